import type { OnReadOpts } from 'node:net';
import { isUint8Array } from 'node:util/types';

const NOTHING = Buffer.alloc(0);

/** The `onread` option: hands the stream over in the user's own buffer, one bufferful at a time. */
export class BufferReader {
  readonly #owner: object;
  readonly #options: OnReadOpts;
  #buffer: Uint8Array = NOTHING;
  #unread: Buffer = NOTHING;

  /** Like Node, ignores an `onread` of the wrong shape. */
  static from(owner: object, options: OnReadOpts | undefined): BufferReader | undefined {
    if (typeof options?.callback !== 'function') return undefined;
    const usable = isUint8Array(options.buffer) || typeof options.buffer === 'function';
    return usable ? new BufferReader(owner, options) : undefined;
  }

  private constructor(owner: object, options: OnReadOpts) {
    this.#owner = owner;
    this.#options = options;
    this.#nextBuffer();
  }

  get isEmpty(): boolean {
    return this.#unread.length === 0;
  }

  /** Whether the user gave a buffer that can hold anything. */
  get hasRoom(): boolean {
    return this.#buffer.length > 0;
  }

  add(chunk: Buffer): void {
    this.#unread = this.isEmpty ? chunk : Buffer.concat([this.#unread, chunk]);
  }

  /** Fills the buffer once and calls back. False if the callback asked for a pause. */
  deliver(): boolean {
    const length = this.#unread.copy(this.#buffer);
    this.#unread = length === this.#unread.length ? NOTHING : this.#unread.subarray(length);
    const wantsMore = this.#options.callback.call(this.#owner, length, this.#buffer) !== false;
    this.#nextBuffer();
    return wantsMore;
  }

  #nextBuffer(): void {
    const { buffer } = this.#options;
    const next = typeof buffer === 'function' ? buffer() : buffer;
    if (isUint8Array(next)) this.#buffer = next;
  }
}
