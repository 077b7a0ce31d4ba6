import type { RttStats } from '../rto/rtt-stats.js';
import { expandCounter } from '../wire/cursor.js';
import type { Ack, StreamPacket } from '../wire/stream-packet.js';
import { Acknowledger } from './acknowledger.js';
import { type Account, GUARANTEED_BYTES } from './budget.js';
import type { Counters } from './events.js';
import { MessageQueue } from './message-queue.js';
import { Reassembler } from './reassembler.js';
import { INITIAL_WINDOW, ReceiveWindow } from './receive-window.js';

/** Fragments beyond a hole may cost this many windows: small datagrams and repeats cost more than their bytes. */
const EARLY_COST_WINDOWS = 2;
/** A fixed amount: a share of the window would let a growing window stay ahead of a reader that has stopped. */
const READER_BEHIND_BYTES = INITIAL_WINDOW / 2;
/** What a datagram of the base size holds at least, whatever else rides in it. */
const LEAST_FULL_SEGMENT = 1100;
/** So many full segments in a row take a new connection three round trips, beside which a tick is nothing. */
const BULK_SEGMENTS = 64;

/** The incoming half of a connection: from packets to bytes in order, and the acknowledgements for them. */
export class Receiver {
  readonly window: ReceiveWindow;
  readonly messages = new MessageQueue();
  /** Whether the stream stops at a hole or with a full segment, as it seldom does by the writer's choice. */
  expectsMore = false;
  private previousLength = 0;
  private fullSegmentsInRow = 0;
  private readonly reassembler: Reassembler;
  private readonly acknowledger: Acknowledger;
  private highest: number;
  private finAt: number | undefined;

  constructor(
    private readonly origin: number,
    maxWindow: number,
    private readonly account: Account,
    private readonly counters: Counters,
  ) {
    this.window = new ReceiveWindow(origin, maxWindow);
    this.reassembler = new Reassembler(origin);
    this.acknowledger = new Acknowledger(origin);
    this.highest = origin;
  }

  /** Whether FIN and every byte before it have come. */
  get isComplete(): boolean {
    return this.reassembler.next === this.finAt;
  }

  /** The cumulative acknowledgement. */
  get offset(): number {
    return this.reassembler.next + (this.isComplete ? 1 : 0);
  }

  get bytesReceived(): number {
    return this.reassembler.next - this.origin;
  }

  get readableBytes(): number {
    return this.reassembler.readableBytes;
  }

  get bytesBuffered(): number {
    return this.reassembler.readableBytes + this.reassembler.earlyCost;
  }

  /** The memory that those bytes take. */
  get cost(): number {
    return this.reassembler.cost;
  }

  get hasHole(): boolean {
    return this.reassembler.hasHole;
  }

  /** Whether a packet is missing, whatever it held. */
  get hasGap(): boolean {
    return this.acknowledger.hasGap;
  }

  get isBulk(): boolean {
    return this.fullSegmentsInRow >= BULK_SEGMENTS;
  }

  get ackDeadline(): number {
    return this.acknowledger.deadline;
  }

  /** False if the packet's data lies beyond the window or the end of the stream, or moves that end. */
  isPlausible(packet: StreamPacket): boolean {
    if (!packet.carriesStream) return true;
    const start = expandCounter(packet.offset, this.reassembler.next);
    const end = start + packet.payload.length;
    if (start < this.origin || end > (this.finAt ?? this.window.end)) return false;
    return packet.body !== 'fin' || end >= (this.finAt ?? this.highest);
  }

  /** Takes a plausible packet that elicits an acknowledgement. */
  receive(now: number, packet: StreamPacket, rttStats: RttStats): void {
    const { acknowledger } = this;
    const number = expandCounter(packet.number, acknowledger.largest);
    const offset = packet.carriesStream ? expandCounter(packet.offset, this.reassembler.next) : this.origin;
    if (number < this.origin) return;
    if (packet.carriesStream && !this.store(now, offset, packet, rttStats)) {
      // Left unacknowledged, the packet will come again. Meanwhile the peer must hear that we are alive.
      acknowledger.deadline = now;
      return;
    }
    if (packet.body === 'message' && !acknowledger.mayHaveSeen(number)) this.messages.push(packet.payload as Buffer);
    const isUrgent = packet.join !== undefined || (packet.body !== 'data' && packet.body !== 'message');
    acknowledger.record(now, number, this.highest, isUrgent ? 1 : packet.ackEvery, packet.hold, rttStats.min);
    this.counters.observer?.(now, {
      type: 'received',
      packet: number - this.origin,
      offset: offset - this.origin,
      length: packet.carriesStream ? packet.payload.length : 0,
      size: packet.size,
    });
  }

  read(): Buffer | undefined {
    const chunk = this.reassembler.read();
    if (chunk && !this.isComplete && this.window.isWorthAnnouncing(this.readOffset, this.affordableWindow)) {
      this.acknowledger.deadline = -Infinity;
    }
    return chunk;
  }

  /** With a `clockShift`, which hides the process's uptime, the acknowledgement carries a timestamp. */
  buildAck(now: number, clockShift: number | undefined): Ack {
    const { acknowledger, reassembler } = this;
    const end = this.readOffset + this.affordableWindow;
    return {
      offset: this.offset,
      window: Math.max(0, end - reassembler.next),
      largest: acknowledger.largest,
      delay: now - acknowledger.largestAt,
      ranges: acknowledger.ranges(reassembler.next),
      timestamp: clockShift === undefined ? undefined : Math.floor(1000 * (acknowledger.largestAt + clockShift)),
    };
  }

  compact(): void {
    this.reassembler.compact();
  }

  /** Nothing more will come, so what lies beyond a hole will never be read. */
  dropFragments(): void {
    this.reassembler.dropFragments();
  }

  onAckSent(now: number): void {
    this.window.offer(this.readOffset, this.affordableWindow);
    this.acknowledger.onAckSent(now);
  }

  private get readOffset(): number {
    return this.reassembler.next - this.reassembler.readableBytes;
  }

  private get affordableWindow(): number {
    const { spare } = this.account;
    // What is offered beyond the account would be dropped, and a reply needs room too.
    const affordable = spare > 0 ? this.bytesBuffered + Math.floor(spare / 2) : 0;
    return Math.min(this.window.size, Math.max(affordable, GUARANTEED_BYTES));
  }

  private store(now: number, offset: number, { payload, body }: StreamPacket, rttStats: RttStats): boolean {
    const { reassembler } = this;
    const end = offset + payload.length;
    const isSpent = this.account.spare === 0;
    if (isSpent && end > reassembler.next && reassembler.readableBytes >= GUARANTEED_BYTES) return false;
    const maxEarlyCost = isSpent ? GUARANTEED_BYTES : EARLY_COST_WINDOWS * this.window.size;
    if (!reassembler.add(offset, payload as Buffer, maxEarlyCost)) return false;
    if (body === 'fin') this.finAt = end;
    const isFull = payload.length >= Math.max(LEAST_FULL_SEGMENT, this.previousLength);
    this.expectsMore = !this.isComplete && (reassembler.hasHole || isFull);
    this.previousLength = payload.length;
    if (end > this.highest) this.fullSegmentsInRow = isFull ? this.fullSegmentsInRow + 1 : 0;
    this.highest = Math.max(this.highest, end);
    // A reader that falls behind is not given more room to fall behind in.
    if (reassembler.readableBytes < READER_BEHIND_BYTES) {
      this.window.tune(
        now,
        Math.max(rttStats.smoothed, rttStats.latest),
        this.highest,
        this.highest - reassembler.next,
      );
    }
    return true;
  }
}
