import { expect } from 'vitest';
import type { ConnectionEvent } from '../../src/connection/events.js';
import type { Flight } from '../../src/sim/network.js';
import { type Pair, SERVER } from '../../src/sim/pair.js';
import type { Party } from '../../src/sim/party.js';
import { decodePacket } from '../../src/wire/packet.js';
import { summarize } from './puppet.js';

/** Longer than any run on a working path, and than the death of any connection. */
export const HOUR = 3_600_000;

/** A flight in a few words, such as "up fin 0-5". */
export function label({ datagram, to }: Flight) {
  return `${to.address === SERVER.address ? 'up' : 'down'} ${summarize(decodePacket(datagram))}`;
}

/** Drops the first `count` flights whose label matches, and returns the labels of those dropped so far. */
export function drop({ network }: Pair, pattern: RegExp, count = 1) {
  const dropped: string[] = [];
  network.middleboxes.push((flight) => {
    if (dropped.length >= count || !pattern.test(label(flight))) return flight;
    dropped.push(label(flight));
    return undefined;
  });
  return dropped;
}

/** Every flight from now on. */
export function tap({ network }: Pick<Pair, 'network'>) {
  const flights: Flight[] = [];
  network.middleboxes.push((flight) => {
    flights.push(flight);
    return flight;
  });
  return flights;
}

export function record({ channel }: Party) {
  const events: (ConnectionEvent & { at: number })[] = [];
  channel.observer = (at, event) => events.push({ at, ...event });
  return events;
}

/** Runs until nothing is left to happen, and checks that each party got all that the other wrote, then the end. */
export function expectCleanFinish(pair: Pair, client: Party, server?: Party) {
  pair.clock.runUntil(() => false, 24 * HOUR);
  server ??= pair.accepted[0];
  for (const [reader, writer] of [
    [client, server],
    [server, client],
  ]) {
    expect(reader).toMatchObject({ received: writer.written, backlog: 0, hasSeenEnd: true, failure: undefined });
  }
  for (const endpoint of [pair.dialler, pair.listener]) {
    expect(endpoint.stats()).toMatchObject({ connections: 0, bytesBuffered: 0 });
  }
  expect(pair.clock.nextAlarm).toBe(Infinity);
}
