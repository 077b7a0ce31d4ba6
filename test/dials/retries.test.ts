import { describe, expect, it } from 'vitest';
import { DEFAULT_TIMER_OPTIONS } from '../../src/rto/retransmission-timer.js';
import type { SettingChanges } from '../../src/sim/pair.js';
import { Site } from '../../src/sim/site.js';
import { HOUR } from '../connection/kit.js';
import { hold, isUp, REPLY_BYTES, REST, RTT, warmSite } from './kit.js';

const { initialRto } = DEFAULT_TIMER_OPTIONS;
const coldSite = () => new Site({ delay: RTT / 2 });

/** Dials into silence. Returns the times at which anything left, and when the dial failed. */
function dialInVain(site: Site, changes: SettingChanges) {
  const start = site.clock.now();
  const times = new Set<number>();
  const sent = hold(site, () => Boolean(times.add(site.clock.now() - start)));
  const client = site.request(changes);
  site.clock.runUntil(() => client.failure !== undefined, HOUR);
  expect(client).toMatchObject({ isConnected: false, failure: { code: 'ETIMEDOUT' } });
  return { times: [...times], sent, failedAt: site.clock.now() - start };
}

describe('a dial into silence', () => {
  it('retries early the first time, backing off, in less than one full packet', () => {
    const { times, sent } = dialInVain(coldSite(), { timer: { maxRetransmits: 0 } });
    const gaps = times.slice(1).map((time, index) => time - times[index]);
    expect(gaps[0]).toBeLessThan(initialRto / 4);
    for (const [index, gap] of gaps.slice(1).entries()) expect(gap).toBeGreaterThanOrEqual(2 * gaps[index]);
    expect(Buffer.concat(sent.map(({ datagram }) => datagram)).length).toBeLessThan(1200);
  });

  it.each([{}, { initialRto: 300 }, { initialRto: 5000 }])(
    'retries a known path by its round trip, with %o',
    (timer) => {
      const { times } = dialInVain(warmSite(), { timer });
      expect(times[1]).toBeGreaterThan(RTT);
      expect(times[1]).toBeLessThan(2 * RTT);
    },
  );

  it('still knows that round trip after the rest has been forgotten', () => {
    const site = warmSite({ delay: 300 });
    site.clock.advance(HOUR / 2);
    expect(dialInVain(site, {}).times[1]).toBeGreaterThan(600);
  });

  it.each([
    [50, 0],
    [200, 2],
    [900, 1],
  ])('fails when initialRto %d and maxRetransmits %d say, whatever is remembered', (initialRto, maxRetransmits) => {
    const changes = { timer: { initialRto, maxRetransmits, minRto: 1 } };
    for (const site of [coldSite(), warmSite(), warmSite({ delay: 1000 })]) {
      const { failedAt } = dialInVain(site, changes);
      expect(failedAt / initialRto).toBeCloseTo(2 ** (maxRetransmits + 1) - 1, 0);
    }
  });

  it('sends nothing but timeouts without fastRecovery', () => {
    for (const site of [coldSite(), warmSite()]) {
      const { times } = dialInVain(site, { fastRecovery: false, timer: { maxRetransmits: 2 } });
      expect(times.map((time) => Math.round(time / initialRto))).toEqual([0, 1, 3]);
    }
  });
});

it.each([1100, 2200, 3100, 5500])('a dial finds the end of an outage of %d ms within a second', (outage) => {
  for (const site of [coldSite(), warmSite()]) {
    const end = site.clock.now() + outage;
    hold(site, () => site.clock.now() < end);
    expect(site.fetch(REPLY_BYTES)).toBeLessThan(outage + 1000 + 2 * RTT);
  }
});

describe('a call that loses one packet', () => {
  const cases = ['up', 'down'].flatMap((way) => [0, 1, 2, 3].map((index) => [way, index]));

  it.each(cases)('is late by two round trips at most: %s, number %d', (way, index) => {
    for (const make of [coldSite, warmSite]) {
      const site = make();
      let seen = 0;
      hold(site, (flight) => isUp(flight) === (way === 'up') && seen++ === index);
      expect(site.fetch(REPLY_BYTES)).toBeLessThanOrEqual(make().fetch(REPLY_BYTES) + 2 * RTT);
    }
  });

  it.each(['up', 'down'])('is late by less than one where the path is known to lose: %s', (way) => {
    const site = warmSite({ loss: 0.1 });
    for (let call = 0; call < 40; call++) site.fetch(REPLY_BYTES);
    site.link.set({ loss: 0 });
    site.clock.advance(REST);
    const lost = hold(site, (flight, count) => isUp(flight) === (way === 'up') && count === 0);
    expect(site.fetch(REPLY_BYTES)).toBeLessThan(2 * RTT);
    expect(lost).toHaveLength(1);
  });
});
