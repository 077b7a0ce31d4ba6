import { PassThrough, Transform } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { Caller, MESSAGE_BYTES } from '../../bench/lib/caller.js';
import { summarize } from '../../bench/lib/figures.js';
import { PERIOD, patternAt, pour, Verifier } from '../../bench/lib/pattern.js';

async function poured(bytes) {
  const stream = new PassThrough();
  pour(stream, bytes);
  return Buffer.concat(await stream.toArray());
}

describe("the benchmarks' verifier", () => {
  it('accepts the pattern however it is cut', async () => {
    const bytes = await poured(3 * PERIOD + 5);
    for (const size of [1000, PERIOD, 2 * PERIOD + 1]) {
      const verifier = new Verifier();
      for (let at = 0; at < bytes.length; at += size) verifier.take(bytes.subarray(at, at + size));
      expect(verifier.bytes).toBe(3 * PERIOD + 5);
    }
  });

  it('catches one flipped bit at the end of a long chunk', async () => {
    const bytes = await poured(2 * PERIOD + 5);
    bytes[bytes.length - 1] ^= 1;
    expect(() => new Verifier().take(bytes)).toThrow(/Wrong bytes/);
  });

  it.each([
    ['lost', 2400],
    ['repeated', 0],
    ['misplaced by 2³²', 1200 + 2 ** 32],
  ])('catches a segment that is %s', (_, offset) => {
    const verifier = new Verifier();
    verifier.take(patternAt(0, 1200));
    expect(() => verifier.take(patternAt(offset, 1200))).toThrow(/from offset 1200/);
  });
});

describe("the benchmarks' caller", () => {
  it('counts a message as answered only when all of it is back', async () => {
    const withholdingOneByte = new Transform({ transform: (chunk, _, done) => done(null, chunk.subarray(0, -1)) });
    const caller = new Caller(withholdingOneByte);
    const call = caller.call();
    withholdingOneByte.end();
    await expect(call).rejects.toMatchObject({ code: 'EOF' });
    expect(caller.bytesEchoed).toBe(MESSAGE_BYTES - 1);
  });

  it('takes percentiles by nearest rank', () => {
    const delays = Array.from({ length: 200 }, (_, index) => 200 - index);
    expect(summarize(delays)).toEqual({ count: 200, mean: 100.5, p50: 100, p99: 198, max: 200 });
  });
});
