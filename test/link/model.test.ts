import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Link } from '../../src/link/model.js';
import { VirtualClock } from '../../src/time/virtual-clock.js';

/** Sends numbered datagrams up a link, one every `gap` ms, and records what arrives. */
function run(settings, { count = 50_000, gap = 1, size = 100, each = (_link, _number) => {} } = {}) {
  const clock = new VirtualClock();
  const link = new Link(settings, clock);
  const arrivals = [];
  let promised = 0;
  for (let number = 0; number < count; number++) {
    each(link, number);
    const sentAt = clock.now();
    promised += link.up.carry(Buffer.alloc(size), (datagram) =>
      arrivals.push({ number, datagram, at: clock.now(), delay: clock.now() - sentAt }),
    );
    clock.advance(gap);
  }
  clock.runUntil(() => false);
  return { arrivals, numbers: arrivals.map(({ number }) => number), stats: link.stats().up, promised };
}

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const lossRuns = (numbers) => numbers.map((number, i) => number - (numbers[i - 1] ?? -1) - 1).filter(Boolean);
const isSorted = (numbers) => numbers.every((number, i) => i === 0 || number >= numbers[i - 1]);
const expectNear = (actual, expected, share) => expect(Math.abs(actual / expected - 1)).toBeLessThan(share);

describe('delay', () => {
  test('a link with no settings delivers at once, but never inside carry', () => {
    const clock = new VirtualClock();
    const got = [];
    new Link({}, clock).up.carry(Buffer.from('a'), (datagram) => got.push(`${datagram} at ${clock.now()}`));
    expect(got).toEqual([]);
    clock.advance(0);
    expect(got).toEqual(['a at 0']);
  });

  test('each direction has its own settings', () => {
    const clock = new VirtualClock();
    const link = new Link({ delay: 10, down: { delay: 30 } }, clock);
    const times = [];
    link.up.carry(Buffer.alloc(1), (datagram) => {
      times.push(clock.now());
      link.down.carry(datagram, () => times.push(clock.now()));
    });
    clock.advance(100);
    expect(times).toEqual([10, 40]);
  });

  test('jitter is spread evenly above the delay', () => {
    const delays = run({ delay: 20, jitter: 10 }, { count: 5000, gap: 20 }).arrivals.map(({ delay }) => delay);
    expect(Math.min(...delays)).toBeCloseTo(20, 1);
    expect(Math.max(...delays)).toBeCloseTo(30, 1);
    expectNear(mean(delays), 25, 0.01);
  });

  test('glitches delay their share, two datagrams at a time', () => {
    const { arrivals } = run({ glitch: 0.1, glitchDelay: 100 }, { gap: 5000 });
    const late = arrivals.filter(({ delay }) => delay > 0);
    const prompt = arrivals.filter(({ delay }) => delay === 0);
    expectNear(late.length, 5000, 0.08);
    expectNear(mean(late.map(({ delay }) => delay)), 100, 0.05);
    expectNear(mean(lossRuns(prompt.map(({ number }) => number))), 2, 0.05);
  });

  test.each([
    [100, 10],
    [101, 60],
  ])('above a size the delay takes a step: %i bytes, %i ms', (size, delay) => {
    expect(run({ delay: 10, longAbove: 128, longDelay: 50 }, { count: 1, size }).arrivals[0].delay).toBe(delay);
  });

  test('neither jitter nor a falling delay reorders', () => {
    const each = (link, number) => number === 500 && link.set({ delay: 1 });
    const { numbers } = run({ delay: 200, jitter: 50 }, { count: 1000, each });
    expect(numbers).toHaveLength(1000);
    expect(isSorted(numbers)).toBe(true);
  });
});

describe('loss', () => {
  test.each([
    { settings: { loss: 0.1 }, meanRun: 1 / 0.9 },
    { settings: { loss: 0.75 }, meanRun: 4 },
    { settings: { loss: 0.2, burst: 5 }, meanRun: 5 },
    { settings: { loss: 0.9, burst: 2 }, meanRun: 10 },
    { settings: { loss: 0.3, fade: 20 }, meanRun: 20.8 },
  ])('$settings loses its share, in runs of $meanRun', ({ settings, meanRun }) => {
    const { numbers, stats } = run(settings, { count: 100_000, size: 1 });
    expectNear(1 - numbers.length / 100_000, settings.loss, 0.08);
    expectNear(mean(lossRuns(numbers)), meanRun, 0.08);
    expect(stats.lost).toBe(100_000 - numbers.length);
  });

  test('fades keep their timetable whatever the traffic', () => {
    const times = (gap) => run({ loss: 0.3, fade: 50 }, { gap, count: 10_000 / gap }).arrivals.map(({ at }) => at);
    expect(times(10)).toEqual(times(1).filter((time) => time % 10 === 0));
  });

  test('fades go on after a year of silence', () => {
    expectNear(run({ loss: 0.5, fade: 1 }, { count: 200, gap: 365 * 86_400_000 }).stats.lost, 100, 0.25);
  });

  test.each([{}, { burst: 3 }, { fade: 10 }])('an outage starts and ends by set, with %o', (kind) => {
    const each = (link, number) => link.set({ loss: number >= 3 && number < 6 ? 1 : 0 });
    expect(run(kind, { count: 8, each }).numbers).toEqual([0, 1, 2, 6, 7]);
  });

  test('a lost datagram has used the bottleneck', () => {
    const { arrivals } = run({ rate: 1e6, loss: 0.5, queue: Infinity }, { count: 100, gap: 0, size: 1222 });
    for (const { number, at } of arrivals) expect(at).toBeCloseTo(10 * (number + 1));
    expect(arrivals.length).toBeLessThan(70);
  });
});

describe('damage', () => {
  test('duplicates its share', () => {
    const { numbers, stats } = run({ duplicate: 0.1 });
    expect(numbers.length - new Set(numbers).size).toBe(stats.duplicated);
    expectNear(stats.duplicated, 5000, 0.05);
  });

  test.each([
    [{ delay: 20 }, 30],
    [{ delay: 20, reorderDelay: 5 }, 25],
  ])('holds its share back, with %o', (settings, lateDelay) => {
    const { arrivals, numbers, stats } = run({ reorder: 0.1, ...settings });
    expect(arrivals.filter(({ delay }) => delay === lateDelay)).toHaveLength(stats.reordered);
    expectNear(stats.reordered, 5000, 0.05);
    expect(isSorted(numbers)).toBe(false);
  });

  test('flips one bit in its share', () => {
    const { arrivals, stats } = run({ corrupt: 0.1 }, { size: 4 });
    const damaged = arrivals.map(({ datagram }) => datagram.readUInt32BE()).filter(Boolean);
    expect(damaged).toHaveLength(stats.corrupted);
    expectNear(stats.corrupted, 5000, 0.05);
    expect(new Set(damaged)).toEqual(new Set(Array.from({ length: 32 }, (_, bit) => 2 ** bit)));
  });

  test("leaves the sender's buffer alone, and an empty datagram", () => {
    const link = new Link({ corrupt: 1 }, new VirtualClock());
    const datagram = Buffer.alloc(4);
    link.up.carry(datagram, () => {});
    link.up.carry(Buffer.alloc(0), () => {});
    expect([datagram.readUInt32BE(), link.stats().up.corrupted]).toEqual([0, 1]);
  });
});

describe('bottleneck', () => {
  test('the MTU counts headers', () => {
    expect(run({ mtu: 1500 }, { count: 1, size: 1472 }).stats).toMatchObject({ delivered: 1, bytes: 1500 });
    expect(run({ mtu: 1500 }, { count: 1, size: 1473 }).stats).toMatchObject({ delivered: 0, oversized: 1 });
  });

  test('a burst fills the queue, and the rest overflows', () => {
    const { arrivals, stats } = run({ rate: 1e6, queue: 30 }, { count: 10, gap: 0, size: 1222 });
    expect(arrivals.map(({ at }) => at)).toEqual([10, 20, 30, 40]);
    expect(stats).toMatchObject({ overflowed: 6, queueDelay: { mean: 15, p95: 30, max: 30 } });
  });

  test('reports the 95th percentile of the wait', () => {
    const { p95 } = run({ rate: 1e7, queue: Infinity }, { count: 1000, gap: 0, size: 1222 }).stats.queueDelay;
    expectNear(p95, 949, 0.025);
  });

  test('an overloaded link delivers its rate, and follows a change', () => {
    const each = (link, number) => number === 5000 && link.set({ rate: 2e6 });
    const { arrivals } = run({ rate: 5e6 }, { count: 10_000, size: 1222, each });
    const bitsInSecond = (second) => arrivals.filter(({ at }) => Math.floor(at / 1000) === second).length * 10_000;
    expectNear(bitsInSecond(2), 5e6, 0.01);
    expectNear(bitsInSecond(8), 2e6, 0.01);
  });

  test('a policer passes a burst, then its rate, and delays nothing', () => {
    const { arrivals, numbers, stats } = run({ policeRate: 1e6, policeBurst: 12_500 }, { count: 10_000, size: 1222 });
    expect(numbers.slice(0, 12)).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 20]);
    expect(stats).toMatchObject({ delivered: 1009, policed: 8991 });
    expect(arrivals.every(({ delay }) => delay === 0)).toBe(true);
  });

  test.each([
    ['full packets take a chance each, and the trace repeats', { size: 1472, gap: 0 }, [2, 2, 10, 12, 12]],
    ['small packets share a chance', { size: 472, gap: 0 }, [2, 2, 2, 2, 2, 2, 10]],
    ['a large packet takes several', { size: 4472, gap: 0 }, [10, 20]],
    ['unused chances are gone', { size: 1472, gap: 1e9 + 3 }, [2, 1e9 + 10, 2e9 + 10, 3e9 + 10, 4e9 + 12]],
  ])('by a trace, %s', (_, traffic, times) => {
    const { arrivals } = run({ capacity: [2, 2, 10] }, { count: times.length, ...traffic });
    expect(arrivals.map(({ at }) => at)).toEqual(times);
  });

  test('a new rate replaces a trace', () => {
    const each = (link) => link.set({ rate: 1e6 });
    expect(run({ capacity: [500] }, { count: 1, size: 1222, each }).arrivals[0].at).toBe(10);
  });

  test('holds 256 MiB at most', () => {
    const link = new Link({ delay: 1000 }, new VirtualClock());
    const datagram = Buffer.alloc(2 ** 15);
    for (let i = 0; i < 10_000; i++) link.up.carry(datagram, () => {});
    expect(link.stats().up).toMatchObject({ inTransit: 8192, overflowed: 1808, delivered: 0 });
  });
});

describe('settings', () => {
  test('a seed decides every fate', () => {
    const fates = (seed) => run({ seed, loss: 0.2, jitter: 5, reorder: 0.1 }, { count: 200 }).arrivals;
    expect(fates(7)).toEqual(fates(7));
    expect(fates(7)).not.toEqual(fates(8));
  });

  test.each([
    [{ loss: 10 }, '"loss" must be a share from 0 to 1. Received 10'],
    [{ delay: '20ms' }, `"delay" must be a time in ms, from 0 to a day. Received '20ms'`],
    [{ down: { rate: Number.NaN } }, '"down.rate" must be at least 1 bit per second'],
    [{ up: 5 }, '"up" must be an object'],
    [{ capacity: [3, 2] }, '"capacity" must be an array of times'],
    [{ capacity: [0] }, '"capacity" must be an array of times'],
    [{ rtt: 40 }, 'Unknown link setting "rtt". Known: delay, jitter'],
    [{ burst: 3, fade: 50 }, 'two kinds of loss'],
    [{ seed: 0.5 }, '"seed" must be a whole number'],
    [null, 'must be an object'],
  ])('%o is refused', (settings, message) => {
    expect(() => new Link(settings, new VirtualClock())).toThrow(message);
  });

  test('a refused change changes nothing, and undefined restores a default', () => {
    const link = new Link({ delay: 5, mtu: 600 }, new VirtualClock());
    expect(() => link.set({ delay: 9, down: { loss: 2 } })).toThrow('down.loss');
    link.set({ mtu: undefined });
    expect(link.up.settings).toMatchObject({ delay: 5, mtu: Infinity });
  });

  test('on any link, the counts match what arrived', () => {
    const share = fc.double({ min: 0, max: 1, noNaN: true });
    const time = fc.nat(50);
    const rate = fc.integer({ min: 1e4, max: 1e7 });
    const anyLink = fc.record(
      { seed: fc.nat(), delay: time, jitter: time, queue: time, fade: time, rate, policeRate: rate },
      { requiredKeys: [] },
    );
    const anyHarm = fc.record({ loss: share, duplicate: share, reorder: share, corrupt: share });
    const property = fc.property(anyLink, anyHarm, (link, harm) => {
      const { numbers, stats, promised } = run({ ...link, ...harm }, { count: 200, size: 1000 });
      expect(stats).toMatchObject({ packets: 200, delivered: numbers.length, inTransit: 0 });
      expect(stats.dropped).toBe(200 - new Set(numbers).size);
      expect(promised).toBe(numbers.length);
    });
    fc.assert(property, { seed: 1 });
  });
});
