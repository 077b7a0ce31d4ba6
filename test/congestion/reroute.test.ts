import { expect, test } from 'vitest';
import { Pair } from '../../src/sim/pair.js';
import { linkOf, mean, rates, upload } from './links.js';

const SEEDS = [1, 2, 3, 4, 5, 6];

/** The mean share of the link that an upload fills in the two seconds after `change`. */
function shareAfter(more, change) {
  const shares = SEEDS.map((seed) => {
    const pair = new Pair(linkOf(30, 34, { queue: 80, seed, ...more }));
    const flow = upload(pair);
    pair.clock.advance(1500 + 70 * seed);
    change(pair);
    return rates(pair, [flow], 2000)[0] / 30;
  });
  return mean(shares);
}

/** The mean ms that packets wait at the bottleneck in the next second. */
function meanWait({ clock, link }) {
  let sum = 0;
  for (let look = 0; look < 100; look++) {
    clock.advance(10);
    sum += link.up.bottleneck.wait(clock.now());
  }
  return sum / 100;
}

test.each([9, 13])('a handover to a route that is %i ms longer costs little more than its outage', (longer) => {
  const share = shareAfter({ loss: 0.005, jitter: 6 }, ({ link, clock }) => {
    link.set({ loss: 1, delay: 17 + longer });
    clock.advance(60);
    link.set({ loss: 0.005 });
  });
  expect(share).toBeGreaterThan(0.87);
});

test('a longer route with light random loss is not taken for a TCP rival', () => {
  expect(shareAfter({ loss: 0.001 }, ({ link }) => link.set({ delay: 30 }))).toBeGreaterThan(0.9);
});

test.each([15, 30, 60])('the backlog of stalls of %i ms does not pile up as a longer route', (stall) => {
  // Two packets in each ms, and a stall in each second.
  const capacity = Array.from({ length: 2 * (1000 - stall) }, (_, index) => stall + 1 + (index >> 1));
  const pair = new Pair(linkOf(24, 40, { queue: 500, up: { capacity } }));
  upload(pair);
  pair.clock.advance(8000);
  expect(meanWait(pair)).toBeLessThan(1.5 * stall);
});

test.each([0.8, 0.5, 0.2])('a handover to a link with %f of the rate leaves no standing queue', (share) => {
  const pair = new Pair(linkOf(40, 40, { queue: 500 }));
  upload(pair);
  pair.clock.advance(1500);
  pair.link.set({ loss: 1, delay: 30, rate: share * 40e6 });
  pair.clock.advance(60);
  pair.link.set({ loss: 0 });
  pair.clock.advance(2000);
  expect(meanWait(pair)).toBeLessThan(20);
});

test.each(SEEDS)('the rate before a jump does not come back after a timeout, on a slower link (seed %i)', (seed) => {
  const pair = new Pair(linkOf(40, 40, { queue: 500, seed }));
  const { clock, link } = pair;
  upload(pair);
  clock.advance(1500 + 70 * seed);
  link.set({ delay: 30 });
  clock.advance(70);
  link.set({ loss: 1, rate: 24e6 });
  clock.advance(1000);
  link.set({ loss: 0 });
  for (let look = 0; look < 300; look++) {
    clock.advance(10);
    expect(link.up.bottleneck.wait(clock.now())).toBeLessThan(60);
  }
});
