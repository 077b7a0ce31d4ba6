/** Node's timers count whole milliseconds, so this much sending is always allowed as one burst. */
const BURST_MS = 2;
/** How late a timer may be and still have its credit honoured. Windows ticks every 15.6 ms. */
const MAX_LATENESS_MS = 16;

/** Spreads packets over time by credit. A packet may leave whenever the credit is not negative. */
export class Pacer {
  private credit = 0;
  private updatedAt = -Infinity;
  private waiting = false;

  /** When the next packet may leave, at `rate` bytes per ms. A time after `now` starts a wait. */
  nextSendTime(now: number, rate: number, datagramSize: number): number {
    const limit = Math.max(datagramSize, rate * (this.waiting ? MAX_LATENESS_MS : BURST_MS));
    if (now > this.updatedAt && this.credit < limit) {
      this.credit = Math.min(limit, this.credit + (now - this.updatedAt) * rate);
    }
    this.updatedAt = now;
    // Less than a byte of debt is rounding, and waiting for it might not move the clock at all.
    this.waiting = this.credit <= -1;
    return this.waiting ? now - this.credit / rate : now;
  }

  onSent(size: number): void {
    this.credit -= size;
  }
}
