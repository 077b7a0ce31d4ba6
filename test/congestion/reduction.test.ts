import { expect, test } from 'vitest';
import { DelayModel } from '../../src/congestion/delay-model.js';
import { Reduction } from '../../src/congestion/reduction.js';

/** The share that a cut for excess loss takes of `peak` packets, after one that left the queue so full. */
function secondCut(peak: number, fill: number, { isSteady = true, isPoliced = false } = {}) {
  const reduction = new Reduction();
  reduction.begin('excessLoss', true);
  reduction.conclude(fill);
  reduction.begin('excessLoss', isSteady);
  const ample = { passage: 1e9, delivery: 1e9, applicationLimited: false };
  reduction.measure(ample, 0);
  return 1 - reduction.apply(peak, new DelayModel(40), 1472, isPoliced) / peak;
}

test('after a cut that left the queue full, a large window gives up far more than a small one', () => {
  expect(secondCut(500, 1)).toBeGreaterThan(0.25);
  expect(secondCut(5, 1)).toBeLessThan(0.1);
});

test.each([
  ['the queue gave way', 0.3, {}],
  ['the flow sends in bursts', 1, { isSteady: false }],
  ['a policer shows no queue to go by', 1, { isPoliced: true }],
])('the cut stays small where %s', (_, fill, flow) => {
  expect(secondCut(500, fill, flow)).toBeCloseTo(0.05, 2);
});
