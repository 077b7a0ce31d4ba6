/** A silence is forgotten in about so many ms. */
const MEMORY_MS = 10_000;
/** The next one may be this many times the longest that is remembered. */
const MARGIN = 2;
/** A path that has gone for good is sent to for no longer than this, in ms, beyond the usual window. */
const MOST_MS = 400;

/**
 * How long acknowledgements have stayed away while packets arrived, as when the way back fades. A window that ends
 * sooner than such a silence leaves the way out idle.
 */
export class AckSilence {
  private longest = 0;
  private answeredUpTo = -Infinity;

  /** `sendingMs` is how long it took to send what this one acknowledgement covers. */
  observe(ackedSentAt: number, sendingMs: number): void {
    const span = ackedSentAt - this.answeredUpTo;
    if (!(span > 0)) return;
    this.longest = Math.max(Math.min(span, sendingMs), this.longest * Math.max(0, 1 - span / MEMORY_MS));
    this.answeredUpTo = ackedSentAt;
  }

  /** The ms of sending to add to a window that has a round trip to spare. */
  allowance(rtt: number): number {
    return Math.min(MOST_MS, Math.max(0, MARGIN * this.longest - rtt));
  }
}
