// What a socket exchanges with the `stream.Duplex` that it extends.
import type { DuplexOptions } from 'node:stream';
import { invalidValue, unsupported } from './errors.js';

export interface QueuedWrite {
  chunk: Buffer | string;
  encoding: BufferEncoding;
}

export function toBuffer({ chunk, encoding }: QueuedWrite): Buffer {
  return typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk;
}

export function byteLengthOf(writes: readonly QueuedWrite[]): number {
  return writes.reduce((sum, { chunk, encoding }) => sum + Buffer.byteLength(chunk, encoding), 0);
}

/** The options of a socket, as its `Duplex` needs them. */
export function streamOptions(options: unknown): DuplexOptions {
  // With a key before the spread, V8 gives all these objects one shape.
  const given: Record<string, unknown> =
    typeof options === 'number' ? { fd: options } : { allowHalfOpen: false, ...(options as object) };
  for (const mode of ['objectMode', 'readableObjectMode', 'writableObjectMode']) {
    if (given[mode]) throw invalidValue(`options.${mode}`, given[mode], 'is not supported');
  }
  if (given.handle) throw unsupported('handle');
  if (given.fd !== undefined) throw unsupported('fd');
  // The socket emits `close` itself, with `hadError`, and takes up the signal once its fields exist.
  const fixed = { emitClose: false, autoDestroy: true, decodeStrings: false, signal: undefined };
  return Object.assign(given, fixed, { allowHalfOpen: Boolean(given.allowHalfOpen) });
}
