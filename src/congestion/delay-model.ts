/** Timers count whole milliseconds, so a queue shorter than this cannot be told from none. */
const LEAST_QUEUE_MS = 2;
/** Flows measure the least round trip again this often; on a long path, a power of two less often. */
const REMEASURE = { ms: 2500, rounds: 10 } as const;
/** A flow that has seen the queue empty within this share of that period need not. */
const FRESH_SHARE = 0.4;

/** What round trips say about the queue at the bottleneck. */
export class DelayModel {
  /** The round trip without a queue of our own. It rises if a rival keeps one that will not drain. */
  base: number;
  private latest: number;
  /** The smoothed round trip, which leaves most jitter out, and its extremes. */
  private smoothed: number;
  private lowest = Infinity;
  private highest = 0;
  private leastEver = Infinity;
  private leastMeasured = Infinity;
  private emptyAt = -Infinity;
  private checkedAt = Infinity;

  /** `epoch` is the time of day at which the clock read 0. */
  constructor(
    handshakeRtt: number,
    private readonly epoch: number,
  ) {
    this.base = this.latest = this.smoothed = handshakeRtt;
  }

  /** Whether the queue has been seen both full and empty. */
  get hasSeenQueue(): boolean {
    return this.hadRoom(this.lowest);
  }

  /** A delay below `noise` ms is no sign of a queue. */
  observe(now: number, rtt: number, smoothed: number, noise: number, isMeasuring: boolean): void {
    this.latest = rtt;
    this.smoothed = smoothed;
    this.lowest = Math.min(this.lowest, smoothed);
    this.highest = Math.max(this.highest, smoothed);
    this.base = Math.min(this.base, rtt);
    this.leastEver = Math.min(this.leastEver, rtt);
    this.leastMeasured = Math.min(this.leastMeasured, rtt);
    const isEmpty = rtt <= (this.leastEver * 9) / 8 + noise && this.hadRoom(rtt);
    if (isEmpty && !isMeasuring) this.emptyAt = now;
  }

  /** Whether this round trip exceeds the base by `share` of it, and by more than noise. */
  showsQueue(share: number, noise: number, rtt = this.latest): boolean {
    return rtt > this.base * (1 + share) + noise;
  }

  /** Whether the queue had room at this round trip. That takes proof: it must have been seen much fuller. */
  hadRoom(rtt = this.smoothed): boolean {
    return this.highest - rtt > Math.max(LEAST_QUEUE_MS, rtt / 8, (this.highest - this.lowest) / 2);
  }

  /**
   * A queue empties only if all its flows hold back together, and a latecomer has never seen it empty. So flows
   * measure at the same times of day, which needs no signal between them.
   */
  isMeasurementDue(now: number): boolean {
    let period: number = REMEASURE.ms;
    while (period < REMEASURE.rounds * this.base) period *= 2;
    const isNewPeriod = Math.floor((now + this.epoch) / period) > Math.floor((this.checkedAt + this.epoch) / period);
    this.checkedAt = now;
    return isNewPeriod && now - this.emptyAt > FRESH_SHARE * period;
  }

  startMeasurement(): void {
    this.leastMeasured = Infinity;
  }

  endMeasurement(): void {
    if (this.leastMeasured < Infinity) this.base = this.leastMeasured;
  }
}
