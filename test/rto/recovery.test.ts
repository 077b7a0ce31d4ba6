import { describe, expect, test } from 'vitest';
import { Pair } from '../../src/sim/pair.js';
import { HOUR, record } from '../connection/kit.js';
import { RTT, script } from '../connection/puppet.js';

// After a handshake of 40 ms the timeout is 40 + 4 × 20 ms, and the peer may hold an acknowledgement for 20 ms.
const RTO = 120;
const ACK_DELAY = 20;

/** A connection that has sent `count` segments of 100 bytes, a millisecond apart, the last of them just now. */
function withSegments(count: number, changes = {}) {
  const scene = script({ redundancy: false, ...changes });
  for (let index = 0; index < count; index++) {
    scene.party.write(100);
    scene.peer.wait(index < count - 1 ? 1 : 0);
  }
  return scene;
}

describe('acknowledgements', () => {
  test('wait half a round trip for a lone segment, and not at all for the second', () => {
    const { peer } = script();
    peer.data(0, 100);
    expect(peer.wait(RTT)).toEqual([`${ACK_DELAY}: ack 100`]);
    expect(peer.lastAck).toMatchObject({ largest: 1, delay: ACK_DELAY, ranges: [2] });
    peer.data(100, 200);
    peer.wait(5);
    peer.data(200, 300);
    expect(peer.wait(HOUR)).toEqual(['0: ack 300']);
  });

  test('ride on a reply', () => {
    const { peer, party } = script();
    party.onReceived = (length) => party.write(length);
    peer.data(0, 100);
    expect(peer.wait(RTT)).toEqual(['0: data 0-100']);
    expect(peer.lastAck.offset).toBe(100);
  });

  test('report a hole at once, and its mending', () => {
    const { peer } = script();
    peer.data(200, 300, { number: 3 });
    expect(peer.wait(5)).toEqual(['0: ack 0']);
    expect(peer.lastAck).toMatchObject({ largest: 3, ranges: [1, 2, 1] });
    peer.data(0, 200, { number: 1 });
    expect(peer.wait(5)).toEqual(['0: ack 300']);
    expect(peer.lastAck).toMatchObject({ largest: 3, delay: 5, ranges: [1, 1, 2] });
  });

  test('join a late packet to the range after it', () => {
    const { peer } = script();
    for (const number of [3, 6, 2, 5]) peer.data(10 * number, 10 * number + 1, { number });
    peer.wait();
    expect(peer.lastAck).toMatchObject({ largest: 6, ranges: [2, 1, 2, 1, 1] });
  });

  test('are not acknowledged', () => {
    const { peer } = script();
    peer.ack(0);
    expect(peer.wait(HOUR)).toEqual([]);
  });
});

describe('loss', () => {
  test('is declared an eighth of a round trip after a later packet should have been overtaken', () => {
    const { peer, channel } = withSegments(2);
    peer.wait(RTT);
    peer.ack(0, { numbers: [1] });
    expect(peer.wait(RTT)).toEqual([`${RTT / 8 - 1}: data 0-100`]);
    expect(channel.stats()).toMatchObject({ packetsLost: 1, bytesLost: 100, bytesResent: 100, timeouts: 0 });
  });

  test('is not declared if the reordered packet comes by then', () => {
    const { peer, channel } = withSegments(2);
    peer.wait(RTT);
    peer.ack(0, { numbers: [1] });
    peer.wait(3);
    peer.ack(200);
    expect(peer.wait(HOUR)).toEqual([]);
    expect(channel.stats()).toMatchObject({ packetsLost: 0, bytesInFlight: 0, bytesBuffered: 0 });
  });

  test('of neighbours is mended in one packet, and what came between is not resent', () => {
    const { peer } = withSegments(5);
    peer.wait(2 * RTT);
    peer.ack(0, { numbers: [2, 4], delay: RTT });
    expect(peer.hear(RTT)).toEqual(['data 0-200', 'data 300-400']);
  });

  test('is undone only if every loss of its round was false, whatever earlier rounds lost', () => {
    const { peer, party } = script({ congestion: 'cubic', redundancy: false });
    const events = record(party);
    const trulyLost: number[] = [];
    const acknowledge = (offset: number, withheld: number[] = []) => {
      peer.ack(offset, { numbers: peer.numbers.filter((number) => ![...trulyLost, ...withheld].includes(number)) });
    };
    /** Two packets are declared lost, of which so many turn up after all. Returns the undos so far. */
    const round = (turningUp: number) => {
      const start = party.written;
      for (const wait of [0, 0, RTT]) {
        party.write(100);
        peer.wait(wait);
      }
      const overtaken = peer.numbers.slice(-3, -1);
      acknowledge(start, overtaken);
      peer.wait(RTT);
      trulyLost.push(...overtaken.slice(turningUp));
      acknowledge(party.written);
      peer.wait(20_000);
      return events.filter(({ type }) => type === 'undo').length;
    };
    expect([round(0), round(1), round(2)]).toEqual([0, 0, 1]);
  });

  test('that turns out to be reordering is undone', () => {
    const { peer, party, channel } = withSegments(2, { congestion: 'cubic' });
    const events = record(party);
    const { congestionWindow } = channel.stats();
    peer.wait(RTT);
    peer.ack(0, { numbers: [1] });
    peer.wait(10);
    expect(channel.stats().congestionWindow).toBeLessThan(congestionWindow);
    peer.ack(200, { numbers: [0, 1] });
    peer.wait();
    expect(channel.stats().congestionWindow).toBeGreaterThanOrEqual(congestionWindow);
    expect(events.filter(({ type }) => type === 'undo')).toHaveLength(1);
  });
});

describe('silence', () => {
  /** What is allowed for a round trip that has been measured once. */
  const PROBE = 1.5 * RTT;

  test('brings three tail probes, then timeouts that double up to the cap, then death by count', () => {
    const { peer, party, channel } = withSegments(1, { timer: { maxRetransmits: 7 } });
    const waits = [PROBE, PROBE, PROBE, RTO, 240, 480, 960, 1920, 3840, 4000].map((wait) => wait + ACK_DELAY);
    for (const wait of waits) expect(peer.wait(wait)).toEqual([`${wait}: data 0-100`]);
    expect(channel.stats()).toMatchObject({ timeouts: 7, backoff: 7, rto: 4000, packetsResent: 10 });
    expect(peer.wait(4000 + ACK_DELAY - 1)).toEqual([]);
    expect(party.failure).toBeUndefined();
    expect(peer.wait(1)).toEqual([]);
    expect(party.failure).toEqual({ code: 'ETIMEDOUT', detail: 'no answer to 7 retransmissions' });
  });

  test('that a tail probe ends costs no timeout, and shows what else was lost', () => {
    const { peer, party, channel } = script({ redundancy: false });
    party.write(2000);
    expect(peer.hear(RTT)).toEqual(['data 0-1178', 'data 1178-2000']);
    expect(peer.hear(PROBE)).toEqual(['data 0-1178']);
    peer.wait(RTT / 2);
    peer.ack(1178, { numbers: [2] });
    expect(peer.hear(RTT)).toEqual(['data 1178-2000']);
    expect(channel.stats()).toMatchObject({ timeouts: 0, backoff: 0 });
  });

  test('makes all but the first try small', () => {
    const { peer, party } = script();
    party.write(1178);
    expect(peer.hear(600)).toEqual(['data 0-1178', 'data 0-1178', 'data 0-490', 'data 0-490', 'data 0-490']);
  });

  test('after a timeout holds new bytes back until the peer answers', () => {
    const { peer, party } = withSegments(1);
    peer.wait(4 * (RTO + ACK_DELAY));
    party.write(100);
    expect(peer.wait(RTT)).toEqual([]);
    peer.ack(100);
    expect(peer.hear(RTT)).toEqual(['data 100-200']);
  });

  test.each([
    ['is undone if the first transmission is answered', [0], true],
    ['stands if only the retransmission is answered', [4], false],
  ])('and its timeout %s', (_, numbers, isUndone) => {
    const { peer, party, channel } = withSegments(1, { congestion: 'cubic' });
    const events = record(party);
    const before = channel.stats();
    peer.wait(4 * (RTO + ACK_DELAY) + RTT);
    expect(channel.stats()).toMatchObject({ timeouts: 1, congestionWindow: 2400 });
    peer.ack(100, { numbers });
    peer.wait();
    expect(channel.stats().congestionWindow >= before.congestionWindow).toBe(isUndone);
    expect(events.some(({ type }) => type === 'undo')).toBe(isUndone);
    // Karn: neither answer is a sample, and the backoff stays.
    expect(channel.stats()).toMatchObject({ srtt: before.srtt, backoff: 1 });
  });

  test('is forgiven once a segment that was sent once is answered', () => {
    const { peer, party, channel } = withSegments(1);
    peer.wait(4 * (RTO + ACK_DELAY) + RTT);
    peer.ack(100);
    party.write(100);
    peer.wait(RTT + 8);
    peer.ack(200);
    peer.wait();
    expect(channel.stats()).toMatchObject({ backoff: 0, srtt: RTT + 1 });
  });

  describe('on a path that has come back from a timeout', () => {
    function atSecondTimeout() {
      const scene = withSegments(1);
      const { peer, party, channel, clock } = scene;
      clock.runUntil(() => channel.stats().timeouts === 1);
      peer.wait(RTT);
      peer.ack(100, { numbers: peer.numbers.slice(-1) });
      party.write(100);
      clock.runUntil(() => channel.stats().timeouts === 2);
      peer.wait();
      return scene;
    }

    test('is tried with three pings, spread over the wait for the next timeout', () => {
      const { peer, channel } = atSecondTimeout();
      const { rto } = channel.stats();
      const pings = [1, 2, 3].map((quarters) => `${(quarters * rto) / 4}: ping`);
      expect(peer.wait(rto + ACK_DELAY)).toEqual([...pings, `${rto + ACK_DELAY}: data 100-200`]);
      expect(channel.stats().timeouts).toBe(3);
    });

    test('ends when one of those is answered, and the others stay away', () => {
      const { peer, channel } = atSecondTimeout();
      expect(peer.hear(channel.stats().rto / 4 + RTT)).toEqual(['ping']);
      peer.ack(100, { numbers: peer.numbers.slice(-1) });
      expect(peer.hear(RTT)).toEqual(['data 100-200']);
      peer.ack(200);
      expect(peer.wait(HOUR)).toEqual([]);
    });
  });

  test('on a path that loses packets while it is congested is tried with pings too', () => {
    const { peer, party, channel, clock } = script();
    party.write(Infinity);
    peer.wait(RTT);
    // Pairs that lose their tails, behind a queue.
    for (let round = 0; round < 6; round++) {
      peer.wait(RTT / 2);
      peer.ack(0, { numbers: peer.numbers.filter((number) => number % 4 === 0) });
    }
    expect(channel.stats().packetsLost).toBeGreaterThan(0);
    clock.runUntil(() => channel.stats().timeouts === 1);
    peer.wait();
    expect(peer.hear(channel.stats().rto)).toEqual(['ping', 'ping', 'ping']);
  });

  test('is not ended by acknowledgements that bring no news', () => {
    const { peer, party } = withSegments(1, { timer: { maxRetransmits: 2 } });
    for (let round = 0; round < 40; round++) {
      peer.ack(0, { numbers: [] });
      peer.wait(50);
    }
    expect(party.failure?.code).toBe('ETIMEDOUT');
  });
});

test('a packet from the peer ends the wait for a timer that has backed off, once', () => {
  const { peer, party, channel, clock } = script({ redundancy: false });
  party.write(100);
  clock.runUntil(() => channel.stats().timeouts === 3);
  peer.wait(2 * RTT);
  peer.data(0, 1);
  expect(peer.hear()).toEqual(['data 0-100']);
  peer.data(1, 2, { ackEvery: 1 });
  expect(peer.hear()).toEqual(['ack 2']);
});

test('a sender that only waits for its pace sends the next packet, and no probe', () => {
  const pair = new Pair({ rate: 300e3, delay: 2, loss: 0.2, mtu: 1500, seed: 1 });
  const { client, server } = pair.connect();
  const limits = { probe: new Set(), new: new Set() };
  client.channel.observer = (_, { type, reason }) => {
    if (type === 'sent') limits[reason]?.add(client.channel.stats().limitedBy);
  };
  client.write(1e6);
  pair.clock.runUntil(() => server.received > 9e5, HOUR);
  expect(limits.new).toContain('pacing');
  expect([...limits.probe]).toEqual(['congestion']);
});
