import { describe, expect, it } from 'vitest';
import type { LinkChanges } from '../../src/link/settings.js';
import type { SettingChanges } from '../../src/sim/pair.js';
import { Site } from '../../src/sim/site.js';
import { HOUR, tap } from '../connection/kit.js';
import { hold, isUp, REPLY_BYTES, REST, RTT } from './kit.js';

const RATE = 20e6;
const LINK = { rate: RATE, delay: RTT / 2, queue: RTT, mtu: 1500 };
const FILE_BYTES = 400_000;
const ALONE = { pathMemory: false };

/** A site whose path has been filled once. */
function learntSite(changes: SettingChanges = {}, link: LinkChanges = {}) {
  const site = new Site({ ...LINK, ...link }, changes);
  site.fetch(2e6);
  site.clock.advance(REST);
  return site;
}

/** What the server sends for a new request before any of it can have been acknowledged. */
function firstFlight(site: Site) {
  const flights = tap(site);
  const { length } = site.accepted;
  site.replyBytes = 2e6;
  const client = site.request();
  site.clock.runUntil(() => site.accepted.length > length);
  site.clock.advance(1);
  const burst = flights.filter((flight) => !isUp(flight)).length;
  site.clock.advance(RTT - 2);
  const sizes = flights.filter((flight) => !isUp(flight)).map(({ datagram }) => datagram.length);
  client.channel.reset();
  return { burst, sizes, bytes: sizes.reduce((sum, size) => sum + size) };
}

describe.each(['bbr', 'cubic'] as const)('with %s', (congestion) => {
  it('the next connection starts from what the last one learnt', () => {
    const [warm, cold] = [{}, ALONE].map((changes) => learntSite({ congestion, ...changes }).fetch(FILE_BYTES));
    expect(warm).toBeLessThan(cold - 2 * RTT);
  });

  it('thirty connections overflow the link far less than thirty that share nothing', () => {
    const [shared, apart] = [{}, ALONE].map((changes) => {
      const site = new Site(LINK, { congestion, ...changes });
      for (let page = 0; page < 4; page++) {
        site.fetch(30_000, 30);
        site.clock.advance(REST);
      }
      const { overflowed, packets } = site.link.stats().down;
      return overflowed / packets;
    });
    expect(shared).toBeLessThan(apart / 2);
  });
});

describe('a remembered path', () => {
  it('is tried with a paced part of its window, in datagrams of the size that it took', () => {
    const [warm, cold] = [{}, ALONE].map((changes) => firstFlight(learntSite(changes)));
    expect(warm.bytes).toBeGreaterThan(3 * cold.bytes);
    expect(warm.bytes).toBeLessThan(((RATE / 8000) * RTT * 3) / 2);
    expect(warm.burst).toBeLessThan(warm.sizes.length / 4);
    expect(warm.sizes[0]).toBe(LINK.mtu - 28);
  });

  it('is not confirmed by a call that is too small to test it', () => {
    const site = learntSite();
    site.fetch(REPLY_BYTES);
    site.clock.advance(RTT);
    expect(firstFlight(site).bytes).toBeLessThan(1.2 * firstFlight(learntSite()).bytes);
  });

  it('counts for less as it ages, and at last for nothing', () => {
    const [fresh, older, oldest] = [0, 20_000, HOUR / 4].map((wait) => {
      const site = learntSite();
      site.clock.advance(wait);
      return firstFlight(site).bytes;
    });
    expect(older).toBeLessThan(fresh / 2);
    expect(oldest).toBeLessThanOrEqual(firstFlight(new Site(LINK)).bytes);
  });

  it('is not lent to another process behind the same address, which does not spoil it either', () => {
    const site = learntSite();
    const { process } = site;
    site.process = site.network.host;
    site.fetch(REPLY_BYTES);
    const stranger = firstFlight(site);
    site.clock.advance(RTT);
    site.process = process;
    expect(firstFlight(site).bytes).toBeGreaterThan(3 * stranger.bytes);
  });

  it('is left behind by a dialler that moves', () => {
    const site = learntSite();
    site.address = '192.0.2.77';
    expect(firstFlight(site).bytes).toBeLessThan(firstFlight(learntSite()).bytes / 3);
  });
});

describe.each([
  ['a tenth of the rate', RATE / 10, RTT],
  ['ten times the round trip', RATE, 10 * RTT],
  ['both', RATE / 10, 10 * RTT],
])('on a path that has come to have %s', (_, rate, rtt) => {
  const cases = [RTT / 4, RTT, 4 * RTT].flatMap((queue) =>
    [3000, 10_000, 30_000, 300_000].map((bytes) => [bytes, queue]),
  );

  it.each(cases)('memory costs %d bytes two round trips at most, with a queue of %d ms', (bytes, queue) => {
    const [warm, cold] = [{}, ALONE].map((changes) => {
      const site = learntSite(changes, { queue });
      site.link.set({ rate, delay: rtt / 2 });
      return site.fetch(bytes);
    });
    expect(warm).toBeLessThanOrEqual(cold + 2 * rtt);
  });
});

it('a first flight that floods a deep queue is mended without waiting for a probe', () => {
  for (const learnt of [1.5e6, 1.8e6, 2.2e6, 3e6]) {
    const site = new Site({ ...LINK, queue: 4 * RTT });
    site.fetch(learnt);
    site.clock.advance(REST);
    site.link.set({ rate: RATE / 10 });
    // The link alone needs 1,240 ms.
    expect(site.fetch(300_000)).toBeLessThan(1240 + 4 * RTT);
  }
});

it('a first flight that floods a short queue is not repeated at that rate', () => {
  const site = learntSite({}, { rate: 50e6, delay: 15, queue: 7.5 });
  site.link.set({ rate: 5e6 });
  const before = site.link.stats().down.overflowed;
  site.fetch(30_000);
  expect(site.link.stats().down.overflowed - before).toBeLessThan(40);
});

describe('beside a long transfer', () => {
  function busySite() {
    const site = learntSite();
    const flights = tap(site);
    site.replyBytes = 1e9;
    const long = site.request();
    site.clock.advance(20 * RTT);
    return { site, long, port: flights[0].from.port };
  }

  it('a short one is not stuck, whichever way the long one goes', () => {
    const { site, long } = busySite();
    expect(site.fetch(10_000)).toBeLessThan(2 * RTT);
    long.channel.reset();
    site.dial().write(1e9);
    site.accepted.length = 0;
    site.clock.advance(20 * RTT);
    expect(site.fetch(10_000)).toBeLessThan(2 * RTT);
  });

  it.each([
    ['falls silent', ({ site, port }) => hold(site, ({ from, to }) => from.port === port || to.port === port)],
    ['stops reading', ({ long }) => long.channel.pause()],
    ['is reset', ({ long }) => long.channel.reset()],
  ])('that %s, the others go on, no slower than with no memory', (_, stop) => {
    const busy = busySite();
    const cold = new Site(LINK, ALONE).fetch(FILE_BYTES);
    stop(busy);
    for (const wait of [0, RTT, REST, 4 * REST]) {
      busy.site.clock.advance(wait);
      expect(busy.site.fetch(FILE_BYTES), `after ${wait} ms`).toBeLessThan(cold + 2 * RTT);
    }
  });
});

it('dials that are flushed one after another each leave at once, however much the first had to send', () => {
  const site = learntSite();
  const flights = tap(site);
  for (const bytes of [1500, 300, 300]) site.dial().write(bytes).channel.flush();
  expect(new Set(flights.map(({ from }) => from.port)).size).toBe(3);
});
