import { describe, expect, test } from 'vitest';
import { Pair } from '../../src/sim/pair.js';
import { expectCleanFinish, HOUR, label, tap } from './kit.js';
import { dialScript, listen, Puppet, parameters, RTT } from './puppet.js';

describe('a dialler', () => {
  test('repeats its hello three times within each of the first three timeouts, backs off, and gives up by count', () => {
    const { peer, party, endpoint } = dialScript({ timer: { maxRetransmits: 4 } });
    const times = [0, 16, 63, 251, 1001, 1501, 2001, 2501, 3001, 4001, 5001, 6001, 7001, 11_001];
    expect(peer.wait(15_000)).toEqual(times.map((time) => `${time}: hello`));
    expect(party.failure).toBeUndefined();
    expect(peer.wait(1)).toEqual([]);
    expect(party.failure).toEqual({ code: 'ETIMEDOUT', detail: 'no answer to 4 retransmissions' });
    expect(endpoint.stats().connections).toBe(0);
  });

  test('times the path from the hello that the welcome names', () => {
    const { peer, channel, welcome } = dialScript();
    peer.wait(600);
    welcome({ attempt: 1 });
    expect(peer.wait()).toEqual(['0: join ping']);
    expect(channel.stats().srtt).toBe(600 - 16);
  });

  test('sends what was written early together with its join, and drops the join once answered', () => {
    const { peer, party, welcome } = dialScript();
    party.write(100);
    expect(peer.hear(RTT)).toEqual(['hello', 'hello']);
    welcome();
    expect(peer.hear(RTT)).toEqual(['join ping', 'join data 0-100']);
    expect(party.isConnected).toBe(true);
    peer.ack(100);
    party.write(50);
    expect(peer.hear(RTT)).toEqual(['data 100-150']);
  });

  test.each([
    ['answers a hello that was never sent', { attempt: 9 }],
    ['has parameters that are no map', { parameters: Buffer.of(0xc1) }],
    ['offers a negative window', { parameters: parameters({ window: -1 }) }],
    ['is for another dialler', { id: 5n }],
  ])('drops a welcome that %s', (_, fields) => {
    const { peer, party, endpoint, welcome } = dialScript();
    peer.wait(RTT);
    welcome(fields);
    expect(peer.wait()).toEqual([]);
    expect(endpoint.stats().datagramsDropped).toBe(1);
    welcome();
    peer.wait();
    expect(party.isConnected).toBe(true);
  });

  test('keeps to the first of two welcomes', () => {
    const { peer, party, welcome } = dialScript();
    peer.wait(RTT);
    welcome();
    welcome({ listenerId: 99n });
    party.write(1);
    peer.wait(RTT);
    expect(peer.streamPackets.map(({ id }) => id)).toEqual([peer.id, peer.id]);
  });

  test.each([
    ['refused', 'ECONNREFUSED'],
    ['busy', 'ENOBUFS'],
    ['version', 'EPROTONOSUPPORT'],
  ] as const)('takes a close for "%s" as %s, and says no more', (reason, code) => {
    const { peer, party } = dialScript();
    peer.wait(RTT);
    peer.control({ type: 'close', id: peer.remoteId, reason, offset: 0 });
    expect(peer.wait(HOUR)).toEqual([]);
    expect(party).toMatchObject({ isConnected: false, failure: { code } });
  });

  test('takes no acknowledgement from a refusal of its join', () => {
    const { peer, party, channel, welcome } = dialScript();
    party.write(100);
    peer.wait(RTT);
    welcome();
    peer.wait(RTT);
    peer.control({ type: 'close', id: peer.remoteId, reason: 'busy', offset: 100 });
    peer.wait();
    expect([party.failure?.code, channel.stats().bytesAcked]).toEqual(['ENOBUFS', 0]);
  });

  test('ignores a refusal that comes after the listener has accepted', () => {
    const { peer, party, welcome } = dialScript();
    peer.wait(RTT);
    welcome();
    peer.wait(RTT);
    peer.ack(0);
    peer.control({ type: 'close', id: peer.remoteId, reason: 'busy', offset: 0 });
    peer.data(0, 10);
    peer.wait();
    expect(party).toMatchObject({ received: 10, failure: undefined });
  });

  test.each(['close', 'reset'] as const)('falls silent at %s()', (method) => {
    const { peer, channel, endpoint } = dialScript();
    peer.wait(RTT);
    channel[method]();
    expect(peer.wait(HOUR)).toEqual([]);
    expect(endpoint.stats().connections).toBe(0);
  });
});

describe('a listener', () => {
  test('times the path from its welcome, less the time that the dialler held it', () => {
    const { network, accepted } = listen();
    const peer = new Puppet(network);
    const join = peer.obtainJoin();
    peer.wait(500);
    peer.send({ join: { ...join, delay: 470 }, ping: true });
    expect(peer.wait()).toEqual(['0: ack 0']);
    expect(accepted[0].channel.stats().srtt).toBe(30);
  });

  test('does not refuse a late copy of a hello that it has accepted', () => {
    const { network, endpoint } = listen();
    const peer = new Puppet(network);
    peer.send({ join: peer.obtainJoin(), ping: true });
    peer.wait();
    endpoint.stopListening();
    peer.hello();
    expect(peer.wait(HOUR)).toEqual([]);
  });

  test("keeps to the dialler's window and datagram size", () => {
    const { network, accepted } = listen();
    const peer = new Puppet(network);
    peer.send({ join: peer.obtainJoin(parameters({ window: 1000, datagram: 600 })), ping: true });
    peer.wait();
    accepted[0].write(5000);
    expect(peer.hear(1)).toEqual(['data 0-578']);
    peer.ack(578, { window: 422 });
    expect(peer.hear(1)).toEqual(['data 578-1000']);
  });
});

describe.each(['client', 'server'])('a short exchange in which the %s speaks first', (first) => {
  function converse(meddle?: (pair: Pair) => void) {
    const pair = new Pair({ delay: RTT / 2 });
    const flights = tap(pair);
    meddle?.(pair);
    const play = (party, role) => {
      if (role === first) party.write(100);
      party.onReceived = () => party.write(role === first ? 0 : 200).end();
      return party;
    };
    pair.onAccept = (server) => play(server, 'server');
    const client = play(pair.dial(), 'client');
    expectCleanFinish(pair, client);
    expect(pair.accepted).toHaveLength(1);
    expect(client.received + client.written).toBe(300);
    return flights;
  }

  /** Applies `fate` to the flights with these places in the order of sending. */
  const at = (places: number[], fate) => (pair: Pair) => {
    let place = 0;
    pair.network.middleboxes.push((flight) => (places.includes(place++) ? fate(pair, flight) : flight));
  };
  const lose = () => undefined;
  const repeatAfter = (delay: number) => (pair: Pair, flight) => {
    pair.clock.at(pair.clock.now() + delay, () => pair.network.deliver(flight));
    return flight;
  };
  const places = Array.from({ length: 14 }, (_, place) => place);

  test('takes few packets, and ends with a close and its confirmation', () => {
    const labels = converse().map(label);
    expect([...new Set(labels)].slice(0, 3)).toEqual(['up hello', 'down welcome', 'up join ping']);
    expect(labels.slice(-2).join()).toMatch(/close done \d+,\w+ closeAck$/);
    expect(labels.length).toBeLessThan(places.length);
  });

  test('survives the loss of any one or two packets', () => {
    for (const a of places) for (const b of places.slice(a)) converse(at([a, b], lose));
  });

  test.each([0, RTT, 3 * RTT, 10_000, 200_000])('survives a copy of any packet that comes %i ms after it', (delay) => {
    for (const place of places) converse(at([place], repeatAfter(delay)));
  });
});
