import { ackDelayFor, MAX_ACK_HOLD_MS } from '../rto/tail-probe.js';
import { MAX_VARINT } from '../wire/cursor.js';
import { MAX_ACK_RANGES } from '../wire/stream-packet.js';

const MAX_RANGES = (MAX_ACK_RANGES + 1) / 2;
/** When the stream has no hole, older ranges tell the sender nothing that the offset does not. */
const RANGES_WITHOUT_HOLE = 4;

/** Gaps in bulk data draw acknowledgements this share of a round trip apart: the sender's least reordering window. */
const GAP_SPACING = 1 / 8;

/** Remembers which packets came, and decides when to say so. */
export class Acknowledger {
  /** When an acknowledgement must leave; Infinity if none is owed. */
  deadline = Infinity;
  /** When the highest-numbered packet came. */
  largestAt = 0;
  /** The newest ranges of packet numbers, oldest first, as pairs of first and last. */
  private readonly bounds: number[] = [];
  private forgottenUpTo = -Infinity;
  private unacknowledged = 0;
  private sentAt = -Infinity;

  constructor(private readonly origin: number) {}

  get largest(): number {
    return this.bounds[this.bounds.length - 1] ?? this.origin - 1;
  }

  get hasGap(): boolean {
    return this.bounds.length > 2 || (this.bounds[0] ?? this.origin) > this.origin;
  }

  /** True too for a packet so old that it is no longer known. */
  mayHaveSeen(number: number): boolean {
    if (number > this.largest) return false;
    const at = this.rangeBefore(number);
    return number <= (at < 0 ? this.forgottenUpTo : (this.bounds[at + 1] as number));
  }

  /** Notes a packet that elicits an acknowledgement. One out of order is answered early (RFC 9000, 13.2.1). */
  record(now: number, number: number, ackEvery: number, hold: number, minRtt: number): void {
    const isNext = number === this.largest + 1;
    if (number > this.largest) this.largestAt = now;
    if (!this.mayHaveSeen(number)) this.insert(number);
    const held = Math.min(hold, MAX_ACK_HOLD_MS);
    let dueAt = ++this.unacknowledged >= ackEvery ? now : now + ackDelayFor(minRtt, held);
    if (!isNext) {
      const spacing = Math.max(held, ackEvery > 2 ? GAP_SPACING * minRtt : 0);
      dueAt = Math.min(dueAt, Math.max(now, this.sentAt + spacing));
    }
    this.deadline = Math.min(this.deadline, dueAt);
  }

  /** Lengths of the ranges and of the gaps between them, newest first. */
  ranges(streamHasHole: boolean): number[] {
    const { bounds } = this;
    const ranges: number[] = [];
    const oldest = streamHasHole ? 0 : Math.max(0, bounds.length - 2 * RANGES_WITHOUT_HOLE);
    for (let at = bounds.length - 2; at >= oldest; at -= 2) {
      const [first, last] = [bounds[at] as number, bounds[at + 1] as number];
      if (ranges.length > 0) {
        const gap = (bounds[at + 2] as number) - last - 1;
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
    let at = this.bounds.length - 2;
    while (at >= 0 && (this.bounds[at] as number) > number) at -= 2;
    return at;
  }

  private insert(number: number): void {
    const { bounds } = this;
    const at = this.rangeBefore(number);
    const extendsOlder = at >= 0 && bounds[at + 1] === number - 1;
    const extendsNewer = at + 2 < bounds.length && bounds[at + 2] === number + 1;
    if (extendsOlder && extendsNewer) bounds.splice(at + 1, 2);
    else if (extendsOlder) bounds[at + 1] = number;
    else if (extendsNewer) bounds[at + 2] = number;
    else bounds.splice(at + 2, 0, number, number);
    if (bounds.length > 2 * MAX_RANGES) this.forgottenUpTo = bounds.splice(0, 2)[1] as number;
  }
}
