import { expect, test } from 'vitest';
import { Rival } from '../../src/congestion/rival.js';

/** A latecomer first sees a delay of 100 ms, and then 60 for so long. */
function afterCut(ms, rtt = 100) {
  const rival = new Rival();
  rival.observe(100, Infinity, rtt);
  for (let at = 0; at < ms; at += 10) rival.observe(60, 10, rtt);
  return rival;
}

test('a queue that others held is no rival until the path overflows', () => {
  const rival = afterCut(10);
  expect(rival.queueOver(60, 5)).toBe(0);
  rival.onOverflow();
  expect(rival.queueOver(60, 5)).toBeCloseTo(40, 0);
  rival.forget();
  expect(rival.queueOver(60, 5)).toBe(0);
});

test.each([
  [15_000, 500],
  [1500, 10],
])('a rival fades in %i ms at a round trip of %i ms, down to what is adopted', (ms, rtt) => {
  const [fading, gone] = [afterCut(ms, rtt), afterCut(5 * ms, rtt)];
  for (const rival of [fading, gone]) rival.onOverflow();
  expect(fading.queueOver(60, 5)).toBeCloseTo(40 / Math.E, 0);
  expect(gone.queueOver(60, 5)).toBe(5);
});
