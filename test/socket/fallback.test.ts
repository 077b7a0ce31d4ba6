import { randomBytes } from 'node:crypto';
import dgram from 'node:dgram';
import { once } from 'node:events';
import tcp from 'node:net';
import karnet from 'karnet';
import { createLink } from 'karnet/link';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { UdpVerdicts } from '../../src/socket/udp-verdicts.js';
import { PATIENT } from '../http/kit.js';
import { boundUdp, closed, digest, echo, failure, HOST, hasIPv6, kitFor, readAll, run } from '../parity/kit.js';

const ours = kitFor(karnet);
const plain = kitFor(tcp);
const FALLBACK = { fallback: true };
const SCRIPT = new URL('fixtures/fallback.js', import.meta.url);
const MINUTE = 60_000;

const dial = (port, options = {}) => ours.connect({ port, host: HOST, ...FALLBACK, ...options });
const countOf = (server) => new Promise((resolve) => server.getConnections((_, count) => resolve(count)));

/** Has an echo server return some bytes, and says how they went. */
async function visit(port, options = {}) {
  const socket = dial(port, options).end('hello');
  expect(String(await readAll(socket))).toBe('hello');
  return socket.transport;
}

/** A karnet socket over TCP, and its plain peer. */
async function overTcp(options = {}) {
  const { server, port } = await plain.serve(undefined, { allowHalfOpen: true });
  const client = dial(port, options);
  const [[peer]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
  return { client, peer };
}

describe('a listener', () => {
  test('takes UDP and TCP on one number, counts both, and closes after both', async () => {
    const { server, port, client, peer } = await ours.pair({}, FALLBACK);
    const guest = plain.connect(port, HOST);
    const [host] = await once(server, 'connection');
    expect([client.transport, peer.transport, host.transport]).toEqual(['udp', 'udp', 'tcp']);
    expect([await countOf(server), server.stats().connections]).toEqual([2, 2]);
    const onClosed = vi.fn();
    server.close(onClosed);
    expect(await failure(dial(port))).toMatchObject({ code: 'ECONNREFUSED', syscall: 'connect', port });
    await closed(client.end().resume(), peer.resume());
    expect(onClosed).not.toHaveBeenCalled();
    await closed(server, guest.end().resume(), host.resume());
    await vi.waitFor(() => expect(server.stats()).toMatchObject({ connections: 0, bytesBuffered: 0 }), PATIENT);
  });

  test('has no TCP port unless it is asked', async () => {
    const { server, port } = await ours.serve(echo, FALLBACK);
    server.close();
    await once(ours.createServer().listen(port, HOST), 'listening');
    expect(await failure(plain.connect(port, HOST))).toMatchObject({ code: 'ECONNREFUSED' });
  });

  test('knows its address at once after listen(0)', async () => {
    const { port } = ours.createServer(FALLBACK, echo).listen(0).address();
    expect(String(await readAll(plain.connect(port, HOST).end('hi')))).toBe('hi');
  });

  test('knows its address at once after listen(0) on a host with no IPv6', async () => {
    const { bind } = dgram.Socket.prototype;
    const spy = vi.spyOn(dgram.Socket.prototype, 'bind').mockImplementation(function (...args) {
      if (this.type === 'udp4') return bind.apply(this, args);
      return this.emit('error', Object.assign(new Error('no IPv6'), { code: 'EAFNOSUPPORT' }));
    });
    onTestFinished(() => spy.mockRestore());
    const place = ours.createServer(FALLBACK, echo).listen(0).address();
    expect(place).toMatchObject({ address: '0.0.0.0' });
    expect(String(await readAll(plain.connect(place.port, HOST).end('hi')))).toBe('hi');
  });

  test.runIf(hasIPv6)('turns IPv4 clients away on an endpoint that is ipv6Only', async () => {
    const endpoint = await karnet.createEndpoint({ host: '::', ipv6Only: true });
    onTestFinished(() => endpoint.close());
    const { port } = endpoint.address();
    await once(ours.createServer(FALLBACK, echo).listen({ endpoint }), 'listening');
    expect(String(await readAll(plain.connect(port, '::1').end('hi')))).toBe('hi');
    await expect(readAll(plain.connect(port, HOST).end('hi'))).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  });

  test('fails if the TCP port is taken, and lets the UDP port go', async () => {
    const { port } = await plain.serve();
    const server = ours.createServer(FALLBACK).listen(port, HOST);
    expect(await failure(server)).toMatchObject({ code: 'EADDRINUSE', syscall: 'listen', port });
    expect(server.listening).toBe(false);
    await boundUdp(port);
  });

  test('tries another number for listen(0) if the first is taken for TCP', async () => {
    const tried = [];
    const squat = (socket) => {
      if (tried.push(socket.address().port) === 1) plain.createServer().listen(tried[0]);
      return socket;
    };
    const { port } = await ours.serve(echo, { ...FALLBACK, link: { wrap: squat } });
    expect([tried.length > 1, port]).toEqual([true, tried.at(-1)]);
    expect(String(await readAll(plain.connect(port, HOST).end('hi')))).toBe('hi');
  });

  test('knows its address at once after listen(0), though the first numbers are taken for TCP', async () => {
    const tried = [];
    const squat = (socket) => {
      const { port } = socket.address();
      if (tried.push(port) <= 2)
        plain
          .createServer()
          .listen(port)
          .on('error', () => {});
      return socket;
    };
    const server = ours.createServer({ ...FALLBACK, link: { wrap: squat } }, echo).listen(0);
    expect([tried.length > 2, server.address()?.port]).toEqual([true, tried.at(-1)]);
    expect(String(await readAll(plain.connect(tried.at(-1), HOST).end('hi')))).toBe('hi');
    expect(await visit(tried.at(-1))).toBe('udp');
  });

  test('applies maxConnections to both together', async () => {
    const { server, port } = await ours.pair({}, FALLBACK);
    server.maxConnections = 1;
    const guest = plain.connect(port, HOST).resume();
    const [[dropped]] = await Promise.all([once(server, 'drop'), closed(guest)]);
    expect([dropped.localPort, await countOf(server)]).toEqual([port, 1]);
  });

  test('applies connectionLimit to both together', async () => {
    const { server, port } = await ours.serve(echo, { ...FALLBACK, connectionLimit: 1 });
    const first = plain.connect(port, HOST).resume();
    await once(server, 'connection');
    expect(await failure(dial(port))).toMatchObject({ code: 'ENOBUFS' });
    expect(await failure(plain.connect(port, HOST).resume())).toMatchObject({ code: 'ECONNRESET' });
    first.end();
    await vi.waitFor(() => expect(server.stats().connections).toBe(0), PATIENT);
    await visit(port);
  });

  test('holds TCP clients to maxBufferedBytes', async () => {
    const { server, port } = await ours.serve((socket) => socket.on('error', () => {}), {
      ...FALLBACK,
      maxBufferedBytes: 100_000,
    });
    const guests = Array.from({ length: 60 }, () => plain.connect(port, HOST).on('error', () => {}));
    await vi.waitFor(async () => expect(await countOf(server)).toBe(guests.length), PATIENT);
    for (const guest of guests) guest.write(Buffer.alloc(300_000));
    await vi.waitFor(() => expect(server.stats().connectionsEvicted).toBeGreaterThan(0), PATIENT);
  });
});

describe('a dialler', () => {
  test('reaches a plain server, and a listener without fallback', async () => {
    expect(await visit((await plain.serve(echo)).port)).toBe('tcp');
    expect(await visit((await ours.serve(echo)).port)).toBe('udp');
  });

  test('waits for a slow listener that has no TCP port', async () => {
    expect(await visit((await ours.serve(echo)).port, { link: createLink({ delay: 250 }) })).toBe('udp');
  });

  test.each(['up', 'down'])('sends its bytes once when UDP is lost on the way %s', async (way) => {
    let bytes = '';
    const { port } = await ours.serve((socket) => echo(socket.on('data', (chunk) => (bytes += chunk))), FALLBACK);
    const link = createLink();
    // This leaves a ticket, on which bytes could ride in the first flight.
    await visit(port, { link, fallback: false });
    link.set({ [way]: { loss: 1 } });
    expect([await visit(port, { link }), bytes]).toEqual(['tcp', 'hellohello']);
  });

  test('remembers that UDP failed, and finds out later, unseen, that it works again', async () => {
    const { server, port } = await ours.serve(echo, FALLBACK);
    const link = createLink({ loss: 1 });
    // With these, the first knock is soon over.
    const options = { link, initialRto: 500, fastRecovery: false };
    expect(await visit(port, options)).toBe('tcp');
    await vi.waitFor(() => expect(link.stats().up.dropped).toBe(3), PATIENT);
    link.set({ loss: 0 });
    expect([await visit(port, options), server.stats().datagramsReceived]).toEqual(['tcp', 0]);

    // Only the verdict ages. Were the clock moved on and back, the timer wheel would be left six minutes ahead.
    const { onTcpWon } = UdpVerdicts.prototype;
    const aged = vi.spyOn(UdpVerdicts.prototype, 'onTcpWon').mockImplementationOnce(function (now, ...rest) {
      return onTcpWon.call(this, now + 6 * MINUTE, ...rest);
    });
    onTestFinished(() => aged.mockRestore());
    expect(await visit(port, options)).toBe('tcp');
    await vi.waitFor(async () => expect(await visit(port, options)).toBe('udp'), PATIENT);
  });

  test('takes one failure for bad luck where UDP has worked, until a knock fails too', async () => {
    const { port } = await ours.serve(echo, FALLBACK);
    const sockets = [];
    const link = createLink();
    const options = { link: { wrap: (socket) => sockets.push(socket) && link.wrap(socket) } };
    const triesUdp = async () => {
      const before = sockets.length;
      await visit(port, options);
      return sockets.length > before;
    };
    await vi.waitFor(async () => expect(await visit(port, options)).toBe('udp'), PATIENT);
    link.set({ loss: 1 });
    expect([await triesUdp(), await triesUdp()]).toEqual([true, true]);
    await vi.waitUntil(async () => !(await triesUdp()), PATIENT);
  });

  test('follows a server from node:net to karnet without fallback', async () => {
    const { server, port } = await plain.serve(echo);
    expect(await visit(port)).toBe('tcp');
    server.close();
    await once(ours.createServer(echo).listen(port, HOST), 'listening');
    expect(await visit(port)).toBe('udp');
  });
});

describe('over TCP', () => {
  test('the extras say that they need UDP', async () => {
    const { client } = await overTcp();
    expect([client.stats(), client.sendMessage('a'), client.maxMessageSize]).toEqual([undefined, false, 0]);
    await expect(client.migrate()).rejects.toMatchObject({ code: 'ERR_KARNET_UNSUPPORTED' });
    await expect(client.acknowledged()).rejects.toMatchObject({ code: 'ERR_KARNET_UNSUPPORTED' });
  });

  test('a writer may use its buffer again at the callback, and is held back by a paused reader', async () => {
    const { client, peer } = await overTcp();
    const whole = randomBytes(32 * 2 ** 20);
    const buffer = Buffer.alloc(2 ** 16);
    let written = 0;
    const writing = (async () => {
      for (; written < whole.length; written += buffer.length) {
        whole.copy(buffer, 0, written);
        await new Promise((resolve) => client.write(buffer, resolve));
      }
      client.end();
    })();
    for (let before = -1; before < written; await new Promise(setImmediate)) before = written;
    expect(written).toBeLessThan(whole.length);
    const [received] = await Promise.all([readAll(peer), writing]);
    expect(digest(received)).toBe(digest(whole));
  });

  test('a reset that cuts an ended stream short is no clean end', async () => {
    const { client, peer } = await overTcp();
    client.end(Buffer.alloc(30_000_000));
    await closed(client.resetAndDestroy());
    expect(await failure(peer.end('a'))).toMatchObject({ code: expect.stringMatching(/ECONNRESET|EPIPE/) });
  });

  test('a reset during the shutdown closes without an error', async () => {
    const { client } = await overTcp();
    await new Promise((resolve) => process.nextTick(resolve, client.end()));
    expect(await once(client.resetAndDestroy(), 'close')).toEqual([false]);
  });

  test('destroy() cancels a write, and frees a socket whose peer never reads', async () => {
    const { client } = await overTcp();
    const destroy = vi.spyOn(tcp.Socket.prototype, '_destroy');
    onTestFinished(() => destroy.mockRestore());
    const written = new Promise((resolve) => client.write(Buffer.alloc(30_000_000), resolve));
    client.destroy();
    expect(await written).toMatchObject({ code: 'ECANCELED' });
    expect(destroy).toHaveBeenCalledOnce();
  });

  test('all that was written arrives, though the process exits at finish', async () => {
    const { server, port } = await plain.serve();
    const ended = run(SCRIPT, 'an exit at finish', String(port));
    const [peer] = await once(server, 'connection');
    // A slow reader keeps the kernel's buffers full to the last.
    await once(
      peer.on('data', () => setTimeout(() => peer.resume(), 1) && peer.pause()),
      'end',
    );
    expect([peer.bytesRead, await ended]).toEqual([30_000_000, { code: 0, output: '' }]);
  });

  test.each([
    ['an unreferenced server', 'listening'],
    ['unreferenced sockets', 'tcp'],
    ['a socket that is referenced again', 'late'],
    ['a knock that nobody answers', 'tcp'],
  ])('the process ends after %s', async (scenario, output) => {
    expect(await run(SCRIPT, scenario)).toEqual({ code: 0, output });
  });
});
