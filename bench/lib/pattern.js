// Every stream in the benchmarks carries one endless pattern, and its reader compares every byte.
import { createHash } from 'node:crypto';

/** A prime, so that no segment or buffer size divides it and a lost, repeated or swapped piece shows. */
export const PERIOD = 65_537;

const cycle = createHash('shake256', { outputLength: PERIOD }).update('karnet').digest();
const twice = Buffer.concat([cycle, cycle]);

/** The pattern's bytes from `offset` on: `PERIOD` of them at most. */
export function patternAt(offset, length) {
  const start = offset % PERIOD;
  return twice.subarray(start, start + length);
}

/** Follows a stream that began at `origin` in the pattern. */
export class Verifier {
  bytes = 0;

  constructor(origin = 0) {
    this.origin = origin;
  }

  /** Throws unless `chunk` is what comes next. */
  take(chunk) {
    for (let at = 0; at < chunk.length; at += PERIOD) {
      const piece = chunk.subarray(at, at + PERIOD);
      if (!piece.equals(patternAt(this.origin + this.bytes, piece.length))) {
        throw new Error(`Wrong bytes in the ${piece.length} from offset ${this.bytes}`);
      }
      this.bytes += piece.length;
    }
  }
}

/** Writes the pattern as fast as `stream` takes it, and ends it after `total` bytes. */
export function pour(stream, total = Infinity) {
  let written = 0;
  const pump = () => {
    while (written < total) {
      const chunk = patternAt(written, Math.min(PERIOD, total - written));
      written += chunk.length;
      if (!stream.write(chunk)) return void stream.once('drain', pump);
    }
    stream.end();
  };
  pump();
}
