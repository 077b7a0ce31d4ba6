// Connections that live long and mostly send little, as a shell's or an API client's do.
import { expect, test } from 'vitest';
import { Pair } from '../../src/sim/pair.js';
import { linkOf, mean } from './links.js';

const SEEDS = Array.from({ length: 12 }, (_, index) => index + 1);

/** A connection on which `call` asks for so many bytes, and returns the ms until they have come. */
function open(link, settings = {}) {
  const pair = new Pair(link, settings);
  const { clock } = pair;
  const { client, server } = pair.connect();
  const call = (bytes) => {
    const [start, wanted] = [clock.now(), client.received + bytes];
    server.onReceived = () => server.write(bytes);
    client.write(1);
    clock.runUntil(() => client.received === wanted);
    return clock.now() - start;
  };
  return { clock, call, calls: (count, bytes) => Array.from({ length: count }, () => call(bytes)) };
}

test.each([
  ['3 percent loss', linkOf(20, 40, { loss: 0.03 })],
  ['10 percent loss', linkOf(20, 40, { loss: 0.1 })],
  ['jitter', linkOf(20, 100, { jitter: 30 })],
])('with %s, a large reply after many small ones is nearly as quick as on a new connection', (_, link) => {
  const timeAfter = (count, seed) => {
    const { call, calls } = open({ ...link, seed });
    calls(count, 100);
    return call(200_000);
  };
  const usual = mean(SEEDS.map((seed) => timeAfter(0, seed)));
  expect(Math.max(...SEEDS.map((seed) => timeAfter(300, seed)))).toBeLessThan(2 * usual);
});

test('bad luck does not stop the repeats on a lossy path for good', () => {
  const slowShares = SEEDS.map((seed) => {
    const times = open(linkOf(10, 20, { loss: 0.1, seed })).calls(1000, 200);
    return times.filter((ms) => ms > 40).length / times.length;
  });
  // With no repeats, one call in five needs a resend.
  expect(Math.max(...slowShares)).toBeLessThan(0.08);
});

test('replies between long rests stay quicker than with CUBIC on a path with jitter and loss', () => {
  const lateTime = (congestion, seed) => {
    const { clock, call } = open(linkOf(5, 100, { jitter: 40, loss: 0.03, seed }), { congestion });
    const times = Array.from({ length: 20 }, () => {
      for (const bytes of [500, 500]) {
        call(bytes);
        clock.advance(30_000);
      }
      const time = call(6000);
      clock.advance(30_000);
      return time;
    });
    return mean(times.slice(10));
  };
  const [own, cubic] = ['bbr', 'cubic'].map((congestion) => mean(SEEDS.map((seed) => lateTime(congestion, seed))));
  expect(own).toBeLessThan(0.85 * cubic);
});
