import { type Account, GUARANTEED_BYTES } from '../stream/budget.js';
import type { Receiver } from '../stream/receiver.js';
import type { Segmenter } from '../stream/segmenter.js';

/** Unsent bytes that the send buffer takes at least. More would only delay what is written next. */
export const MIN_UNSENT_BYTES = 128 * 1024;

/** What V8 spends on the record of a packet in flight, as measured on Node 20. */
const SENT_PACKET_COST = 132;
/** So many records are part of what any connection costs. */
const FREE_PACKETS = 16;

/** What a connection holds for its application in both directions, and what that costs its account. */
export class Buffers {
  /** What the account counts for this connection. */
  charged = 0;
  /** Whether input was thrown away unread. */
  hasDiscarded = false;
  /** Whether that was input which the application still wanted. Its stream must then fail, even if it came whole. */
  hasLostInput = false;
  /** The memory of what was handed over, and that the reader still holds. */
  private unread = 0;
  private packetsInFlight = 0;
  private isClosed = false;

  constructor(
    private readonly segmenter: Segmenter,
    private readonly receiver: Receiver,
    private readonly account: Account,
    private readonly maxWindow: number,
  ) {}

  /** Whether a waiting writer should be woken. As in Linux, not for every few bytes of room. */
  isWorthWriting(congestionWindow: number): boolean {
    if (this.segmenter.unsentBytes > this.unsentLimit(congestionWindow) / 2) return false;
    return this.room(congestionWindow) >= this.account.budget.guaranteedToWriters / 2;
  }

  /** Copies what there is room for, and returns that count. */
  write(bytes: Uint8Array, congestionWindow: number): number {
    const taken = Math.min(bytes.length, this.room(congestionWindow));
    if (taken > 0) this.segmenter.buffer.append(taken < bytes.length ? bytes.subarray(0, taken) : bytes);
    this.charge();
    return taken;
  }

  read(): Buffer | undefined {
    const chunk = this.receiver.read();
    this.charge();
    return chunk;
  }

  /** The reader has had its turn, and has left bytes waiting. */
  compact(): void {
    this.receiver.compact();
    this.charge();
  }

  setUnread(bytes: number): void {
    this.unread = bytes;
    this.charge();
  }

  /** A packet has come, which may have changed what is held either way. */
  onPacket(packetsInFlight: number): void {
    this.packetsInFlight = packetsInFlight;
    this.charge();
  }

  discardInput(): void {
    while (this.read()) this.hasDiscarded = true;
    while (this.receiver.messages.shift());
  }

  evict(): void {
    this.hasLostInput ||= this.receiver.readableBytes > 0;
    this.discardInput();
  }

  /** Unless it is little, what is unread stays charged, or a peer could fill one connection after another and leave. */
  close(): void {
    this.isClosed = true;
    this.segmenter.buffer.release(Infinity);
    this.receiver.dropFragments();
    this.charge();
  }

  /** What is charged beside the two buffers. */
  get overhead(): number {
    return this.isClosed ? 0 : this.unread + Math.max(0, this.packetsInFlight - FREE_PACKETS) * SENT_PACKET_COST;
  }

  /** How many bytes may be written now. */
  private room(congestionWindow: number): number {
    const { buffer, unsentBytes } = this.segmenter;
    const wanted = this.unsentLimit(congestionWindow) - unsentBytes;
    const affordable = Math.max(this.account.spare, this.account.budget.guaranteedToWriters - buffer.length);
    return Math.max(0, Math.floor(Math.min(wanted, this.maxWindow - buffer.length, affordable)));
  }

  /** A window may be far larger than what is used of it, and bytes that wait long leave the cache. */
  private unsentLimit(congestionWindow: number): number {
    const { next, acked } = this.segmenter;
    return Math.max(MIN_UNSENT_BYTES, Math.min(congestionWindow / 2, next - acked));
  }

  private charge(): void {
    const held = this.segmenter.buffer.capacity + this.receiver.cost + this.overhead;
    const bytes = this.isClosed && held <= GUARANTEED_BYTES ? 0 : held;
    this.account.charge(bytes - this.charged);
    this.charged = bytes;
  }
}
