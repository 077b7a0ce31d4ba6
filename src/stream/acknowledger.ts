import { ackDelayFor, MAX_ACK_HOLD_MS } from '../rto/tail-probe.js';
import { MAX_VARINT } from '../wire/cursor.js';
import { MAX_ACK_RANGES } from '../wire/stream-packet.js';

const MAX_RANGES = (MAX_ACK_RANGES + 1) / 2;
/** So many ranges are told after the offset has passed them, or lost acknowledgements would pass for lost data. */
const PASSED_RANGES = 4;

/** Gaps in bulk data draw acknowledgements this share of a round trip apart: the sender's least reordering window. */
const GAP_SPACING = 1 / 8;

/** Packets that have come, with no gap in their numbers. */
interface PacketRange {
  first: number;
  last: number;
  /** The highest stream offset that had come with the latest of them. None holds a byte beyond it. */
  streamEnd: number;
}

/** Remembers which packets came, and decides when to say so. */
export class Acknowledger {
  /** When an acknowledgement must leave; Infinity if none is owed. */
  deadline = Infinity;
  /** When the highest-numbered packet came. */
  largestAt = 0;
  /** The newest ranges, oldest first. */
  private readonly received: PacketRange[] = [];
  private forgottenUpTo = -Infinity;
  private unacknowledged = 0;
  private sentAt = -Infinity;

  constructor(private readonly origin: number) {}

  get largest(): number {
    return this.received.at(-1)?.last ?? this.origin - 1;
  }

  get hasGap(): boolean {
    return this.received.length > 1 || (this.received[0]?.first ?? this.origin) > this.origin;
  }

  /** True too for a packet so old that it is no longer known. */
  mayHaveSeen(number: number): boolean {
    if (number > this.largest) return false;
    const at = this.rangeBefore(number);
    return number <= (at < 0 ? this.forgottenUpTo : (this.received[at] as PacketRange).last);
  }

  /** Notes a packet that elicits an acknowledgement. One out of order is answered early (RFC 9000, 13.2.1). */
  record(now: number, number: number, streamEnd: number, ackEvery: number, hold: number, minRtt: number): void {
    const isNext = number === this.largest + 1;
    if (number > this.largest) this.largestAt = now;
    if (!this.mayHaveSeen(number)) this.insert(number, streamEnd);
    const held = Math.min(hold, MAX_ACK_HOLD_MS);
    let dueAt = ++this.unacknowledged >= ackEvery ? now : now + ackDelayFor(minRtt, held);
    if (!isNext) {
      const spacing = Math.max(held, ackEvery > 2 ? GAP_SPACING * minRtt : 0);
      dueAt = Math.min(dueAt, Math.max(now, this.sentAt + spacing));
    }
    this.deadline = Math.min(this.deadline, dueAt);
  }

  /**
   * Lengths of the ranges and of the gaps between them, newest first. Old ranges whose bytes all lie before the
   * cumulative `offset` would save no retransmission, and could double the load on a thin uplink.
   */
  ranges(offset: number): number[] {
    const { received } = this;
    let passed = 0;
    while (passed < received.length && (received[passed] as PacketRange).streamEnd <= offset) passed++;
    const oldest = Math.max(0, passed - PASSED_RANGES);
    const ranges: number[] = [];
    for (let at = received.length - 1; at >= oldest; at--) {
      const { first, last } = received[at] as PacketRange;
      if (ranges.length > 0) {
        const gap = (received[at + 1] as PacketRange).first - last - 1;
        if (gap > MAX_VARINT) break;
        ranges.push(gap);
      }
      ranges.push(Math.min(last - first + 1, MAX_VARINT));
      if (last - first >= MAX_VARINT) break;
    }
    return ranges;
  }

  onAckSent(now: number): void {
    this.sentAt = now;
    this.deadline = Infinity;
    this.unacknowledged = 0;
  }

  /** Index of the newest range that starts at or before `number`; negative if there is none. */
  private rangeBefore(number: number): number {
    let at = this.received.length - 1;
    while (at >= 0 && (this.received[at] as PacketRange).first > number) at--;
    return at;
  }

  private insert(number: number, streamEnd: number): void {
    const { received } = this;
    let at = this.rangeBefore(number);
    if (at < 0 || (received[at] as PacketRange).last < number - 1)
      received.splice(++at, 0, { first: number, last: number, streamEnd });
    const range = received[at] as PacketRange;
    const meetsNewer = at + 1 < received.length && (received[at + 1] as PacketRange).first === number + 1;
    range.last = meetsNewer ? (received.splice(at + 1, 1)[0] as PacketRange).last : number;
    range.streamEnd = streamEnd;
    if (received.length > MAX_RANGES) this.forgottenUpTo = (received.shift() as PacketRange).last;
  }
}
