// Fewer acknowledgements for a way back that they would fill.
import { describe, expect, test } from 'vitest';
import { RttStats } from '../../src/rto/rtt-stats.js';
import { MAX_ACK_HOLD_MS } from '../../src/rto/tail-probe.js';
import { Crowd } from '../../src/sim/crowd.js';
import { ReturnPath } from '../../src/stream/return-path.js';
import { RTT, script } from '../connection/puppet.js';

describe('a receiver', () => {
  test.each([
    [0, RTT / 2],
    [5, RTT / 2],
    [300, 300],
    [2 ** 29, MAX_ACK_HOLD_MS],
  ])('that is asked to hold for %i ms answers after %i', (hold, wait) => {
    const { peer } = script();
    peer.data(0, 10, { hold });
    expect(peer.wait(MAX_ACK_HOLD_MS + 1)).toEqual([`${wait}: ack 10`]);
  });

  test('holds no longer than for the packets that it was told to wait for', () => {
    const { peer } = script();
    for (const start of [0, 10]) peer.data(start, start + 10, { hold: 300 });
    expect(peer.wait()).toEqual(['0: ack 20']);
  });

  test('tells of gaps no more often than once in a hold', () => {
    const { peer } = script();
    peer.wait(100);
    peer.data(10, 20, { hold: 300, number: 2 });
    expect(peer.wait(300)).toEqual(['200: ack 0']);
  });
});

describe('a sender', () => {
  /** Each exchange waits 100 ms longer than the last, on the way out or back. Returns the holds that were asked for. */
  function holdsAsked(way, hold) {
    const { peer, party, clock } = script(
      { redundancy: false, fastRecovery: false, timer: { minRto: 5000 } },
      { hold },
    );
    for (let round = 0; round < 12; round++) {
      const [sentAt, queue] = [clock.now(), 100 * round];
      party.write(100);
      peer.wait(RTT + queue);
      peer.ack(100 * (round + 1), { timestamp: 1000 * (sentAt + (way === 'out' ? queue : 0)) });
      peer.wait();
    }
    return peer.streamPackets.map((packet) => packet.hold).filter(Boolean);
  }

  test('asks for longer holds as the way back fills', () => {
    const holds = holdsAsked('back', true);
    expect(holds.length).toBeGreaterThan(3);
    expect(holds).toEqual(holds.toSorted((a, b) => a - b));
  });

  test('asks for none when it is the way out that fills', () => {
    expect(holdsAsked('out', true)).toEqual([]);
  });

  test('asks nothing of a peer that does not know the frame', () => {
    expect(holdsAsked('back', false)).toEqual([]);
  });
});

/** Lets time pass, and returns the uplink's bytes and overflows for each packet meanwhile. */
function perUplinkPacket({ clock, link }: Crowd, ms) {
  const before = link.stats().up;
  clock.advance(ms);
  const after = link.stats().up;
  const perPacket = (field) => (after[field] - before[field]) / (after.packets - before.packets);
  return { bytes: perPacket('bytes'), overflowed: perPacket('overflowed') };
}

test('short replies to many hosts build no backlog behind an uplink that one ack for two packets would flood', () => {
  const crowd = new Crowd({ delay: 100, mtu: 1500, down: { rate: 5e6, queue: 400 }, up: { rate: 60e3, queue: 4000 } });
  for (let host = 0; host < 10; host++) crowd.addReplies(300, 12, { start: 500 * host });
  crowd.clock.advance(20_000);
  expect(perUplinkPacket(crowd, 10_000).overflowed).toBe(0);
  for (const { delays } of crowd.flows) expect(Math.max(...delays.slice(-200))).toBeLessThan(500);
});

test('the acknowledgements of ten lossy downloads fit an uplink that is a hundredth as fast', () => {
  const link = { delay: 300, loss: 0.02, mtu: 1500, down: { rate: 2e6, queue: 600 }, up: { rate: 20e3, queue: 2000 } };
  const crowd = new Crowd(link);
  for (let host = 0; host < 10; host++) crowd.addBulk({ start: 5000 * host });
  crowd.clock.advance(100_000);
  const { bytes, overflowed } = perUplinkPacket(crowd, 100_000);
  expect(bytes).toBeLessThan(85);
  expect(overflowed).toBeLessThan(0.15);
});

test('latecomers to an uplink that queues for seconds leave room for a new dial', () => {
  const crowd = new Crowd({ delay: 300, mtu: 1500, down: { rate: 2e6, queue: 600 }, up: { rate: 20e3, queue: 4000 } });
  for (let host = 0; host < 30; host++) crowd.addBulk({ start: 2000 * host });
  const last = crowd.addBulk({ start: 120_000 });
  crowd.clock.advance(120_000);
  expect(perUplinkPacket(crowd, 40_000).overflowed).toBeLessThan(0.3);
  expect(last.received).toBeGreaterThan(0);
});

describe('once the least round trip has followed a rise of 300 ms', () => {
  function holdAfter(riseOut, riseBack) {
    const path = new ReturnPath();
    path.observe(0, 20, 10);
    for (let now = 1; now < 1000; now++) path.observe(now, 20 + riseOut + riseBack, 10 + riseOut);
    return path.ackHold(new RttStats(0, 320, 1000));
  }

  test('a queue that stands on the way back still holds acknowledgements', () => {
    expect(holdAfter(0, 300)).toBe(99);
  });

  test('a longer route does not', () => {
    expect(holdAfter(150, 150)).toBe(0);
  });
});
