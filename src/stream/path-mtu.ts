import { MIN_DATAGRAM_BYTES } from '../wire/parameters.js';
import type { SentPacket } from './retransmission-queue.js';

/** RFC 8899, 5.1.2: BASE_PLPMTU. */
export const BASE_DATAGRAM_BYTES = 1200;
/** RFC 8899 gives a size up after 3 lost probes. Where a quarter is lost at random, that errs too often. */
const MAX_PROBES = 5;
/** The search stops when it has less than this to gain. */
const PRECISION_BYTES = 16;
/** RFC 8899 searches again after 600 s. Ours probes only beside bulk data, where a probe costs next to nothing. */
const SEARCH_AGAIN_MS = 60_000;
/** Rounds of loss in which large packets vanished and smaller ones arrived. */
const BLACK_HOLE_SIGNS = 3;

/** Finds the largest datagram that the path carries (RFC 8899), and falls back when that stops being so. */
export class PathMtu {
  size: number;
  private tooLarge = Infinity;
  private tooLargeAt = -Infinity;
  private isProbing = false;
  private lostProbes = 0;
  private newestFullAcked = -Infinity;
  private signs = 0;
  private smallestSuspect = 0;
  private lastSignAt = -Infinity;

  constructor(ceiling: number) {
    this.size = Math.min(BASE_DATAGRAM_BYTES, ceiling);
  }

  /** The size to try next, up to `ceiling`; 0 if there is none. */
  probeSize(now: number, ceiling: number): number {
    if (this.isProbing || ceiling <= this.size) return 0;
    if (now - this.tooLargeAt > SEARCH_AGAIN_MS) this.tooLarge = Infinity;
    if (ceiling < this.tooLarge) return ceiling;
    return this.tooLarge - this.size > PRECISION_BYTES ? (this.size + this.tooLarge) >> 1 : 0;
  }

  onProbeSent(): void {
    this.isProbing = true;
  }

  onAcked({ reason, size, number }: SentPacket): void {
    if (reason === 'mtu') {
      this.isProbing = false;
      this.lostProbes = 0;
      this.size = Math.max(this.size, size);
    }
    if (size >= this.smallestSuspect) this.signs = 0;
    if (size >= this.size) this.newestFullAcked = Math.max(this.newestFullAcked, number);
  }

  onLost(now: number, { reason, size, number, sentAt }: SentPacket): void {
    if (reason === 'mtu') {
      this.isProbing = false;
      if (++this.lostProbes >= MAX_PROBES) this.ruleOut(now, size);
      return;
    }
    const isSuspect = size > MIN_DATAGRAM_BYTES && size <= this.size && number > this.newestFullAcked;
    if (!isSuspect || sentAt < this.lastSignAt) return;
    this.lastSignAt = now;
    this.smallestSuspect = this.signs === 0 ? size : Math.min(this.smallestSuspect, size);
    if (++this.signs < BLACK_HOLE_SIGNS) return;
    this.size = this.smallestSuspect > BASE_DATAGRAM_BYTES ? BASE_DATAGRAM_BYTES : MIN_DATAGRAM_BYTES;
    this.signs = 0;
  }

  private ruleOut(now: number, size: number): void {
    this.tooLarge = size;
    this.tooLargeAt = now;
    this.lostProbes = 0;
  }
}
