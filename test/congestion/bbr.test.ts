import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../src/link/random.js';
import { median } from '../../src/measure/statistics.js';
import { Pair } from '../../src/sim/pair.js';
import { linkOf, rates, upload } from './links.js';

// All on the virtual clock: these check what the controller decides, not how fast the code runs.

test.each([
  ['a clean link', linkOf(5, 40), 0.95],
  ['a slow link', linkOf(0.1, 100, { queue: 500 }), 0.9],
  ['10 percent loss', linkOf(5, 80, { loss: 0.1 }), 0.9],
  ['25 percent loss', linkOf(5, 100, { loss: 0.25 }), 0.85],
  ['fades', linkOf(5, 60, { loss: 0.05, fade: 50 }), 0.85],
  ['jitter of half a round trip each way', linkOf(5, 100, { jitter: 50 }), 0.85],
  ['a fast link with 25 percent loss and a 5 ms queue', linkOf(50, 40, { loss: 0.25, queue: 5 }), 0.85],
  ['an uplink a hundredth as fast', linkOf(10, 20, { down: { rate: 100e3, queue: 640 } }), 0.9],
  // Where the fades fall decides several percent of one run.
  ['a short path whose way back has long fades', linkOf(10, 10, { down: { loss: 0.2, fade: 100 } }), 0.9, [1, 2, 3]],
  // A run is only some 80 packets.
  ['a slow, short path with loss', linkOf(0.1, 10, { loss: 0.1, queue: 600 }), 0.8, [1, 2, 3]],
  ['loss and a shallow queue', linkOf(5, 100, { loss: 0.1, queue: 5 }), 0.7],
])('fills %s', (_, link, share, seeds = [1]) => {
  const reached = seeds.map((seed) => {
    const pair = new Pair({ ...link, seed });
    const flow = upload(pair);
    pair.clock.advance(3000);
    return rates(pair, [flow], 10_000)[0];
  });
  expect(median(reached) / (link.rate / 1e6) / (1 - (link.loss ?? 0))).toBeGreaterThan(share);
});

test('loss that turns to runs of 8 packets does not leave the link idle behind a backed-off timer', () => {
  // One long run costs seconds, so seeds differ widely.
  const results = Array.from({ length: 9 }, (_, index) => {
    const pair = new Pair(linkOf(5, 10, { loss: 0.1, seed: index + 1 }));
    const flow = upload(pair);
    pair.clock.advance(500);
    pair.link.set({ burst: 8 });
    return rates(pair, [flow], 10_000)[0];
  });
  expect(results.sort((a, b) => a - b)[4]).toBeGreaterThan(1);
});

test('is up to speed on a long path within ten round trips', () => {
  const pair = new Pair(linkOf(10, 600));
  const flow = upload(pair);
  pair.clock.advance(10 * 600);
  expect(rates(pair, [flow], 6000)[0]).toBeGreaterThan(8.5);
});

test('random loss that ends a startup early does not leave a long, fast path half idle', () => {
  // Chance passes for overflow in only a few startups, so it takes many.
  const shares = Array.from({ length: 30 }, (_, index) => {
    const pair = new Pair(linkOf(30, 150, { loss: 0.12, seed: index + 1 }));
    const flow = upload(pair);
    pair.clock.advance(15 * 150);
    return rates(pair, [flow], 5 * 150)[0] / 30 / 0.88;
  });
  expect(Math.min(...shares)).toBeGreaterThan(0.5);
});

test('a fast flow whose queue has all but drained does not halve its rate to make sure', () => {
  const pair = new Pair(linkOf(60, 50, { queue: 80, jitter: 6, loss: 0.005 }));
  const flow = upload(pair);
  pair.clock.advance(1000);
  expect(rates(pair, [flow], 5000)[0]).toBeGreaterThan(0.965 * 60);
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

test('25 percent loss that begins in mid-transfer is taken for what it is', () => {
  const pair = new Pair(linkOf(10, 80));
  const flow = upload(pair);
  pair.clock.advance(3000);
  pair.link.set({ loss: 0.25 });
  expect(rates(pair, [flow], 10_000)[0]).toBeGreaterThan(0.85 * 7.5);
});

test.each([2000, 2100, 2200, 2300])('follows the capacity down at %i ms, and up again', (time) => {
  const pair = new Pair(linkOf(10, 40, { queue: 500 }));
  const flow = upload(pair);
  pair.clock.advance(time);
  pair.link.set({ rate: 1e6 });
  pair.clock.advance(6000);
  expect(flow.client.channel.stats().srtt).toBeLessThan(150);
  pair.link.set({ rate: 10e6 });
  pair.clock.advance(2000);
  expect(rates(pair, [flow], 1000)[0]).toBeGreaterThan(9);
});

test.each([
  [5, 20, 120],
  // Far more than the receiver's window, which must grow although that end sends nothing.
  [50, 10, 300],
])('at %i Mbit/s, follows a round trip from %i to %i ms', (mbit, before, after) => {
  const pair = new Pair(linkOf(mbit, before, { queue: 100 }));
  const flow = upload(pair);
  pair.clock.advance(1000);
  pair.link.set({ delay: after / 2 });
  pair.clock.advance(8000);
  expect(rates(pair, [flow], 2000)[0]).toBeGreaterThan(0.85 * mbit);
});

test('a queue on the way back does not slow the way out', () => {
  const pair = new Pair(linkOf(8, 30, { queue: 300, down: { rate: 0.5e6 } }));
  const flow = upload(pair);
  pair.connect({ congestion: 'cubic' }).server.write(Infinity);
  pair.clock.advance(3000);
  expect(rates(pair, [flow], 10_000)[0]).toBeGreaterThan(0.8 * 8);
});

test('keeps a link busy that delivers in fits and starts', () => {
  const random = seededRandom(1);
  const capacity = [];
  for (let time = 0; time < 20_000; capacity.push(time)) time += random() < 0.02 ? Math.ceil(100 * random()) : 1;
  const pair = new Pair({ delay: 25, queue: 500, mtu: 1500, up: { capacity } });
  expect(rates(pair, [upload(pair)], 20_000)[0]).toBeGreaterThan((0.72 * capacity.length * 12) / 20_000);
});

test('30 kB cross 9,600 bit/s in little more than the 26 s that they take on the wire', () => {
  const pair = new Pair({ rate: 9600, delay: 50, queue: 16_000 / 1.2, mtu: 1500 });
  const { client, server } = pair.connect();
  client.write(30_000);
  expect(pair.clock.runUntil(() => server.received === 30_000, 31_000)).toBe(true);
});

test.each([
  [4, 500],
  [1, 30],
  [20, 100],
])('a policer of %i Mbit/s with a bucket of %i kB costs under a quarter in resends', (mbit, bucket) => {
  const pair = new Pair(linkOf(50, 40, { policeRate: mbit * 1e6, policeBurst: bucket * 1000 }));
  const flow = upload(pair);
  expect(rates(pair, [flow], 80_000 / mbit)[0]).toBeGreaterThan(0.9 * mbit);
  expect(pair.link.stats().up.bytes / flow.server.received).toBeLessThan(1.25);
});

test.each(['bbr', 'cubic'])('with %s, pings do not use up a slow policer on a short path', (congestion) => {
  const pair = new Pair(linkOf(100, 1, { policeRate: 128e3, policeBurst: 20_000 }), { congestion });
  const flow = upload(pair);
  pair.clock.advance(10_000);
  expect(rates(pair, [flow], 20_000)[0]).toBeGreaterThan(0.7 * 0.128);
});

test.each([1, 2, 3, 4])('loss that begins on a queue of three packets is taken for what it is: seed %i', (seed) => {
  const pair = new Pair(linkOf(5, 40, { queue: 7.2, seed }));
  const flow = upload(pair);
  pair.clock.advance(1000);
  pair.link.set({ loss: 0.22 });
  expect(rates(pair, [flow], 6000)[0] / (5 * 0.78)).toBeGreaterThan(0.85);
});

test.each([
  [20, 4],
  [50, 3],
])('at %i Mbit/s with loss, a route that grows by %i ms is not taken for a queue', (mbit, longer) => {
  const pair = new Pair(linkOf(mbit, 10, { loss: 0.2 }));
  const flow = upload(pair);
  pair.clock.advance(1500);
  pair.link.set({ up: { delay: 5 + longer } });
  pair.clock.advance(500);
  expect(rates(pair, [flow], 2000)[0] / (0.8 * mbit)).toBeGreaterThan(0.9);
});

test('a cut that went too deep behind a policer is soon made good', () => {
  const pair = new Pair(linkOf(120, 45, { queue: 100, policeRate: 20.5e6, policeBurst: 42_000 }));
  const flow = upload(pair);
  pair.clock.advance(2000);
  expect(rates(pair, [flow], 1500)[0]).toBeGreaterThan(0.8 * 20.5);
});

test.each([
  ['a queue', linkOf(5, 40, { queue: 3.6 }), 5],
  ['a policer', linkOf(50, 80, { policeRate: 3e6, policeBurst: 3200 }), 3],
])('%s with room for a pair but not for a train is kept busy', (_name, link, mbit) => {
  const pair = new Pair(link);
  const flow = upload(pair);
  pair.clock.advance(5000);
  expect(rates(pair, [flow], 20_000)[0]).toBeGreaterThan(0.85 * mbit);
});

test('a queue with no room for a second packet is not taken for endless overflow', () => {
  const pair = new Pair(linkOf(0.5, 20, { queue: 5 }));
  const flow = upload(pair);
  pair.clock.advance(5000);
  expect(rates(pair, [flow], 20_000)[0]).toBeGreaterThan(0.35);
});

describe('after a pause', () => {
  function resume(pause, changes = {}) {
    const pair = new Pair(linkOf(20, 40, { queue: 200 }));
    const flow = pair.connect();
    flow.client.write(3e6);
    pair.clock.advance(3000);
    pair.link.set(changes);
    pair.clock.advance(pause);
    const before = pair.link.stats().up.packets;
    flow.client.write(Infinity);
    pair.clock.advance(39);
    return { pair, flow, firstFlight: pair.link.stats().up.packets - before };
  }

  test('of a second the rate is kept, and after ten minutes it is forgotten', () => {
    expect(resume(1000).firstFlight).toBeGreaterThan(50);
    expect(resume(600_000).firstFlight).toBeLessThanOrEqual(12);
  });

  test('a path that has grown longer is not taken for a queue', () => {
    const { pair, flow } = resume(600_000, { delay: 100 });
    pair.clock.advance(1500);
    expect(rates(pair, [flow], 2000)[0]).toBeGreaterThan(17);
  });

  test('a path that has become twenty times faster is filled within two seconds', () => {
    const pair = new Pair(linkOf(1, 40, { queue: 40 }));
    const flow = pair.connect();
    flow.client.write(500_000);
    pair.clock.advance(6000);
    pair.link.set({ rate: 20e6 });
    pair.clock.advance(60_000);
    flow.client.write(Infinity);
    pair.clock.advance(2000);
    expect(rates(pair, [flow], 2000)[0]).toBeGreaterThan(17);
  });

  test.each([
    ['a short queue', linkOf(0.1, 40, { queue: 360 }), 0.1],
    ['a policer', linkOf(1, 40, { policeRate: 100e3, policeBurst: 6000 }), 0.35],
  ])('replies do not flood %s afresh each time', (_name, link, mostOverflow) => {
    const pair = new Pair(link);
    const flow = pair.connect();
    const reply = () => {
      flow.client.write(30_000);
      pair.clock.advance(120_000);
      return pair.link.stats().up;
    };
    const [first, ...later] = Array.from({ length: 21 }, reply);
    const grown = (field) => later.at(-1)[field] - first[field];
    expect(flow.server.received).toBe(21 * 30_000);
    expect((grown('overflowed') + grown('policed')) / grown('packets')).toBeLessThan(mostOverflow);
  });
});

test.each(['bbr', 'cubic'])('maxRate caps %s', (congestion) => {
  const pair = new Pair(linkOf(10, 20), { congestion, maxRate: 1e6 });
  const flow = upload(pair);
  pair.clock.advance(1000);
  expect(rates(pair, [flow], 5000)[0] * (1472 / 1500)).toBeCloseTo(1, 1);
});

test('a short path with long fades is used again soon after each', () => {
  const pair = new Pair(linkOf(5, 2, { loss: 0.1, fade: 150 }));
  expect(rates(pair, [upload(pair)], 30_000)[0]).toBeGreaterThan(0.8 * 5 * 0.9);
});
