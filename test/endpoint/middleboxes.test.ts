import { describe, expect, test } from 'vitest';
import { unfragmentedSize } from '../../src/connection/datagram-ceiling.js';
import { DEFAULT_SETTINGS } from '../../src/connection/settings.js';
import { Endpoint } from '../../src/endpoint/endpoint.js';
import { CLIENT, Pair, SERVER, settingsWith } from '../../src/sim/pair.js';
import { Party } from '../../src/sim/party.js';
import { expectCleanFinish, HOUR, label, tap } from '../connection/kit.js';
import { Nat } from './nat.js';

const OUTSIDE = { address: '203.0.113.1', port: 1000 };
const { natRefresh } = DEFAULT_SETTINGS;

describe('a NAT that changes the mapping between the welcome and the join', () => {
  function timeToFirstByte(moveTo?) {
    const pair = new Pair({ delay: 50 });
    const nat = new Nat(pair.network, CLIENT, OUTSIDE);
    pair.network.middleboxes.unshift((flight) => {
      if (moveTo && nat.outside !== moveTo && /join/.test(label(flight))) nat.rebind(moveTo);
      return flight;
    });
    pair.onAccept = (party) => party.write(100).end();
    const client = pair.dial().write(5000).end();
    pair.clock.runUntil(() => client.received > 0 || client.failure !== undefined);
    const time = pair.clock.now();
    expectCleanFinish(pair, client);
    expect(pair.accepted).toHaveLength(1);
    return time;
  }

  test.each([
    { ...OUTSIDE, port: 1001 },
    { ...OUTSIDE, address: '203.0.113.2' },
  ])('to %j costs a round trip', (moveTo) => {
    expect((timeToFirstByte(moveTo) - timeToFirstByte()) / 100).toBeCloseTo(1, 0);
  });
});

describe('a dialler refreshes its mapping', () => {
  test.each([
    [natRefresh, 100],
    [0, 0],
  ])('every %i ms, and a late answer brings %i bytes', (interval, received) => {
    const pair = new Pair({ delay: 20 }, { natRefresh: interval });
    let usedAt = 0;
    pair.network.middleboxes.push((flight) => {
      if (flight.from === CLIENT) usedAt = pair.clock.now();
      return pair.clock.now() - usedAt < 30_000 ? flight : undefined;
    });
    const { client, server } = pair.connect();
    pair.clock.advance(HOUR);
    server.write(100);
    pair.clock.advance(1000);
    expect(client.received).toBe(received);
  });

  test('with one packet each time, which draws no answer', () => {
    const pair = new Pair({ delay: 20 }, { natRefresh });
    pair.connect();
    pair.clock.advance(1000);
    const flights = tap(pair);
    pair.clock.advance(5.5 * natRefresh);
    expect(flights.map(({ from }) => from)).toEqual(Array(5).fill(CLIENT));
  });

  test('out of step with its neighbours, and never early', () => {
    const pair = new Pair({ delay: 20 }, { natRefresh });
    for (let count = 0; count < 20; count++) pair.dial();
    pair.clock.advance(1000);
    const times = [];
    pair.network.middleboxes.push(() => void times.push(pair.clock.now()));
    pair.clock.advance(1.5 * natRefresh);
    expect([times.length, times[0] >= natRefresh, times.at(-1) - times[0] > 500]).toEqual([20, true, true]);
  });

  test('and so leads the listener to a new one, where the NAT forgot all the same', () => {
    const pair = new Pair({ delay: 20 }, { natRefresh });
    const nat = new Nat(pair.network, CLIENT, OUTSIDE);
    const { client, server } = pair.connect();
    pair.clock.advance(1000);
    nat.rebind({ ...OUTSIDE, port: 1001 });
    server.write(100);
    pair.clock.advance(2 * natRefresh);
    expect(client.received).toBe(100);
  });

  test.each(['silence', 'a new listener', 'a failing send'])('and %s does not end the connection', (fate) => {
    const pair = new Pair({ delay: 20 }, { natRefresh });
    const socket = pair.network.socket(CLIENT, pair.link.up);
    const client = new Party(pair.network.endpointOn(socket).dial(SERVER, settingsWith({ natRefresh })));
    pair.clock.advance(1000);
    client.channel.unref();
    if (fate === 'silence') pair.network.socket(SERVER);
    else if (fate === 'a new listener') pair.network.endpoint(SERVER);
    else socket.fault = () => 'ECONNREFUSED';
    pair.clock.advance(HOUR);
    expect([client.isConnected, client.failure, socket.isReferenced]).toEqual([true, undefined, false]);
  });
});

describe.each(['EINVAL', 'EACCES', 'EPERM', 'ENETUNREACH', 'EADDRNOTAVAIL'])('a send that fails with %s', (code) => {
  function blocked() {
    const pair = new Pair({ delay: 20 });
    const socket = pair.network.socket(CLIENT, pair.link.up);
    const client = new Party(pair.network.endpointOn(socket).dial(SERVER, settingsWith()));
    pair.clock.advance(1000);
    socket.fault = () => code;
    return { pair, socket, client: client.write(50_000).end() };
  }

  test('is a lost packet', () => {
    const { pair, socket, client } = blocked();
    pair.accepted[0].end();
    pair.clock.advance(3000);
    socket.fault = undefined;
    expectCleanFinish(pair, client);
  });

  test('is the cause of a death', () => {
    const { pair, client } = blocked();
    pair.clock.advance(HOUR);
    expect(client.failure).toMatchObject({ code: 'ETIMEDOUT', cause: code });
  });
});

describe('a dial that hears an ICMP error', () => {
  function dialAndHear(errors: Record<number, string>) {
    const pair = new Pair({ delay: 100 });
    const endpoint = pair.network.endpoint(CLIENT, pair.link.up);
    const client = new Party(endpoint.dial(SERVER, settingsWith()));
    const start = pair.clock.now();
    for (const [at, code] of Object.entries(errors)) {
      pair.clock.advance(start + Number(at) - pair.clock.now());
      endpoint.onNetworkError(code);
    }
    pair.clock.advance(1000);
    return client.failure?.code ?? client.isConnected;
  }

  test('fails if its first hello is refused', () => {
    expect(dialAndHear({ 5: 'ECONNREFUSED' })).toBe('ECONNREFUSED');
  });

  test('goes on if one retry is refused, since the port may have been shut for an instant', () => {
    expect(dialAndHear({ 30: 'ECONNREFUSED' })).toBe(true);
  });

  test('fails if it is refused twice', () => {
    expect(dialAndHear({ 30: 'ECONNREFUSED', 70: 'ECONNREFUSED' })).toBe('ECONNREFUSED');
  });

  test('fails at the first error of any other kind', () => {
    expect(dialAndHear({ 30: 'EHOSTUNREACH' })).toBe('EHOSTUNREACH');
  });
});

test('a send that is cancelled, as its socket is bound anew, neither fails a dial nor is a cause', () => {
  const pair = new Pair({ delay: 20 });
  const socket = Object.assign(pair.network.socket(CLIENT, pair.link.up), { fault: () => 'ECANCELED' });
  const client = new Party(pair.network.endpointOn(socket).dial(SERVER, settingsWith()));
  pair.clock.advance(HOUR);
  expect([client.failure.code, client.failure.cause]).toEqual(['ETIMEDOUT', undefined]);
});

describe('an outage as both ends close', () => {
  const starts = Array.from({ length: 12 }, (_, step) => step / 2);

  test.each([200, 1000])('of %i ms leaves both clean, whenever it begins', (length) => {
    for (const start of starts) {
      const pair = new Pair({ delay: 1 });
      const { client, server } = pair.connect();
      pair.clock.advance(100);
      const from = pair.clock.now() + start;
      pair.network.middleboxes.push((flight) => {
        const elapsed = pair.clock.now() - from;
        return elapsed >= 0 && elapsed < length ? undefined : flight;
      });
      client.write(100).end();
      server.onReceived = () => server.write(100).end();
      const codes = [];
      for (const { channel } of [client, server]) {
        channel.observer = (_, event) => event.type === 'closed' && codes.push(event.code);
      }
      expectCleanFinish(pair, client);
      expect(codes, `from ${start} ms`).toEqual([undefined, undefined]);
    }
  });

  test('that never ends holds the process for less than a second', () => {
    const pair = new Pair({ delay: 1 });
    const socket = pair.network.socket(CLIENT, pair.link.up);
    const client = new Party(new Endpoint(socket, pair.network.host).dial(SERVER, settingsWith()));
    pair.clock.advance(100);
    pair.network.middleboxes.push(() => undefined);
    client.channel.reset();
    pair.clock.advance(200);
    expect(socket.isReferenced).toBe(true);
    pair.clock.advance(800);
    expect(socket.isReferenced).toBe(false);
  });
});

describe('datagrams', () => {
  test.each([
    [undefined, 1400],
    [{ mtu: 1500, isDirect: false }, 1400],
    [{ mtu: undefined, isDirect: true }, 1400],
    [{ mtu: 1280, isDirect: false }, 1280],
    [{ mtu: 1420, isDirect: true }, 1420],
    [{ mtu: 9000, isDirect: true }, 1500],
  ])('on the link %j fill packets of %i bytes', (localLink, mtu) => {
    const pair = new Pair({ delay: 5 });
    pair.network.localLink = localLink;
    const flights = tap(pair);
    pair.connect().client.write(1_000_000);
    pair.clock.advance(10_000);
    expect(Math.max(...flights.map(({ datagram }) => datagram.length))).toBe(mtu - 28);
    expect(unfragmentedSize('2001:db8::1', localLink)).toBe(mtu - 48);
  });
});
