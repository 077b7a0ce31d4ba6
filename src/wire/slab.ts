/** Holds a turn's worth of datagrams, with offload too. */
const SLAB_BYTES = 256 * 1024;
/** Hearing that a send is over costs a tick, which is worth it for so many bytes. */
const RECLAIMED_BYTES = 32 * 1024;

/**
 * One allocation, in which datagrams are written one after another. Writing to memory that is still in the cache is
 * far quicker, so it is used again if one socket has sent them all. Otherwise it never is, and a datagram may be kept.
 */
export class Slab {
  /** Where the next datagram goes. */
  static current = new Slab(0);
  readonly bytes: Buffer;
  /** Asking `bytes` for this takes as long as making a view. */
  readonly memory: ArrayBufferLike;
  readonly view: DataView;
  used = 0;
  private sender: symbol | undefined;
  private sent = 0;

  private constructor(size: number) {
    this.bytes = Buffer.allocUnsafeSlow(size);
    this.memory = this.bytes.buffer;
    this.view = new DataView(this.memory);
  }

  static withRoom(room: number): Slab {
    const { used, bytes } = Slab.current;
    if (used + room > bytes.length) Slab.current = new Slab(Math.max(SLAB_BYTES, room));
    return Slab.current;
  }

  /** Counts datagrams that go to a socket, and that nobody else holds. A function that it returns awaits that send. */
  onSending(datagrams: Uint8Array, sender: symbol): (() => void) | undefined {
    if (datagrams.buffer !== this.memory) return undefined;
    this.sender ??= sender;
    if (this.sender === sender) this.sent += datagrams.length;
    const { used } = this;
    if (this.sent !== used || used < RECLAIMED_BYTES) return undefined;
    // A socket sends in order, so the earlier ones have left too.
    return () => {
      if (this.used !== used) return;
      this.used = this.sent = 0;
      this.sender = undefined;
    };
  }
}
