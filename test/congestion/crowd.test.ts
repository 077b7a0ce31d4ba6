// Hosts that share a link, each with a clock of its own.
import { expect, test } from 'vitest';
import { median } from '../../src/measure/statistics.js';
import { Crowd } from '../../src/sim/crowd.js';
import { linkOf, PAYLOAD_SHARE } from './links.js';

const sum = (values) => values.reduce((total, value) => total + value, 0);
/** Who overflows first decides much of a run, so shares are the median of three. */
const SEEDS = [1, 2, 3];

/** Lets time pass. Returns each flow's rate in Mbit/s, Jain's index of them, and the share that overflowed. */
function watch({ clock, link, flows }: Crowd, ms) {
  const [received, before] = [flows.map((flow) => flow.received), link.stats().down];
  clock.advance(ms);
  const after = link.stats().down;
  const rates = flows.map((flow, index) => (flow.received - received[index]) / PAYLOAD_SHARE / ms / 125);
  return {
    rates,
    fairness: sum(rates) ** 2 / rates.length / sum(rates.map((rate) => rate ** 2)),
    overflow:
      (after.overflowed + after.policed - before.overflowed - before.policed) / (after.packets - before.packets),
  };
}

function delaysOf({ flows }: Crowd) {
  const delays = flows.flatMap((flow) => flow.delays).sort((a, b) => a - b);
  return { mean: sum(delays) / delays.length, p99: delays[Math.floor(0.99 * delays.length)] };
}

test.each([0.5, 0.7, 0.8])(
  'replies of 30 kB at a load of %f seldom overflow, and are about as quick as with CUBIC',
  (load) => {
    const [own, cubic] = ['bbr', 'cubic'].map((congestion) => {
      const crowd = new Crowd(linkOf(20, 40));
      for (let host = 0; host < 20; host++) crowd.addReplies(30_000, 240 / load, { settings: { congestion } });
      return { ...watch(crowd, 15_000), ...delaysOf(crowd) };
    });
    expect(own.overflow).toBeLessThan(0.04);
    expect(own.mean).toBeLessThan(1.25 * cubic.mean);
  },
);

test('twelve chatty hosts get over an outage of half a second without flooding the link with repeats', () => {
  const tails = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(2, 40, { queue: 60, seed }));
    for (let host = 0; host < 12; host++) crowd.addReplies(500, 40);
    crowd.clock.at(3000, () => crowd.link.set({ loss: 1 }));
    crowd.clock.at(3500, () => crowd.link.set({ loss: 0 }));
    expect(watch(crowd, 20_000).overflow).toBeLessThan(0.05);
    return delaysOf(crowd).p99;
  });
  expect(median(tails)).toBeLessThan(1100);
});

test.each([
  [2, 40, 0.95],
  [4, 400, 0.95],
  [10, 10, 0.85],
  [10, 40, 0.85],
  [20, 40, 0.85],
])('%i bulk flows on a queue of %i ms fill the link, share it, and seldom overflow', (count, queue, leastFairness) => {
  const shares = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(20, 40, { queue, seed }));
    for (let flow = 0; flow < count; flow++) crowd.addBulk({ start: (flow * 3000) / count });
    crowd.clock.advance(8000);
    const { rates, fairness, overflow } = watch(crowd, 15_000);
    expect(sum(rates)).toBeGreaterThan(19);
    expect(overflow).toBeLessThan(0.05);
    return fairness;
  });
  expect(median(shares)).toBeGreaterThan(leastFairness);
});

test.each([
  ['a link that holds less than a packet for each', linkOf(1, 20, { queue: 150 }), 1],
  ['a policer', linkOf(50, 40, { policeRate: 5e6, policeBurst: 20_000 }), 5],
])('20 bulk flows fill %s, and lose under a tenth there', (_name, link, mbit) => {
  const overflows = SEEDS.map((seed) => {
    const crowd = new Crowd({ ...link, seed });
    for (let flow = 0; flow < 20; flow++) crowd.addBulk({ start: flow * 100 });
    crowd.clock.advance(20_000);
    const { rates, overflow } = watch(crowd, 40_000);
    expect(sum(rates)).toBeGreaterThan(0.88 * mbit);
    return overflow;
  });
  expect(Math.max(...overflows)).toBeLessThan(0.1);
});

test.each([0, 0.1])('3 bulk flows with loss of %f seldom overflow a queue of three packets, and share it', (loss) => {
  const crowd = new Crowd(linkOf(0.5, 10, { loss, queue: 72 }));
  for (let flow = 0; flow < 3; flow++) crowd.addBulk({ start: flow * 1000 });
  crowd.clock.advance(30_000);
  const { rates, fairness, overflow } = watch(crowd, 150_000);
  expect(sum(rates)).toBeGreaterThan(0.88 * 0.5 * (1 - loss));
  expect(overflow).toBeLessThan(0.04);
  expect(fairness).toBeGreaterThan(0.85);
});

test('replies that are longer than the queue are soon paced to fit it', () => {
  const overflows = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(3, 40, { queue: 30, seed }));
    for (let host = 0; host < 20; host++) crowd.addReplies(15_000, 1800);
    crowd.clock.advance(5000);
    return watch(crowd, 15_000).overflow;
  });
  expect(median(overflows)).toBeLessThan(0.08);
});

test('hosts on a lossy link with a queue of three packets keep up with their replies', () => {
  const delays = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(30, 5, { loss: 0.15, queue: 1.3, seed }));
    for (let host = 0; host < 6; host++) crowd.addReplies(4500, 13.7);
    crowd.clock.advance(3000);
    return delaysOf(crowd).mean;
  });
  expect(median(delays)).toBeLessThan(25);
});

test('none of 8 bulk flows behind a policer starves the others', () => {
  const shares = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(20, 20, { seed, loss: 0.05, policeRate: 2e6, policeBurst: 50_000 }));
    for (let flow = 0; flow < 8; flow++) crowd.addBulk({ start: flow * 500 });
    crowd.clock.advance(20_000);
    return watch(crowd, 40_000).fairness;
  });
  expect(median(shares)).toBeGreaterThan(0.55);
});

test('10 bulk flows that join a policer one by one come to share it', () => {
  const shares = [1, 2, 3, 4, 5, 6, 7, 8, 9].map((seed) => {
    const crowd = new Crowd(linkOf(20, 40, { seed, policeRate: 4e6, policeBurst: 50_000 }));
    for (let flow = 0; flow < 10; flow++) crowd.addBulk({ start: flow * 1000 });
    crowd.clock.advance(40_000);
    const { fairness, overflow } = watch(crowd, 40_000);
    expect(overflow).toBeLessThan(0.1);
    return fairness;
  });
  // Over many seeds the index is 0.79, and 0.69 with no creep.
  expect(median(shares)).toBeGreaterThan(0.75);
});

test("replies that are longer than a policer's bucket learn to fit it", () => {
  const crowd = new Crowd(linkOf(20, 40, { policeRate: 5e6, policeBurst: 15_000 }));
  for (let host = 0; host < 10; host++) crowd.addReplies(30_000, 800);
  crowd.clock.advance(20_000);
  expect(watch(crowd, 30_000).overflow).toBeLessThan(0.07);
});

test('replies behind a slow policer, which shows no queue, learn to fit it too', () => {
  const overflows = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(5, 100, { seed, policeRate: 1e6, policeBurst: 9000 }));
    for (let host = 0; host < 6; host++) crowd.addReplies(30_000, 4000);
    crowd.clock.advance(20_000);
    return watch(crowd, 60_000).overflow;
  });
  expect(median(overflows)).toBeLessThan(0.15);
});

test('jitter on a long path does not favour the flow that is fastest', () => {
  const shares = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(6, 150, { seed, jitter: 40, queue: 400 }));
    for (const start of [0, 1500, 3000, 4500]) crowd.addBulk({ start });
    crowd.clock.advance(17_000);
    return watch(crowd, 20_000).fairness;
  });
  expect(median(shares)).toBeGreaterThan(0.9);
});

test.each([
  { start: 2000, mbit: 8, from: 4000, ms: 25_000, least: 0.3 },
  { start: 200, mbit: 20, from: 10_000, ms: 15_000, least: 0.35 },
  { start: 300, mbit: 20, from: 10_000, ms: 15_000, least: 0.32 },
  { start: 1000, mbit: 20, from: 10_000, ms: 15_000, least: 0.35 },
])('a flow that comes $start ms after CUBIC to a deep queue gets its part', ({ start, mbit, from, ms, least }) => {
  const parts = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(mbit, 40, { seed, queue: 80 }));
    crowd.addBulk({ start });
    crowd.addBulk({ settings: { congestion: 'cubic' } });
    crowd.clock.advance(from);
    const { rates } = watch(crowd, ms);
    return rates[0] / sum(rates);
  });
  expect(median(parts)).toBeGreaterThan(least);
});

test.each([40, 80, 160])('a queue of %i ms that CUBIC kept full is short again once it has gone', (queue) => {
  const crowd = new Crowd(linkOf(8, 40, { queue }));
  const flow = crowd.addBulk({ start: 1000 });
  const rival = crowd.addBulk({ settings: { congestion: 'cubic' } });
  crowd.clock.advance(10_000);
  rival.server.backlog = 0;
  crowd.clock.advance(20_000);
  const roundTrips = Array.from({ length: 100 }, () => {
    crowd.clock.advance(50);
    return flow.server.channel.stats().srtt;
  });
  expect(Math.max(...roundTrips)).toBeLessThan(70);
});

test('flows that start one after the other leave a deep queue nearly empty', () => {
  const crowd = new Crowd(linkOf(10, 40, { queue: 1000 }));
  const flows = [0, 300, 600, 900].map((start) => crowd.addBulk({ start }));
  crowd.clock.advance(20_000);
  for (const { server } of flows) expect(server.channel.stats().srtt).toBeLessThan(100);
});

test.each([
  [1, 0.9],
  [3, 0.5],
])('when a policer allows ten times as much, %i bulk flows take %f of it within seconds', (count, leastShare) => {
  const totals = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(10, 30, { seed, policeRate: 1e6, policeBurst: 6000 }));
    for (let flow = 0; flow < count; flow++) crowd.addBulk({ start: 100 * flow });
    crowd.clock.advance(20_000);
    crowd.link.set({ policeRate: 10e6 });
    crowd.clock.advance(6000);
    return sum(watch(crowd, 3000).rates);
  });
  expect(median(totals)).toBeGreaterThan(leastShare * 10);
});

test.each([
  [0, 0.08],
  [0.1, 0.13],
])('flows that a policer allows far less than a packet a round trip do not flood it, at a loss of %f', (loss, most) => {
  const overflows = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(0.5, 3, { seed, loss, queue: 72, policeRate: 50e3, policeBurst: 6000 }));
    for (let flow = 0; flow < 4; flow++) crowd.addBulk({ start: 1000 * flow });
    crowd.clock.advance(300_000);
    const { rates, overflow } = watch(crowd, 1_000_000);
    expect(sum(rates)).toBeGreaterThan(0.88 * 0.05 * (1 - loss));
    return overflow;
  });
  expect(median(overflows)).toBeLessThan(most);
});

test('sixteen flows that overflowed a deep queue as they started come to share it evenly', () => {
  for (const seed of SEEDS) {
    const crowd = new Crowd(linkOf(8, 100, { seed, queue: 700 }));
    for (let flow = 0; flow < 16; flow++) crowd.addBulk({ start: 150 * flow });
    expect(watch(crowd, 30_000).overflow).toBeGreaterThan(0);
    expect(watch(crowd, 15_000).fairness).toBeGreaterThan(0.95);
  }
});

test('a flow with three times the round trip of another gets about the same rate', () => {
  const crowd = new Crowd(linkOf(20, 40, { queue: 80 }));
  for (const extraRtt of [0, 80]) crowd.addBulk({ extraRtt });
  crowd.clock.advance(10_000);
  const { rates } = watch(crowd, 20_000);
  expect(Math.max(...rates) / Math.min(...rates)).toBeLessThan(1.5);
});

test.each([
  [10, 0.25],
  [80, 0.35],
])('neither crowds out CUBIC nor yields to it on a queue of %i ms', (queue, leastShare) => {
  const leastRates = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(20, 40, { queue, seed }));
    for (const congestion of ['bbr', 'cubic']) crowd.addBulk({ settings: { congestion } });
    return Math.min(...watch(crowd, 20_000).rates);
  });
  expect(median(leastRates)).toBeGreaterThan(leastShare * 20);
});

test.each([
  [4, 8, 0],
  [8, 20, 0],
  [4, 8, 0.1],
])('%i flows on a queue of %i ms with loss of %f follow a link that falls to a fifth', (flows, queue, loss) => {
  const overflows = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(20, 40, { queue, loss, seed }));
    for (let flow = 0; flow < flows; flow++) crowd.addBulk({ start: 100 * flow });
    crowd.clock.advance(2000);
    crowd.link.set({ rate: 4e6 });
    crowd.clock.advance(1000);
    return watch(crowd, 2000).overflow;
  });
  expect(Math.max(...overflows)).toBeLessThan(0.25);
});

test.each([1, 4])('%i flows on a short queue do not take a brief outage for a slower link', (flows) => {
  const totals = Array.from({ length: 16 }, (_, index) => {
    const crowd = new Crowd(linkOf(8, 40, { queue: 8, seed: index + 1 }));
    for (let flow = 0; flow < flows; flow++) crowd.addBulk({ start: 100 * flow });
    crowd.clock.advance(3000 + 37 * index);
    crowd.link.set({ loss: 1 });
    crowd.clock.advance(150);
    crowd.link.set({ loss: 0 });
    return sum(watch(crowd, 2000).rates);
  });
  // About three runs in a hundred fall a little short.
  expect(totals.filter((total) => total <= 0.85 * 8).length).toBeLessThanOrEqual(1);
  expect(Math.min(...totals)).toBeGreaterThan(0.75 * 8);
});

test('300 downloads that start at once keep a receiver that holds 100 packets busy, and all finish', () => {
  const crowd = new Crowd({ rate: 400e6, delay: 0.2, queue: 3, mtu: 1500 });
  const flows = Array.from({ length: 300 }, () => crowd.add({}, (server) => server.write(200_000)));
  // The link alone needs 1.25 s.
  expect(crowd.clock.runUntil(() => flows.every((flow) => flow.received === 200_000), 3000)).toBe(true);
});

test('of six flows with a packet or two each in a short queue, none that gets ahead takes the link', () => {
  const fairness = SEEDS.map((seed) => {
    const crowd = new Crowd(linkOf(2, 40, { seed }));
    for (let flow = 0; flow < 6; flow++) crowd.addBulk({ start: 1000 * flow });
    watch(crowd, 60_000);
    return watch(crowd, 60_000).fairness;
  });
  expect(median(fairness)).toBeGreaterThan(0.9);
});
