import { DRIFT } from '../congestion/delay-model.js';
import type { RttStats } from '../rto/rtt-stats.js';

/** Acknowledgements may be held for this share of the time that they wait in a queue. */
const HELD_SHARE = 1 / 3;
/** Two geostationary hops take about 1.1 s (RFC 2488, 2). What a round trip takes beyond this many ms is a queue. */
const LONGEST_ROUTE_MS = 1500;
/** RFC 6298's gain. */
const GAIN = 1 / 8;

/** By how many ms the delay one way has risen over the least that was seen. */
class Rise {
  ms = 0;
  private base = Infinity;

  observe(elapsed: number, delay: number): void {
    this.base = Math.min(this.base + DRIFT * elapsed, delay);
    this.ms += GAIN * (delay - this.base - this.ms);
  }
}

/**
 * Watches the way back. Acknowledgements have no congestion control of their own, and can fill a thin uplink (RFC 3449).
 * The longer they queue, the fewer are asked for, until they fit.
 */
export class ReturnPath {
  private readonly out = new Rise();
  private readonly back = new Rise();
  private sampledAt = 0;

  /** `delayOut` includes the difference of two clocks. */
  observe(now: number, rtt: number, delayOut: number): void {
    this.out.observe(now - this.sampledAt, delayOut);
    this.back.observe(now - this.sampledAt, rtt - delayOut);
    this.sampledAt = now;
  }

  /**
   * For how many ms the peer may hold an acknowledgement. The least round trip follows a longer route, but also a queue
   * that stands. Only the route lengthens the way out as well. A latecomer to a full queue has seen no rise at all.
   */
  ackHold({ smoothed, min }: RttStats): number {
    const { out, back } = this;
    const seen = Math.min(back.ms, Math.max(smoothed - min, back.ms - out.ms));
    const presumed = smoothed - out.ms - LONGEST_ROUTE_MS;
    return Math.floor(HELD_SHARE * Math.max(seen, presumed));
  }
}
