import { describe, expect, test } from 'vitest';
import { median } from '../../src/measure/statistics.js';
import { Pair } from '../../src/sim/pair.js';
import { RTT, script } from '../connection/puppet.js';

/** A connection that has lost and resent one packet, and now has 200 bytes acknowledged. */
function afterOneLoss(changes = {}) {
  const scene = script({ congestion: 'cubic', ...changes });
  const { peer, party } = scene;
  for (const wait of [0, RTT]) {
    party.write(100);
    peer.wait(wait);
  }
  peer.ack(0, { numbers: [1] });
  expect(peer.hear(RTT / 8 + RTT)).toEqual(['data 0-100']);
  peer.ack(200, { numbers: [1, 2] });
  peer.wait(RTT);
  /** Writes so many bytes every `gap` ms, and returns all that was sent until a round trip after the last. */
  const trickle = (count: number, bytes: number, gap: number) => {
    for (let index = 0; index < count; index++) {
      scene.clock.at(scene.clock.now() + index * gap, () => party.write(bytes));
    }
    return peer.wait((count - 1) * gap + RTT);
  };
  const ackAll = () => peer.ack(party.written, { numbers: peer.numbers.slice(1) });
  return { ...scene, trickle, ackAll };
}

describe('a thin stream on a lossy path', () => {
  test('sends a lone write again an eighth of a round trip later, once', () => {
    const { trickle, channel } = afterOneLoss();
    expect(trickle(1, 50, 0)).toEqual(['0: data 200-250', '5: data 200-250']);
    expect(channel.stats().bytesResent).toBe(100 + 50);
  });

  test('lets each write ride again on the next two, when they come close together', () => {
    const { trickle, channel } = afterOneLoss();
    const sent = trickle(4, 10, 2).map((line) => line.replace(/^\d+: data /, ''));
    expect(sent).toEqual(['200-210', '200-220', '200-230', '210-240', '220-240']);
    expect(channel.stats().bytesResent).toBe(100 + 10 + 20 + 20 + 20);
  });

  test('learns the pace of the writes, and then saves the copies on their own', () => {
    const { peer, party, ackAll } = afterOneLoss();
    const packetsForEachWrite = Array.from({ length: 30 }, () => {
      const numbers = peer.numbers.slice(1, -3);
      party.write(10);
      const { length } = peer.hear(10);
      peer.ack(Math.max(200, party.written - 40), { numbers });
      return length;
    });
    expect([packetsForEachWrite[0], ...packetsForEachWrite.slice(-5)]).toEqual([2, 1, 1, 1, 1, 1]);
    ackAll();
    expect(peer.hear(1000)).toEqual([]);
  });

  test('repeats only as much as a packet has room for', () => {
    const { trickle } = afterOneLoss();
    const sent = trickle(3, 500, 2).map((line) => line.replace(/^\d+: data /, ''));
    expect(sent).toEqual(['200-700', '200-1200', '700-1700', '700-1700']);
  });

  test('copies writes on their own that are too large to ride', () => {
    const { trickle } = afterOneLoss();
    const sent = trickle(2, 800, 2).map((line) => line.replace(/^\d+: data /, ''));
    expect(sent).toEqual(['200-1000', '1000-1800', '200-1378', '1378-1800']);
  });

  test("is thin again after a bulk write, however much it has sent, and repeats only the bulk's tail", () => {
    const { peer, party, trickle, ackAll } = afterOneLoss();
    party.write(5000);
    peer.wait(RTT);
    peer.ack(party.written - 10, { numbers: peer.numbers.slice(1) });
    expect(trickle(1, 10, 0)).toEqual(['0: data 5190-5210', '5: data 5200-5210']);
    ackAll();
    expect(peer.hear(1000)).toEqual([]);
  });

  test('stops repeating once the path has been clean for a while', () => {
    const { peer, trickle, ackAll } = afterOneLoss();
    const counts = Array.from({ length: 100 }, () => {
      const { length } = trickle(1, 10, 0);
      ackAll();
      peer.wait();
      return length;
    });
    expect([counts[0], counts[70], counts[99]]).toEqual([2, 2, 1]);
  });
});

test('a bulk write repeats its last segment alone, and nothing is repeated with the option off or on a path that has lost nothing', () => {
  const bulk = afterOneLoss();
  bulk.trickle(1, 5000, 0);
  const off = afterOneLoss({ redundancy: false });
  off.trickle(3, 10, 2);
  expect([bulk, off].map(({ channel }) => channel.stats().bytesResent)).toEqual([100 + (5000 % 1178), 100]);
  const { peer, party } = script();
  party.write(10);
  expect(peer.hear(RTT)).toEqual(['data 0-10']);
});

test.each([
  ['a clean path does not start', 0, false],
  ['a lossy path does not stop', 0.1, true],
])('an outage on %s repeats', (_name, loss, isRepeating) => {
  const pair = new Pair({ rate: 10e6, delay: 20, queue: 40, loss, mtu: 1500, seed: 1 });
  const { client, server } = pair.connect();
  /** Writes 100 bytes every 20 ms, and returns the bytes resent for each one written. */
  const trickle = (writes) => {
    const before = client.channel.stats().bytesResent;
    for (let index = 0; index < writes; index++) {
      client.write(100);
      pair.clock.advance(20);
    }
    return (client.channel.stats().bytesResent - before) / (100 * writes);
  };
  trickle(100);
  pair.link.set({ loss: 1 });
  trickle(50);
  pair.link.set({ loss });
  expect(client.channel.stats().timeouts).toBeGreaterThan(0);
  expect(pair.clock.runUntil(() => server.received === client.written, 5000)).toBe(true);
  expect(trickle(10) > 0.5).toBe(isRepeating);
});

test('at 10% loss each way, 99 in 100 echoes of a steady trickle are late by less than a round trip', () => {
  const [bytes, gap, rtt] = [200, 20, 60];
  const tails = Array.from({ length: 15 }, (_, index) => {
    const pair = new Pair({ rate: 10e6, delay: rtt / 2, queue: rtt, loss: 0.1, mtu: 1500, seed: index + 1 });
    const { client, server } = pair.connect();
    const start = pair.clock.now();
    const delays: number[] = [];
    server.onReceived = (length) => server.write(length);
    client.onReceived = () => {
      while ((delays.length + 1) * bytes <= client.received)
        delays.push(pair.clock.now() - start - delays.length * gap);
    };
    for (let message = 0; message < 1000; message++) {
      client.write(bytes);
      pair.clock.advance(gap);
    }
    return delays.sort((a, b) => b - a)[10];
  });
  expect(median(tails)).toBeLessThan(2 * rtt);
});
