import { expect, test } from 'vitest';
import { Pair } from '../../src/sim/pair.js';
import { linkOf, rates, sharedLink, upload } from './links.js';

// All on the virtual clock: these check what the controller decides, not how fast the code runs.

test.each([
  ['a clean link', linkOf(5, 40), 0.95],
  ['a slow link', linkOf(0.1, 100, { queue: 500 }), 0.9],
  ['10 percent loss', linkOf(5, 80, { loss: 0.1 }), 0.9],
  ['25 percent loss', linkOf(5, 100, { loss: 0.25 }), 0.85],
  ['fades', linkOf(5, 60, { loss: 0.05, fade: 50 }), 0.85],
  ['jitter of half a round trip each way', linkOf(5, 100, { jitter: 50 }), 0.85],
  ['loss and a shallow queue', linkOf(5, 100, { loss: 0.1, queue: 5 }), 0.7],
])('fills %s', (_, link, share) => {
  const pair = new Pair(link);
  const flow = upload(pair);
  pair.clock.advance(3000);
  expect(rates(pair, [flow], 10_000)[0] / (link.rate / 1e6) / (1 - (link.loss ?? 0))).toBeGreaterThan(share);
});

test('loss that turns to runs of 8 packets does not leave the link idle behind a backed-off timer', () => {
  const pair = new Pair(linkOf(5, 10, { loss: 0.1 }));
  const flow = upload(pair);
  pair.clock.advance(500);
  pair.link.set({ burst: 8 });
  expect(rates(pair, [flow], 10_000)[0]).toBeGreaterThan(2);
});

test('is up to speed on a long path within ten round trips', () => {
  const pair = new Pair(linkOf(10, 600));
  const flow = upload(pair);
  pair.clock.advance(10 * 600);
  expect(rates(pair, [flow], 6000)[0]).toBeGreaterThan(9);
});

test('leaves a deep queue nearly empty', () => {
  const pair = new Pair(linkOf(10, 30, { queue: 1000 }));
  expect(rates(pair, [upload(pair)], 8000)[0]).toBeGreaterThan(9.5);
  expect(pair.link.stats().up.queueDelay.p95).toBeLessThan(30);
});

test.each([
  ['a shallow queue', linkOf(5, 80, { queue: 5 })],
  ['a policer', linkOf(100, 40, { policeRate: 5e6, policeBurst: 50_000 })],
])('does not take the drops of %s for random loss', (_, link) => {
  const pair = new Pair(link);
  const flow = upload(pair);
  pair.clock.advance(3000);
  const before = pair.link.stats().up;
  expect(rates(pair, [flow], 10_000)[0]).toBeGreaterThan(4.5);
  const after = pair.link.stats().up;
  expect((after.dropped - before.dropped) / (after.packets - before.packets)).toBeLessThan(0.1);
});

test('follows the capacity down and up again', () => {
  const pair = new Pair(linkOf(10, 40, { queue: 500 }));
  const flow = upload(pair);
  pair.clock.advance(2000);
  pair.link.set({ rate: 1e6 });
  pair.clock.advance(5000);
  expect(flow.client.channel.stats().latestRtt).toBeLessThan(150);
  pair.link.set({ rate: 10e6 });
  pair.clock.advance(2000);
  expect(rates(pair, [flow], 1000)[0]).toBeGreaterThan(9);
});

test('follows a round trip that has grown for good', () => {
  const pair = new Pair(linkOf(5, 20, { queue: 200 }));
  const flow = upload(pair);
  pair.clock.advance(2000);
  pair.link.set({ delay: 60 });
  pair.clock.advance(8000);
  expect(rates(pair, [flow], 2000)[0]).toBeGreaterThan(4.5);
});

test.each([2, 10])('%i flows that start one after the other share a link evenly', (count) => {
  const pair = sharedLink(linkOf(20, 40));
  const flows = Array.from({ length: count }, () => {
    pair.clock.advance(3000 / count);
    return upload(pair);
  });
  pair.clock.advance(5000);
  const shares = rates(pair, flows, 10_000);
  const total = shares.reduce((sum, share) => sum + share);
  expect(total ** 2 / count / shares.reduce((sum, share) => sum + share ** 2, 0)).toBeGreaterThan(0.9);
  expect(total).toBeGreaterThan(18);
});

test('neither crowds out CUBIC nor yields to it', () => {
  const pair = sharedLink(linkOf(10, 40, { queue: 80 }));
  const flows = [upload(pair), upload(pair, { congestion: 'cubic' })];
  expect(Math.min(...rates(pair, flows, 20_000))).toBeGreaterThan(3.5);
});

test.each(['bbr', 'cubic'])('maxRate caps %s', (congestion) => {
  const pair = new Pair(linkOf(10, 20), { congestion, maxRate: 1e6 });
  const flow = upload(pair);
  pair.clock.advance(1000);
  expect(rates(pair, [flow], 5000)[0] * (1472 / 1500)).toBeCloseTo(1, 1);
});
