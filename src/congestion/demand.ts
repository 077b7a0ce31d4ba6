/** Packets that the averages span. A download forgets within a few times as many that its application ever paused. */
const MEMORY = 1000;
/**
 * The need is the mean rate, times the share of time spent waiting for the application, times this. It is thus at most
 * three quarters of the rate while busy, and nothing for a flow that hardly pauses and would use whatever it was given.
 */
const HEADROOM = 3;

/** The rate that a flow needs to keep up with an application that writes now and then. */
export class Demand {
  private packets = 0;
  private ms = 0;
  private waitingMs = 0;
  private wasLimited = false;
  private observedAt = Infinity;

  /** Packets in each ms. */
  get rate(): number {
    return this.ms > 0 ? (HEADROOM * this.packets * this.waitingMs) / this.ms ** 2 : 0;
  }

  /** Takes the `packets` that have been acknowledged or lost since the last time. */
  observe(now: number, packets: number, applicationLimited: boolean): void {
    const elapsed = Math.max(0, now - this.observedAt);
    const kept = MEMORY / (MEMORY + packets);
    this.packets = kept * (this.packets + packets);
    this.ms = kept * (this.ms + elapsed);
    this.waitingMs = kept * (this.waitingMs + (this.wasLimited ? elapsed : 0));
    this.wasLimited = applicationLimited;
    this.observedAt = now;
  }
}
