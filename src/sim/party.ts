import type { Failure } from '../connection/failure.js';
import type { Channel, ChannelHandler } from '../endpoint/channel.js';

/** A prime, so that no slip by a packet or a buffer goes unnoticed. */
const PATTERN_PERIOD = 65_521;
const PATTERN = Buffer.alloc(2 * PATTERN_PERIOD).map(
  (_, at) => Math.imul((at % PATTERN_PERIOD) ** 2, 0x9e3779b1) >>> 24,
);

/** The bytes that a party writes from `offset` on: `length` of them, or as many as come in one piece. */
export function patternAt(offset: number, length: number): Uint8Array {
  const start = offset % PATTERN_PERIOD;
  return PATTERN.subarray(start, start + Math.min(length, PATTERN_PERIOD));
}

/** A simulated application. It writes a known pattern, and throws if it is ever handed anything else. */
export class Party implements ChannelHandler {
  /** Bytes that the channel has taken, and bytes that wait for it to. */
  written = 0;
  backlog = 0;
  received = 0;
  isConnected = false;
  hasSeenEnd = false;
  failure: Failure | undefined;
  readonly messages: Buffer[] = [];
  /** Called after each chunk. */
  onReceived: ((length: number) => void) | undefined;
  private wantsEnd = false;

  constructor(readonly channel: Channel) {
    channel.handler = this;
    channel.resume();
  }

  /** Writes so many bytes, as the channel has room. Infinity never stops. */
  write(length: number): this {
    this.backlog += length;
    this.onWritable();
    return this;
  }

  /** Ends the stream after the backlog. */
  end(): this {
    this.wantsEnd = true;
    return this.write(0);
  }

  onConnect(): void {
    this.isConnected = true;
  }

  onData(chunk: Buffer): void {
    if (this.hasSeenEnd) throw new Error('Data came after the end of the stream');
    for (let at = 0; at < chunk.length; at += PATTERN_PERIOD) {
      const part = chunk.subarray(at, at + PATTERN_PERIOD);
      if (!part.equals(patternAt(this.received, part.length))) throw new Error(`Wrong bytes near ${this.received}`);
      this.received += part.length;
    }
    this.onReceived?.(chunk.length);
  }

  onEnd(): void {
    if (this.hasSeenEnd) throw new Error('The stream ended twice');
    this.hasSeenEnd = true;
  }

  onWritable(): void {
    while (this.backlog > 0) {
      const bytes = patternAt(this.written, this.backlog);
      const taken = this.channel.write(bytes);
      this.written += taken;
      this.backlog -= taken;
      if (taken < bytes.length) return;
    }
    if (this.wantsEnd) this.channel.end();
  }

  onError(failure: Failure): void {
    this.failure = failure;
  }

  onMessage(message: Buffer): void {
    this.messages.push(message);
  }
}
