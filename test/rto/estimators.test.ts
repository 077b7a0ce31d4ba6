import { ESTIMATORS, rfc793 } from 'karnet/rto';
import { describe, expect, it } from 'vitest';

/** A sample is a round trip, or an object with what differs from a lone 100-byte packet. */
function fed(create, samples) {
  const estimator = create();
  for (const sample of samples) {
    estimator.observe({ bytes: 100, kind: 'actual', ...(typeof sample === 'number' ? { rtt: sample } : sample) });
  }
  return estimator;
}

const state = (estimator) => [estimator.smoothedRtt, estimator.timeout(100)];

it.each(Object.keys(ESTIMATORS))('%s knows nothing at first, and shares nothing with another', (name) => {
  expect(fed(ESTIMATORS[name], [80]).smoothedRtt).toBe(80);
  expect(state(ESTIMATORS[name]())).toEqual([undefined, undefined]);
});

it.each([
  // 7/8 × 160 + 1/8 × 320
  ['rfc793', [160, 320], 180, 360],
  // 3/4 × 160 + 1/4 × 320
  ['mills', [160, 320], 200, 400],
  // 15/16 × 160 + 1/16 × 80
  ['mills', [160, 80], 155, 310],
  ['cooper', [160, 320], 240, 480],
  // The deviation is 3/4 × 80 + 1/4 × 160 = 100.
  ['jacobson-1988', [160, 320], 180, 380],
  ['rfc6298', [160, 320], 180, 580],
])('%s after %j has SRTT %d and timeout %d', (name, samples, smoothedRtt, timeout) => {
  expect(state(fed(ESTIMATORS[name], samples))).toEqual([smoothedRtt, timeout]);
});

describe('rfc793', () => {
  it('takes F and G', () => {
    expect(state(fed(rfc793({ f: 0.75, g: 1.5 }), [160, 320]))).toEqual([200, 300]);
  });

  it.each([{ f: 1 }, { f: -0.1 }, { f: '0.5' }, { g: 0.9 }, { g: Infinity }, { g: Number.NaN }])(
    'refuses %o at once',
    (options) => expect(() => rfc793(options)).toThrow(`${Object.keys(options)[0]} must be`),
  );
});

describe('love', () => {
  const settled = new Array(8).fill(100);

  it('is the plain mean of its first eight samples, and then gives each an eighth', () => {
    const firstEight = [10, 20, 30, 40, 50, 60, 70, 80];
    expect(fed(ESTIMATORS.love, firstEight).smoothedRtt).toBe(45);
    expect(fed(ESTIMATORS.love, [...firstEight, 125]).smoothedRtt).toBe(55);
  });

  it.each([
    // 100 + 800/8; max(200, 900) × 2
    ['actual', 900, 200, 1800],
    // 100 + 3/4 × 800/8; max(175 × 2, 900)
    ['merged', 900, 175, 900],
    // 100 + 1/2 × 800/8; max(150 × 2, 900/2)
    ['resent', 900, 150, 450],
    // Every kind lowers the estimate at full weight.
    ['actual', 20, 90, 180],
    ['merged', 20, 90, 180],
    ['resent', 20, 90, 180],
  ])('after a sample of kind %s of %d has SRTT %d and delay %d', (kind, rtt, smoothedRtt, delay) => {
    expect(state(fed(ESTIMATORS.love, [...settled, { rtt, kind }]))).toEqual([smoothedRtt, delay]);
  });
});

describe('length-aware', () => {
  const create = ESTIMATORS['length-aware'];
  const alternating = (delayOf) =>
    Array.from({ length: 200 }, (_, index) => (index % 2 ? 40 : 256)).map((bytes) => ({ bytes, rtt: delayOf(bytes) }));

  it('is RFC 6298 while all packets have one size', () => {
    const samples = [160, 320, 90, 700, 150];
    const estimator = fed(create, samples);
    expect(state(estimator)).toEqual(state(fed(ESTIMATORS.rfc6298, samples)));
    expect(estimator.timeout(1400)).toBe(estimator.timeout(100));
  });

  it.each([40, 150, 256])('lies just above the line at %d bytes', (size) => {
    const line = (bytes) => 100 + 2 * bytes;
    const margin = fed(create, alternating(line)).timeout(size) - line(size);
    expect(margin).toBeGreaterThan(0);
    expect(margin).toBeLessThan(10);
  });

  it('never expects a longer packet to be quicker', () => {
    const estimator = fed(
      create,
      alternating((bytes) => 1000 - bytes),
    );
    expect(estimator.timeout(60_000)).toBe(estimator.timeout(40));
  });

  it('never expects a delay below zero', () => {
    const estimator = fed(
      create,
      alternating((bytes) => (bytes > 125 ? 5000 : 1)),
    );
    expect(estimator.timeout(0)).toBeCloseTo(4 * estimator.rttVariation);
  });
});
