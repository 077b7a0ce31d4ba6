import { expect, test } from 'vitest';
import { LossModel } from '../../src/congestion/loss-model.js';
import { seededRandom } from '../../src/link/random.js';
import { mean } from './links.js';

/** Whether overflow is proven anew, on a path that has long passed only the first `room` packets of each burst. */
function provesOverflow(burst: number, room: number, pairsThatFitted = 0) {
  const model = new LossModel();
  for (let packet = 0; packet < 2 * pairsThatFitted; packet++) model.observe(-1 - (packet >> 1), 1472, false);
  for (let sentAt = 0; sentAt < 200; sentAt++) {
    if (sentAt === 100) model.acquit();
    for (let index = 0; index < burst; index++) model.observe(sentAt, 1472, index >= room);
    // Packets that leave alone, and arrive.
    for (const later of [0.25, 0.5, 0.75]) model.observe(sentAt + later, 1472, false);
  }
  return model.proof(100) === 1;
}

test('a path with no room for a pair is not taken for congested', () => {
  expect(provesOverflow(2, 1)).toBe(false);
});

test('one where pairs once fitted is, as behind a policer whose bucket has run dry', () => {
  expect(provesOverflow(2, 1, 20)).toBe(true);
});

test('one that takes the end of every long burst is, as behind a fast policer', () => {
  expect(provesOverflow(70, 33)).toBe(true);
});

test.each([
  ['only tails are', false],
  ['packets that left alone are too', true],
])('where %s lost, the overflow is shared: %s', (_name, areSinglesLost) => {
  const model = new LossModel();
  for (let sentAt = 0; sentAt < 200; sentAt++) {
    model.observe(sentAt, 1472, false);
    model.observe(sentAt, 1472, sentAt % 5 === 0);
    model.observe(sentAt + 0.5, 1472, areSinglesLost && sentAt % 20 === 0);
  }
  expect(model.isOverflowShared).toBe(areSinglesLost);
});

test.each([
  ['with no queue in sight end the tightness', false],
  ['beside a queue do not', true],
])('twenty pairs that fit %s', (_name, isQueued) => {
  const model = new LossModel();
  for (let sentAt = 0; sentAt < 220; sentAt++) {
    model.observe(sentAt, 1472, false);
    model.observe(sentAt, 1472, sentAt < 200 && sentAt % 2 === 0);
    if (isQueued) model.doubtRelief();
  }
  expect(model.isTight).toBe(isQueued);
});

test.each([
  { headLoss: 0.12, tailLoss: 0.12, least: 0, most: 0.1 },
  { headLoss: 0, tailLoss: 0.15, least: 0.8, most: 1 },
])(
  'early pairs that lose $headLoss of heads and $tailLoss of tails become rare in $least to $most of flows',
  (path) => {
    const random = seededRandom(1);
    const gaps = Array.from({ length: 300 }, () => {
      const model = new LossModel();
      for (let sentAt = 0; sentAt < 60; sentAt++) {
        model.observe(sentAt, 1472, random() < path.headLoss);
        model.observe(sentAt, 1472, random() < path.tailLoss);
      }
      return model.pairEvery;
    });
    const share = gaps.filter((gap) => gap > new LossModel().pairEvery).length / gaps.length;
    expect(share).toBeGreaterThanOrEqual(path.least);
    expect(share).toBeLessThanOrEqual(path.most);
  },
);

test.each([300, 3000, 30_000])('random loss seldom passes for overflow in a window of %i packets', (window) => {
  const [model, random, rounds] = [new LossModel(), seededRandom(1), 3e6 / window];
  let falseAlarms = 0;
  for (let packet = 0; packet < rounds * window; packet++) {
    model.observe(packet % 4 === 3 ? packet - 1 : packet, 1472, random() < 0.03);
    if (model.proof(window) < 1) continue;
    falseAlarms++;
    model.acquit();
  }
  expect(falseAlarms / rounds).toBeLessThan(0.15);
});

/** 400 pairs of a sparse or a dense flow, with two spaced packets after each, on a path that loses a fifth by chance. */
function crossLossyPath(random, isSparse: boolean, tailOverflow: number) {
  const model = new LossModel();
  model.isSparse = isSparse;
  const shares = { alarms: 0, sure: 0, suspected: 0 };
  for (let sentAt = 0; sentAt < 400; sentAt++) {
    model.observe(sentAt, 1472, random() < 0.2);
    model.observe(sentAt, 1472, random() < 0.2 || random() < tailOverflow);
    for (const later of [0.3, 0.6]) model.observe(sentAt + later, 1472, random() < 0.2);
    if (model.isTight) shares.sure += 1 / 400;
    if (model.mayBeTight) shares.suspected += 1 / 400;
    if (model.proof(3) < 1) continue;
    shares.alarms += 1 / 400;
    model.acquit();
  }
  return shares;
}

test('sparse flows on one lossy, tight path agree better on how often it overflows than pairs alone would', () => {
  const [sparse, dense] = [true, false].map((isSparse) => {
    const random = seededRandom(1);
    const alarms = Array.from({ length: 300 }, () => crossLossyPath(random, isSparse, 0.15).alarms);
    const average = mean(alarms);
    return Math.sqrt(mean(alarms.map((each) => (each - average) ** 2))) / average;
  });
  expect(sparse).toBeLessThan(0.9 * dense);
});

test('a sparse flow suspects a tight path while random loss hides it, and not on a clean one', () => {
  const random = seededRandom(1);
  const flows = Array.from({ length: 50 }, () => crossLossyPath(random, true, 0.08));
  expect(mean(flows.map(({ sure }) => sure))).toBeLessThan(0.7);
  expect(mean(flows.map(({ suspected }) => suspected))).toBeGreaterThan(0.95);
  expect(crossLossyPath(() => 1, true, 0).suspected).toBe(0);
});
