const MIN_CAPACITY = 512;
const NO_STORAGE = new Uint8Array(0);

/** The written bytes that are not yet acknowledged, in a ring that grows as needed and is freed when empty. */
export class SendBuffer {
  /** Offset of the first byte held, and of the next to be written. */
  start: number;
  end: number;
  private ring = NO_STORAGE;
  private head = 0;

  constructor(origin: number) {
    this.start = this.end = origin;
  }

  get length(): number {
    return this.end - this.start;
  }

  append(bytes: Uint8Array): void {
    if (this.length + bytes.length > this.ring.length) this.grow(this.length + bytes.length);
    const at = this.indexOf(this.end);
    const untilWrap = this.ring.length - at;
    if (bytes.length <= untilWrap) {
      this.ring.set(bytes, at);
    } else {
      this.ring.set(bytes.subarray(0, untilWrap), at);
      this.ring.set(bytes.subarray(untilWrap));
    }
    this.end += bytes.length;
  }

  /** Valid until the next `append`. */
  read(offset: number, length: number): Uint8Array {
    const at = this.indexOf(offset);
    const untilWrap = this.ring.length - at;
    if (length <= untilWrap) return new Uint8Array(this.ring.buffer, this.ring.byteOffset + at, length);
    return Buffer.concat([this.ring.subarray(at), this.ring.subarray(0, length - untilWrap)]);
  }

  /** Drops the bytes before `offset`. */
  release(offset: number): void {
    const start = Math.min(offset, this.end);
    this.head = this.indexOf(start);
    this.start = start;
    if (this.length > 0) return;
    this.ring = NO_STORAGE;
    this.head = 0;
  }

  private indexOf(offset: number): number {
    const index = this.head + offset - this.start;
    return index >= this.ring.length ? index - this.ring.length : index;
  }

  private grow(needed: number): void {
    const ring = Buffer.allocUnsafe(Math.max(MIN_CAPACITY, needed, 2 * this.ring.length));
    if (this.length > 0) ring.set(this.read(this.start, this.length));
    this.ring = ring;
    this.head = 0;
  }
}
