import { expect, test } from 'vitest';
import { Pair } from '../../src/sim/pair.js';

/** Runs exchanges of 100 bytes one after the other, and returns the asker's figures after each. */
function exchange(pair, { client, server }, count) {
  server.onReceived = (length) => server.write(length);
  return Array.from({ length: count }, () => {
    client.write(100);
    expect(pair.clock.runUntil(() => client.received === client.written)).toBe(true);
    return client.channel.stats();
  });
}

test.each([0, 0.1])('a round trip that jumps from 1 s to 10 s is learned, at a loss of %d', (loss) => {
  const pair = new Pair({ delay: 500, loss });
  const ends = pair.connect();
  expect(exchange(pair, ends, 20).at(-1).srtt).toBeCloseTo(1000, -1);
  pair.link.set({ delay: 5000 });
  const learned = exchange(pair, ends, 60).at(-1);
  expect(learned.srtt).toBeCloseTo(10_000, -3);
  expect(learned.rto).toBeGreaterThan(10_000);
  pair.link.set({ loss: 0 });
  const after = exchange(pair, ends, 20);
  expect(after.at(-1).timeouts).toBe(after[0].timeouts);
});

test.each([
  [1, true],
  [2, true],
  [3, false],
])('25 percent loss each way leaves SRTT within a fifth of the truth (seed %i, redundancy %s)', (seed, redundancy) => {
  const pair = new Pair({ delay: 500, loss: 0.25, seed }, { redundancy });
  const figures = exchange(pair, pair.connect(), 200);
  expect(figures.at(-1).packetsLost).toBeGreaterThan(20);
  for (const { srtt } of figures) expect(Math.abs(srtt - 1000)).toBeLessThan(200);
});
