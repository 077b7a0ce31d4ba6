import { expect, test } from 'vitest';
import { RateLimit } from '../../src/congestion/rate-limit.js';
import { Pair } from '../../src/sim/pair.js';
import { Site } from '../../src/sim/site.js';

const CAP = 4e6;
const SPAN_MS = 5000;

/** Counts the bits of data packets from this port, as a share of what the cap allows in the span. */
function meter(network, port) {
  const seen = { share: 0 };
  network.middleboxes.push((flight) => {
    const isData = flight.from.port === port && flight.datagram.length > 150;
    if (isData) seen.share += (8000 * flight.datagram.length) / SPAN_MS / CAP;
    return flight;
  });
  return seen;
}

test.each([
  [1, {}],
  [20, {}],
  // Pairs then fall to the same few connections, turn after turn.
  [11, {}],
  [15, {}],
  [20, { loss: 0.05 }],
])('%i connections fill a shared cap, and have equal parts of it, on a link with %j', (count, link) => {
  const pair = new Pair({ delay: 10, ...link });
  const rateLimit = new RateLimit(CAP);
  const ends = Array.from({ length: count }, () => pair.connect({ rateLimit }));
  const seen = meter(pair.network, pair.dialler.address.port);
  for (const { client } of ends) client.write(Infinity);
  pair.clock.advance(SPAN_MS);
  expect(seen.share).toBeGreaterThan(0.9);
  expect(seen.share).toBeLessThan(1.03);
  const received = ends.map(({ server }) => server.received);
  expect(Math.min(...received) / Math.max(...received)).toBeGreaterThan(0.75);
});

test.each([200, 3000, 30_000])('the cap holds, and is used, by many connections of %i bytes each', (bytes) => {
  const site = new Site({ delay: 2 }, { rateLimit: new RateLimit(CAP / 5) });
  const seen = meter(site.network, site.listener.address.port);
  while (site.clock.now() < SPAN_MS) site.fetch(bytes, 50, {});
  const share = (5 * seen.share * SPAN_MS) / site.clock.now();
  expect(share).toBeGreaterThan(0.7);
  expect(share).toBeLessThan(1.03);
});

test('a small message waits for one packet of each bulk connection, not for their backlogs', () => {
  const pair = new Pair({ delay: 10 });
  const rateLimit = new RateLimit(CAP);
  const [chat, ...bulk] = Array.from({ length: 11 }, () => pair.connect({ rateLimit }));
  for (const { client } of bulk) client.write(Infinity);
  pair.clock.advance(1000);
  chat.client.write(100);
  pair.clock.advance(10 + (3 * bulk.length * 8000 * 1500) / CAP);
  expect(chat.server.received).toBe(100);
});
