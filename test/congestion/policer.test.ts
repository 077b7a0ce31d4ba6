import { expect, test } from 'vitest';
import { Pair } from '../../src/sim/pair.js';
import { linkOf, mean, rates, upload } from './links.js';

const SEEDS = [1, 2, 3, 4, 5, 6];

test.each([
  [64, 5, 0],
  [64, 30, 0.1],
  [256, 5, 0.05],
])('a fast line that is throttled to %i kbit/s is not flooded, at %i ms and loss of %f', (kbit, rtt, loss) => {
  const shares = SEEDS.map((seed) => {
    const pair = new Pair(linkOf(20, rtt, { seed, loss, policeRate: kbit * 1000, policeBurst: 12_000 }));
    const [mbit] = rates(pair, [upload(pair)], 3e6 / kbit);
    const { policed, packets } = pair.link.stats().up;
    expect(mbit).toBeGreaterThan((0.8 * (1 - loss) * kbit) / 1000);
    return policed / packets;
  });
  expect(mean(shares)).toBeLessThan(0.46);
});

test('CUBIC sends less than its least window through a throttled line', () => {
  const pair = new Pair(linkOf(20, 5, { policeRate: 128_000, policeBurst: 12_000 }));
  expect(rates(pair, [upload(pair, { congestion: 'cubic' })], 30_000)[0]).toBeGreaterThan(0.9 * 0.128);
  const { policed, packets } = pair.link.stats().up;
  expect(policed / packets).toBeLessThan(0.5);
});

test('a window under one packet does not outgrow its cuts behind a lossy policer', () => {
  const shares = SEEDS.map((seed) => {
    const pair = new Pair(linkOf(1, 2, { seed, queue: 40, loss: 0.12, policeRate: 80_000, policeBurst: 6000 }));
    const flow = upload(pair);
    pair.clock.advance(150_000);
    const before = pair.link.stats().up;
    expect(rates(pair, [flow], 450_000)[0]).toBeGreaterThan(0.85 * 0.88 * 0.08);
    const after = pair.link.stats().up;
    return (after.policed - before.policed) / (after.packets - before.packets);
  });
  expect(mean(shares)).toBeLessThan(0.05);
});

test('an MTU that shrinks is not taken for a policer', () => {
  const pair = new Pair(linkOf(20, 200));
  const flow = upload(pair);
  pair.clock.advance(3000);
  pair.link.set({ mtu: 1280 });
  expect(rates(pair, [flow], 5000)[0]).toBeGreaterThan(0.4 * 20);
});

test('a long path is soon full again after a spell of heavy loss', () => {
  const mbits = SEEDS.map((seed) => {
    const pair = new Pair(linkOf(20, 200, { seed }));
    const flow = upload(pair);
    pair.clock.advance(3000 + 77 * seed);
    pair.link.set({ loss: 0.7 });
    pair.clock.advance(1500);
    pair.link.set({ loss: 0 });
    return rates(pair, [flow], 5000)[0];
  });
  expect(mean(mbits)).toBeGreaterThan(0.65 * 20);
});
