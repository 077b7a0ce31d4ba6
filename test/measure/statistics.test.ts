import fc from 'fast-check';
import { inversePercentile, median, minimum, percentile, summarize } from 'karnet/measure';
import { expect, it } from 'vitest';
import { calibrationFrom } from '../../src/measure/calibration.js';

const LOST = undefined;

it('gives the results of the examples in RFC 2681', () => {
  expect(percentile([100, 110, LOST, 90, 500], 50)).toBe(110);
  const four = [100, 110, LOST, 90];
  expect([median(four), minimum(four), inversePercentile(four, 103)]).toEqual([105, 90, 50]);
});

it('has no value where the result is infinite, or there is no sample', () => {
  for (const delays of [[], [LOST, null, Infinity]]) {
    expect([percentile(delays, 50), median(delays), minimum(delays)]).toEqual([undefined, undefined, undefined]);
  }
  expect([median([1, LOST]), percentile([1, LOST], 50), percentile([1, LOST], 51)]).toEqual([undefined, 1, undefined]);
  expect([inversePercentile([], 1), inversePercentile([1, LOST], Infinity)]).toEqual([undefined, 50]);
});

it('a percentile is the smallest delay with at least that share at or below it', () => {
  const delays = fc.array(fc.option(fc.nat(50)), { minLength: 1 });
  fc.assert(
    fc.property(delays, fc.integer({ min: 0, max: 100 }), (all, percent) => {
      const reaches = (delay) => 100 * all.filter((one) => one !== null && one <= delay).length >= percent * all.length;
      const candidates = all.filter((delay) => delay !== null && reaches(delay));
      expect(percentile(all, percent)).toBe(candidates.sort((a, b) => a - b)[0]);
    }),
    { seed: 2681 },
  );
});

it('is not thrown a rank by binary rounding', () => {
  const delays = Array.from({ length: 10_000 }, (_, index) => index + 1);
  expect([0.07, 1.1, 99.9].map((percent) => percentile(delays, percent))).toEqual([7, 110, 9990]);
});

it.each([
  [() => percentile([1], 101), 'from 0 to 100'],
  [() => percentile([1], '50'), 'from 0 to 100'],
  [() => inversePercentile([1], NaN), 'must be a number'],
  [() => median([1, '2']), 'Delay 1 must be a number'],
  [() => minimum([NaN]), 'Delay 0 must be a number'],
])('refuses what is no number (%#)', (call, message) => {
  expect(call).toThrow(message);
});

it('counts the lost in a summary of delays, and not in that of their parts', () => {
  const probes = [{ delayMs: 10, waitMs: 1 }, { delayMs: LOST }, { delayMs: 30, waitMs: 3 }];
  expect(summarize({ probes })).toMatchObject({
    sent: 3,
    lost: 1,
    medianMs: 30,
    percentile90Ms: undefined,
    split: { waitMs: 2, heldMs: undefined },
  });
});

it('calibrates by the median, and the wider side of the middle 95% plus two clock ticks', () => {
  const delays = [...Array(4).fill(0), ...Array(6).fill(0.9), ...Array(180).fill(1), ...Array(6).fill(1.5), 9, 9, 9, 9];
  expect(calibrationFrom(delays)).toMatchObject({ probes: 200, systematicErrorMs: 1, errorMs: 0.502 });
  expect(() => calibrationFrom([])).toThrow('no probe came back');
});
