import { crc32 } from 'node:zlib';
import { CHECKSUM_BYTES } from './checksum.js';
import { Slab } from './slab.js';

export const ID_BYTES = 8;
export const MAX_VARINT = 2 ** 30 - 1;
const COUNTER_SPAN = 2 ** 32;
const idView = new DataView(new ArrayBuffer(ID_BYTES));

/** The full value of a 32-bit counter: the one nearest to `expected`. */
export function expandCounter(truncated: number, expected: number): number {
  return expected + ((truncated - (expected % COUNTER_SPAN)) | 0);
}

export function varintBytes(value: number): number {
  return value < 2 ** 7 ? 1 : value < 2 ** 14 ? 2 : 4;
}

/** Reads a datagram's fields in order. Past the end it yields nonsense and never throws, so `overrun` must be asked. */
export class Reader {
  private at = 0;
  private readonly end: number;

  constructor(private readonly datagram: Buffer) {
    this.end = datagram.length - CHECKSUM_BYTES;
  }

  get remaining(): number {
    return Math.max(0, this.end - this.at);
  }

  get overrun(): boolean {
    return this.at > this.end;
  }

  byte(): number {
    return this.datagram[this.at++] ?? 0;
  }

  counter(): number {
    this.at += 4;
    return this.overrun ? 0 : this.datagram.readUInt32BE(this.at - 4);
  }

  id(): bigint {
    // Half the time of `readBigUInt64BE`, which makes four BigInts for one.
    idView.setUint32(0, this.counter());
    idView.setUint32(4, this.counter());
    return idView.getBigUint64(0);
  }

  /** The top bits give the length: 0 for one byte, 10 for two, 11 for four. */
  varint(): number {
    const first = this.byte();
    if (first < 0x80) return first;
    const upper = ((first & 0x3f) << 8) | this.byte();
    return first < 0xc0 ? upper : (upper << 16) | (this.byte() << 8) | this.byte();
  }

  /** A view, not a copy. */
  bytes(length: number): Buffer {
    this.at += length;
    return this.datagram.subarray(this.at - length, this.at);
  }
}

/** Writes a datagram's fields in order. One datagram must be finished before the next is begun. */
export class Writer {
  private readonly slab: Slab;
  private readonly start: number;
  private at: number;

  /** `room` is at least the size that the datagram will have. */
  constructor(room: number) {
    this.slab = Slab.withRoom(room);
    this.start = this.at = this.slab.used;
  }

  byte(value: number): this {
    this.slab.bytes[this.at++] = value;
    return this;
  }

  /** The low 32 bits. */
  counter(value: number): this {
    this.slab.view.setUint32(this.at, value);
    this.at += 4;
    return this;
  }

  id(value: bigint): this {
    this.slab.view.setBigUint64(this.at, value);
    this.at += ID_BYTES;
    return this;
  }

  varint(value: number): this {
    if (value >= 2 ** 14) return this.counter(0xc0000000 | value);
    if (value >= 2 ** 7) this.slab.bytes[this.at++] = 0x80 | (value >> 8);
    this.slab.bytes[this.at++] = value;
    return this;
  }

  bytes(value: Uint8Array): this {
    this.slab.bytes.set(value, this.at);
    this.at += value.length;
    return this;
  }

  /** Adds zeros until the finished datagram will have `size` bytes. */
  padTo(size: number): this {
    const end = Math.max(this.at, this.start + size - CHECKSUM_BYTES);
    this.slab.bytes.fill(0, this.at, end);
    this.at = end;
    return this;
  }

  finish(): Buffer {
    const { slab, start, at } = this;
    slab.used = at + CHECKSUM_BYTES;
    slab.view.setUint32(at, crc32(new Uint8Array(slab.memory, start, at - start)), true);
    return Buffer.from(slab.memory, start, slab.used - start);
  }
}
