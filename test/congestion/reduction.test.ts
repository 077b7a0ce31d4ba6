import { expect, test } from 'vitest';
import { DelayModel } from '../../src/congestion/delay-model.js';
import { Reduction, type Sign } from '../../src/congestion/reduction.js';

const PACKET = 1000;
const RTT = 40;

/**
 * The share that is cut from `peak` packets which lost `randomLoss`, if the last round delivered only `measured` of them,
 * and the last hundred packets only `lately`.
 */
function cutOf(sign: Sign, peak: number, { randomLoss = 0, measured = 1, lately = 1 } = {}) {
  const reduction = new Reduction();
  for (let packet = 0; packet < 2000; packet++)
    reduction.onSettled((packet < 1900 ? 1 : lately) * (1 - randomLoss) * PACKET, RTT / peak);
  reduction.begin(sign);
  const passage = (peak * PACKET) / RTT;
  reduction.measure({ passage, delivery: measured * passage, applicationLimited: false }, randomLoss);
  return 1 - reduction.apply(peak, new DelayModel(RTT), PACKET, { randomShare: randomLoss }) / peak;
}

test('a loss beside a queue takes far more of a large window than of a small one', () => {
  expect(cutOf('fullQueue', 1000)).toBeGreaterThan(0.25);
  expect(cutOf('fullQueue', 5)).toBeLessThan(0.1);
});

test.each([0, 0.1, 0.25])('with random loss of %f, one unlucky round does not deepen a cut', (randomLoss) => {
  expect(cutOf('excessLoss', 8, { randomLoss, measured: 0.3 })).toBeCloseTo(0.05, 2);
});

test.each([0, 0.1, 0.25])(
  'with random loss of %f, a path that has slowed is not held to its past rate',
  (randomLoss) => {
    expect(cutOf('excessLoss', 8, { randomLoss, measured: 0.2, lately: 0.2 })).toBeGreaterThan(0.6);
  },
);

test('a pause in sending does not deepen the cut for a short queue, unless the flow was in startup', () => {
  const delay = new DelayModel(RTT);
  delay.queue = RTT / 10;
  const [paced, starting] = [true, false].map((wasPaced) => {
    const reduction = new Reduction();
    reduction.begin('queue', wasPaced);
    reduction.measure({ passage: (30 * PACKET) / RTT, delivery: (30 * PACKET) / RTT, applicationLimited: false }, 0);
    return reduction.apply(100, delay, PACKET, { randomShare: 0 });
  });
  expect(paced).toBeGreaterThan(75);
  expect(starting).toBeLessThan(30);
});
