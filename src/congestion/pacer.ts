/** Node's timers count whole milliseconds, so this much sending is always allowed as one burst. */
const BURST_MS = 2;
/** How late a timer may be and still have its credit honoured. Windows ticks every 15.6 ms. */
const MAX_LATENESS_MS = 16;

/** A train leaves once in so many packets for each of its own, so that long ones are no more of the traffic. */
const PACKETS_PER_TRAIN_PACKET = 12;

/** Spreads packets over time by credit. A packet may leave whenever the credit is not negative. */
export class Pacer {
  private updatedAt = -Infinity;
  private waiting = false;
  private sentAt = -Infinity;
  private singles = 0;
  private sinceTrain = 0;
  /** Bytes that may leave ahead of the pace, at the instant `sentAt` only. */
  private loan = 0;

  /** `credit` is the bytes that may leave at the start, whatever the rate. */
  constructor(private credit = 0) {}

  /** When the next packet may leave, at `rate` bytes per ms. A time after `now` starts a wait. */
  nextSendTime(now: number, rate: number, datagramSize: number): number {
    const limit = Math.max(datagramSize, rate * (this.waiting ? MAX_LATENESS_MS : BURST_MS));
    if (now > this.updatedAt && this.credit < limit) {
      this.credit = Math.min(limit, this.credit + (now - this.updatedAt) * rate);
    }
    this.updatedAt = now;
    // Less than a byte of debt is rounding, and waiting for it might not move the clock at all.
    this.waiting = this.credit + (now === this.sentAt ? this.loan : 0) <= -1;
    return this.waiting ? now - this.credit / rate : now;
  }

  /** Bytes that have left ahead of the pace. */
  get debt(): number {
    return Math.max(0, -this.credit);
  }

  /** When the debt of the last packet is paid. */
  idleAt(rate: number): number {
    return this.credit < 0 ? this.updatedAt - this.credit / rate : -Infinity;
  }

  /** Whether a packet should follow the last one at once, because none has for `pairEvery` packets. */
  isPairDue(now: number, pairEvery: number): boolean {
    return now === this.sentAt && this.singles >= pairEvery - 1;
  }

  /** Now and then, `trainPackets` may follow at once, beyond what the pace allows. */
  onSent(now: number, size: number, rate: number, datagramSize: number, trainPackets = 0): void {
    if (now > this.updatedAt) this.nextSendTime(now, rate, datagramSize);
    if (now !== this.sentAt) {
      const isTrainDue = this.sinceTrain >= PACKETS_PER_TRAIN_PACKET * trainPackets;
      this.loan = isTrainDue ? trainPackets * datagramSize : 0;
      if (isTrainDue) this.sinceTrain = 0;
    }
    this.sinceTrain++;
    this.singles = now === this.sentAt ? 0 : this.singles + 1;
    this.sentAt = now;
    this.credit -= size;
  }
}
