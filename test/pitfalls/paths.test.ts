// Faults of the path that other transports have shipped with.
import { expect, test } from 'vitest';
import { Deque } from '../../src/containers/deque.js';
import { CLIENT, Pair, SERVER, settingsWith } from '../../src/sim/pair.js';
import { Party } from '../../src/sim/party.js';
import { Acknowledger } from '../../src/stream/acknowledger.js';
import { drop, expectCleanFinish, HOUR, record } from '../connection/kit.js';
import { script } from '../connection/puppet.js';
import { Nat } from '../endpoint/nat.js';

const CONTROLLERS = ['bbr', 'cubic'] as const;

/** Starts an upload, and runs until a third of it has arrived. */
function midUpload(pair: Pair, bytes: number) {
  const { client, server } = pair.connect();
  client.write(bytes).end();
  server.end();
  expect(pair.clock.runUntil(() => server.received > bytes / 3, HOUR)).toBe(true);
  return { client, server };
}

function blackOut(pair: Pair, duration: number) {
  const { loss } = pair.link.up.settings;
  pair.link.set({ loss: 1 });
  pair.clock.advance(duration);
  pair.link.set({ loss });
}

test.each(CONTROLLERS)('a round trip of 1,050 ms, just over the first timeout, is learned (%s)', (congestion) => {
  const pair = new Pair({ delay: 525 }, { congestion });
  const { client, server } = pair.connect();
  for (let round = 0; round < 30; round++) {
    client.write(2000);
    pair.clock.advance(1500);
  }
  expect(server.received).toBe(60_000);
  expect(client.channel.stats()).toMatchObject({ packetsResent: 0, timeouts: 0, srtt: expect.closeTo(1050, -1) });
});

test('a segment and its resend are lost while later ones arrive: the hole is mended without a timeout', () => {
  const pair = new Pair({ delay: 25 }, { maxRate: 2e6, maxDatagramSize: 1200, redundancy: false });
  const { client, server } = pair.connect();
  pair.clock.advance(100);
  const dropped = drop(pair, /^up data 5890-/, 2);
  client.write(Infinity);
  pair.clock.runUntil(() => dropped.length > 0);
  // Two round trips to learn of the two losses, a half to cross, and the waits for stragglers and the pace.
  expect(pair.clock.runUntil(() => server.received > 5890, 4 * 50)).toBe(true);
  expect(dropped).toHaveLength(2);
  expect(client.channel.stats()).toMatchObject({ timeouts: 0, packetsLost: 2 });
});

test.each(CONTROLLERS)('a 1 ms path with 20 percent loss outlives an outage of 15 s (%s)', (congestion) => {
  const pair = new Pair({ delay: 0.5, loss: 0.2, rate: 1e7, queue: 10 }, { congestion });
  const { client, server } = midUpload(pair, 300_000);
  blackOut(pair, 15_000);
  expect(server.hasSeenEnd).toBe(false);
  expectCleanFinish(pair, client);
});

test('a dead peer on a 50 ms path is given up within about two minutes', () => {
  const pair = new Pair({ delay: 25 });
  const { client } = midUpload(pair, 300_000);
  blackOut(pair, 90_000);
  expect(client.failure).toBeUndefined();
  blackOut(pair, 30_000);
  expect(client.failure).toEqual({ code: 'ETIMEDOUT', detail: 'no answer to 30 retransmissions' });
});

test.each(CONTROLLERS)(
  'a quarter of packets 5 ms late on a 50 ms path: under 5 percent are resent (%s)',
  (congestion) => {
    const pair = new Pair({ delay: 25, reorder: 0.25, reorderDelay: 5, rate: 2e7, queue: 10_000 }, { congestion });
    const { client } = midUpload(pair, 1_500_000);
    expectCleanFinish(pair, client);
    const { bytesResent, bytesSent } = client.channel.stats();
    expect(pair.link.up.stats().dropped).toBe(0);
    expect(bytesResent / bytesSent).toBeLessThan(0.05);
  },
);

test.each([
  ['offsets pass 2^31', 2 ** 31 - 40_000],
  ['offsets pass 2^32', 2 ** 32 - 40_000],
  ['packet numbers pass 2^31', 2 ** 31 - 40],
  ['packet numbers pass 2^32', 2 ** 32 - 40],
])('an outage while %s leaves the bytes intact', (_, origin) => {
  const pair = new Pair({ delay: 10, loss: 0.05, reorder: 0.1, duplicate: 0.1, rate: 1e7 }, {}, origin);
  const { client, server } = pair.connect();
  client.write(200_000).end();
  server.write(200_000).end();
  pair.clock.runUntil(() => client.channel.stats().bytesSent > 35_000);
  blackOut(pair, 5000);
  expect(server.received).toBeLessThan(40_000);
  expectCleanFinish(pair, client);
});

/** How often the sender looks a packet up for each one that it sends, with so many in flight and 1% lost. */
function lookupsPerPacket(inFlight: number) {
  const { channel, peer } = script({ congestion: 'cubic', maxDatagramSize: 512 }, { window: 2 ** 30 });
  const { recovery } = channel.connection.transfer.sender;
  const segment = { start: 0, end: 0, earlierTransmissions: 0, firstSentAt: 0 };
  const send = (now: number) => recovery.onSent(now, 512, 'message', segment).number;
  const spacing = 40 / inFlight;
  const start = peer.network.clock.now();
  const numbers = Array.from({ length: inFlight }, (_, index) => send(start + index * spacing));
  const acknowledger = new Acknowledger(0);
  const { at } = Deque.prototype;
  let lookups = 0;
  Deque.prototype.at = function (index) {
    lookups++;
    return at.call(this, index);
  };
  const ROUND = 20_000;
  try {
    for (let index = 0; index < ROUND; index++) {
      const now = start + 40 + index * spacing;
      if (index % 100 !== 50) acknowledger.record(now, numbers[index], 1, 1, 0, 40);
      const ack = { offset: 0, window: 0, delay: 0, largest: acknowledger.largest, ranges: acknowledger.ranges(0) };
      if (index % 2 === 1) recovery.onAck(now, ack);
      numbers.push(send(now));
    }
  } finally {
    Deque.prototype.at = at;
  }
  expect(channel.stats().packetsLost).toBeGreaterThan(150);
  expect(recovery.queue.bytesInFlight / 512).toBeGreaterThanOrEqual(inFlight);
  return lookups / ROUND;
}

test('20,000 segments in flight cost the same work per packet as 1,000', () => {
  const [few, many] = [lookupsPerPacket(1000), lookupsPerPacket(20_000)];
  expect(many / few).toBeLessThan(1.2);
  expect(many).toBeLessThan(50);
});

test.each([1232, 1000, 548])('the path starts to drop datagrams over %i bytes: the stream goes on', (largest) => {
  const pair = new Pair({ delay: 10, rate: 2e7 });
  const { client } = midUpload(pair, 900_000);
  expect(client.channel.stats().datagramSize).toBe(1472);
  pair.link.set({ mtu: largest + 28 });
  const start = pair.clock.now();
  pair.clock.runUntil(() => pair.accepted[0].hasSeenEnd);
  expect(pair.clock.now() - start).toBeLessThan(5000);
  expect(client.channel.stats().datagramSize).toBeLessThanOrEqual(largest);
  expectCleanFinish(pair, client);
});

test('the path starts to drop even the smallest full datagram: the stream fails, and does not hang', () => {
  const pair = new Pair({ delay: 10, rate: 2e7, loss: 0.05 });
  const { client, server } = midUpload(pair, 300_000);
  pair.link.set({ mtu: 400 });
  pair.clock.advance(200_000);
  expect(client.failure?.code).toBe('ETIMEDOUT');
  expect(server.hasSeenEnd).toBe(false);
});

test('small packets do not use up all that a policer lets through', () => {
  const pair = new Pair({ delay: 1, loss: 0.01, up: { policeRate: 127_000, policeBurst: 12_500 } });
  const { client, server } = pair.connect();
  client.write(130_000).end();
  expect(pair.clock.runUntil(() => server.hasSeenEnd, 60_000)).toBe(true);
});

test('probes for huge datagrams do not crowd the data out of a slow path', () => {
  const pair = new Pair({ delay: 700, mtu: 786, rate: 50_000 }, { maxDatagramSize: 45_000 });
  const { client, server } = pair.connect();
  const events = record(client);
  client.write(100_000).end();
  server.end();
  expectCleanFinish(pair, client);
  const probes = events.filter((event) => event.type === 'sent' && event.reason === 'mtu');
  expect(probes.reduce((sum, { size }) => sum + size, 0)).toBeLessThanOrEqual(100_000 + 45_000);
});

test.each([
  ['an upload', 300_000, 0],
  ['a download', 0, 300_000],
])("a NAT changes the client's port in the middle of %s: the stream goes on", (_, up, down) => {
  // Whether the client has anything left to acknowledge depends on the moment.
  for (const moment of [100, 120, 140, 160]) {
    const pair = new Pair({ delay: 20, rate: 1e7 });
    const nat = new Nat(pair.network, CLIENT, { address: '203.0.113.1', port: 1000 });
    const { client, server } = pair.connect();
    client.write(up).end();
    server.write(down).end();
    pair.clock.advance(moment);
    nat.rebind({ address: '203.0.113.1', port: 2000 });
    expectCleanFinish(pair, client);
    expect(server.channel.remote.port).toBe(2000);
  }
});

test('send fails for one peer: only that connection hears of it', () => {
  const pair = new Pair({ delay: 5 });
  const { client, server } = pair.connect();
  const other = new Party(pair.network.endpoint({ ...CLIENT, port: 7 }).dial(SERVER, settingsWith()));
  pair.clock.advance(100);
  pair.listener.socket.fault = ({ port }) => (port === 7 ? 'EACCES' : undefined);
  for (const party of pair.accepted) party.write(50_000).end();
  client.end();
  expectCleanFinish(pair, client, server);
  expect(pair.accepted[1].failure).toMatchObject({ code: 'ETIMEDOUT', cause: 'EACCES' });
  expect(other.hasSeenEnd).toBe(false);
});

test.each(['ENETUNREACH', 'ENOBUFS'])('send fails with %s for a moment: the stream recovers', (code) => {
  const pair = new Pair({ delay: 5, rate: 1e7 });
  const { client } = midUpload(pair, 200_000);
  pair.dialler.socket.fault = () => code;
  pair.clock.advance(3000);
  expect(client.channel.stats().timeouts).toBeGreaterThan(0);
  pair.dialler.socket.fault = undefined;
  expectCleanFinish(pair, client);
});

test('a dial with no route fails at once', () => {
  const pair = new Pair();
  pair.dialler.socket.fault = () => 'ENETUNREACH';
  const client = pair.dial();
  pair.clock.advance(0);
  expect(client.failure?.code).toBe('ENETUNREACH');
});

test('an event loop that stalls past the timeout reads the waiting answer first', () => {
  const pair = new Pair({ delay: 10 }, { timer: { maxRetransmits: 0 } });
  const { client, server } = pair.connect();
  pair.clock.advance(100);
  client.write(100);
  pair.clock.runUntil(() => server.received > 0);
  pair.clock.advance(15);
  pair.clock.stall(HOUR);
  pair.clock.advance(1000);
  expect(client.channel.stats()).toMatchObject({ bytesAcked: 100, packetsResent: 0 });
});
