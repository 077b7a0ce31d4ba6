import { describe, expect, test, vi } from 'vitest';
import { MIN_UNSENT_BYTES } from '../../src/connection/buffers.js';
import { Moderator } from '../../src/endpoint/moderator.js';
import { Session } from '../../src/endpoint/session.js';
import { median } from '../../src/measure/statistics.js';
import { SimulatedSocket } from '../../src/sim/network.js';
import { CLIENT, Pair } from '../../src/sim/pair.js';
import { Site } from '../../src/sim/site.js';
import { VirtualClock } from '../../src/time/virtual-clock.js';
import { decodePacket } from '../../src/wire/packet.js';

const BROADBAND = { rate: 50e6, delay: 20, queue: 40 };

/** Runs `action` with one method of all instances watched. */
function watching(prototype, method: string, action) {
  const spy = vi.spyOn(prototype, method);
  try {
    return action(spy);
  } finally {
    spy.mockRestore();
  }
}

/** What the dialler does in the third second of an endless download. */
function download(link, prepare = (_pair, _client) => {}) {
  const pair = new Pair(link);
  const { client, server } = pair.connect();
  server.write(Infinity);
  prepare(pair, client);
  pair.clock.advance(2000);
  const [bytes, packets] = [client.received, client.channel.stats().packetsReceived];
  const moments = new Set();
  const { receive } = client.channel;
  client.channel.receive = (now, ...rest) => moments.add(now) && receive.call(client.channel, now, ...rest);
  return watching(SimulatedSocket.prototype, 'pauseReading', (pause) => {
    pair.clock.advance(1000);
    return {
      share: (8 * (client.received - bytes)) / link.rate,
      packetsPerWakeUp: (client.channel.stats().packetsReceived - packets) / moments.size,
      pauses: pause.mock.calls.map(([ms]) => ms),
    };
  });
}

describe('reading once a tick', () => {
  test.each([
    [BROADBAND, 2, 0.93],
    [{ rate: 20e6, delay: 40, queue: 80, loss: 0.1 }, 4, 0.75],
  ])('saves most wake-ups of a dense download, and keeps its rate: %o', (link, tick, least) => {
    // One second of a lossy download is noisy, as a hole may hold back much of it.
    const runs = Array.from({ length: 11 }, (_, index) => download({ ...link, seed: index + 1 }));
    expect(new Set(runs.flatMap(({ pauses }) => pauses))).toEqual(new Set([tick]));
    expect(median(runs.map(({ packetsPerWakeUp }) => packetsPerWakeUp))).toBeGreaterThan(3);
    expect(median(runs.map(({ share }) => share))).toBeGreaterThan(least);
  });

  test.each([
    ['packets are far apart', { rate: 5e6, delay: 50, queue: 100 }, undefined],
    ['a tick would be much of the round trip', { rate: 50e6, delay: 5, queue: 10 }, undefined],
    ['acknowledgements come too', BROADBAND, (_pair, client) => client.write(Infinity)],
    ['the port has another connection', BROADBAND, (pair) => pair.connect()],
  ])('does not happen where %s', (_, link, prepare) => {
    const { share, pauses } = download(link, prepare);
    expect(share).toBeGreaterThan(0.8);
    expect(pauses).toEqual([]);
  });

  test("stops once a tick holds a turn's worth, since more might overflow the socket", () => {
    const pausesAt = (perMs: number) => {
      const clock = new VirtualClock();
      const pauseReading = vi.fn();
      const moderator = new Moderator(clock, pauseReading);
      for (let count = 0; count < 1000; count++) {
        clock.advance(1 / perMs);
        moderator.onDatagram(clock.now(), 2);
      }
      return pauseReading.mock.calls.length;
    };
    expect(pausesAt(12)).toBeGreaterThan(0);
    expect(pausesAt(17)).toBe(0);
  });

  test('spares short replies, however warm their path', () => {
    const site = new Site(BROADBAND);
    watching(SimulatedSocket.prototype, 'pauseReading', (pause) => {
      site.fetch(5e6);
      expect(pause).toHaveBeenCalled();
      pause.mockClear();
      for (let round = 0; round < 5; round++) site.fetch(60_000);
      expect(pause).not.toHaveBeenCalled();
    });
  });

  test('ends with the download', () => {
    const pair = new Pair(BROADBAND);
    const { client, server } = pair.connect();
    server.write(3_000_001);
    pair.clock.advance(3000);
    const start = pair.clock.now();
    server.write(1);
    pair.clock.runUntil(() => client.received === 3_000_002);
    expect(pair.clock.now() - start).toBeCloseTo(BROADBAND.delay, 1);
  });
});

test('data beyond a hole takes a turn only when its acknowledgement is due', () => {
  const turnsPerAck = [1, 2, 3, 4, 5, 6, 7].map((seed) => {
    const pair = new Pair({ rate: 5e6, delay: 50, queue: 100, loss: 0.25, seed });
    const { client, server } = pair.connect();
    server.write(Infinity);
    pair.clock.advance(5000);
    const before = client.channel.stats().packetsSent;
    return watching(Session.prototype, 'service', (service) => {
      pair.clock.advance(5000);
      const turns = service.mock.contexts.filter((session) => session === client.channel).length;
      return turns / (client.channel.stats().packetsSent - before);
    });
  });
  // An acknowledgement answers over four packets here.
  expect(median(turnsPerAck)).toBeLessThan(2);
});

test('a waiting writer is woken for half its buffer at a time', () => {
  const pair = new Pair({ rate: 5e6, delay: 20, queue: 40 });
  const { client, server } = pair.connect();
  client.write(Infinity);
  const onWritable = vi.spyOn(client, 'onWritable');
  pair.clock.advance(5000);
  expect(server.received).toBeGreaterThan(2.5e6);
  expect(onWritable.mock.calls.length).toBeLessThanOrEqual(client.written / (MIN_UNSENT_BYTES / 2));
});

test('a FIN leaves with the acknowledgement of the reply, though an upload holds the pace', () => {
  const site = new Site({ rate: 1e6, delay: 10, queue: 100 });
  site.fetch(200);
  site.dial().write(Infinity);
  site.clock.advance(2000);
  const answers = [];
  site.network.middleboxes.push((flight) => {
    const { ack, body } = decodePacket(flight.datagram);
    if (flight.from.address === CLIENT.address && ack?.offset === site.replyBytes + 1) answers.push(body);
    return flight;
  });
  site.fetch(300);
  site.clock.advance(1000);
  expect(answers[0]).toBe('fin');
});
