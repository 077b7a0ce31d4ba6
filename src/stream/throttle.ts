import { Pacer } from '../congestion/pacer.js';
import type { SendingRules } from './sender-setup.js';

/** About what a packet takes beside its data. The difference is settled when it leaves. */
const HEADER_BYTES = 40;

/** Holds one connection to the rates that its user has set: its own, and one that it shares. */
export class Throttle {
  /** Bytes per ms. */
  readonly rate: number;
  private readonly pacer = new Pacer();
  private booking: { readonly at: number; readonly bytes: number } | undefined;
  /** When the turn comes of a datagram that left ahead of it, as a pair's second does. The next is booked then. */
  private borrowedTurnAt = -Infinity;

  private constructor(private readonly rules: SendingRules) {
    this.rate = Math.min(rules.maxRate, rules.rateLimit?.bitsPerSecond ?? Infinity) / 8000;
  }

  static for(rules: SendingRules): Throttle | undefined {
    return rules.maxRate < Infinity || rules.rateLimit ? new Throttle(rules) : undefined;
  }

  /** With few `unsentBytes`, a whole datagram's time would go unused while the others waited behind it. */
  nextSendTime(now: number, datagramSize: number, unsentBytes: number): number {
    const { rateLimit } = this.rules;
    const sendAt = Math.max(this.pacer.nextSendTime(now, this.rate, datagramSize), this.borrowedTurnAt);
    if (sendAt > now || !rateLimit) return sendAt;
    const bytes = Math.min(datagramSize, unsentBytes + HEADER_BYTES);
    this.booking ??= { at: rateLimit.book(now, bytes), bytes };
    return this.booking.at;
  }

  /** When the debt of the last packet is paid. */
  get idleAt(): number {
    return this.pacer.idleAt(this.rate);
  }

  onSent(now: number, size: number, datagramSize: number): void {
    const { booking } = this;
    const isBooked = booking !== undefined && booking.at <= now;
    this.pacer.onSent(now, size, this.rate, datagramSize);
    const turnAt = this.rules.rateLimit?.book(now, size - (isBooked ? booking.bytes : 0)) ?? -Infinity;
    if (isBooked) this.booking = undefined;
    else if (!booking && size > datagramSize / 2) this.borrowedTurnAt = turnAt;
  }
}
