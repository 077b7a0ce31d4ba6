import { DRIFT } from '../congestion/delay-model.js';
import type { RttStats } from '../rto/rtt-stats.js';

/** Acknowledgements may be held for this share of the time that they wait in a queue. */
const HELD_SHARE = 1 / 3;
/** RFC 6298's gain. */
const GAIN = 1 / 8;

/**
 * Watches the way back. Acknowledgements have no congestion control of their own, and can fill a thin uplink (RFC 3449).
 * The longer they queue, the fewer are asked for, until they fit.
 */
export class ReturnPath {
  private queue = 0;
  private base = Infinity;
  private sampledAt = 0;

  /** `delay` includes the difference of two clocks. */
  observe(now: number, delay: number): void {
    this.base = Math.min(this.base + DRIFT * (now - this.sampledAt), delay);
    this.queue += GAIN * (delay - this.base - this.queue);
    this.sampledAt = now;
  }

  /** For how many ms the peer may hold an acknowledgement. A longer route is no queue once the least round trip has followed. */
  ackHold({ smoothed, min }: RttStats): number {
    return Math.floor(HELD_SHARE * Math.min(this.queue, smoothed - min));
  }
}
