import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:dgram';
import dgram from 'node:dgram';
import { once } from 'node:events';
import karnet from 'karnet';
import { startProxy } from 'karnet/link';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { OffloadSocket } from '../../src/endpoint/offload.js';
import { OwnSocket } from '../../src/endpoint/own-socket.js';
import { bindAtOnce } from '../../src/endpoint/udp-socket.js';
import { decodePacket } from '../../src/wire/packet.js';
import { encodeStreamPacket, StreamPacket } from '../../src/wire/stream-packet.js';
import { boundUdp, echo, failure, HOST, isLinux, kitFor, readAll } from '../parity/kit.js';

const { serve, connect, createServer, freePort } = kitFor(karnet);

/** Does what libuv does on Windows at a receive error: it stops reading, and then reports. */
function failReceive(socket: Socket) {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'state symbol');
  const { handle } = socket[key];
  handle.recvStop();
  socket.emit('error', Object.assign(new Error('recvmsg ENETDOWN'), { code: 'ENETDOWN', syscall: 'recvmsg' }));
}

describe('reading goes on after a receive error', () => {
  test('on a listener and on its dialler', async () => {
    const binds = vi.spyOn(dgram.Socket.prototype, 'bind');
    onTestFinished(() => binds.mockRestore());
    const { port } = await serve(echo);
    // With no retry to spare, a dialler cannot recover by binding anew.
    const client = connect({ port, host: HOST, initialRto: 10_000, minRto: 10_000, maxRetransmits: 0 });
    await once(client, 'connect');
    for (const socket of [binds.mock.contexts[0], binds.mock.contexts.at(-1)]) failReceive(socket);
    expect(String(await readAll(client.end('still here')))).toBe('still here');
  });

  test("on a socket of the user's", async () => {
    const socket = (await boundUdp()).on('error', () => {});
    createServer(echo).listen({ endpoint: await karnet.createEndpoint({ socket }) });
    failReceive(socket);
    expect(String(await readAll(connect(socket.address().port, HOST).end('still here')))).toBe('still here');
  });
});

describe("a datagram's memory", () => {
  const packet = (number: number) =>
    encodeStreamPacket(Object.assign(new StreamPacket(1n, number), { body: 'message', payload: Buffer.alloc(1400) }));

  /** Sends 2.8 MB in turns of many datagrams and of one, and returns how many allocations held the second half. */
  async function allocations(socketFor) {
    const { port } = (await boundUdp()).address();
    const memories = new Set();
    for (let turn = 0; turn < 100; turn++) {
      const datagrams = Array.from({ length: turn % 2 ? 1 : 40 }, (_, number) => packet(number));
      for (const datagram of datagrams) socketFor(turn).send(datagram, port, HOST);
      if (turn >= 50) for (const { buffer } of datagrams) memories.add(buffer);
      await new Promise(setImmediate);
    }
    return memories.size;
  }

  function owner() {
    const place = { address: HOST, port: 0 };
    const raw = bindAtOnce(place).socket;
    const own = new OwnSocket(raw, place);
    own.ownDatagrams();
    onTestFinished(() => own.close());
    return { own, raw };
  }

  test.each(isLinux ? [false, true] : [false])('is used again once it has left (offload: %s)', async (offload) => {
    const { own, raw } = owner();
    const socket = offload ? OffloadSocket.around(own, raw) : own;
    // It is never sent, so the first allocation runs out in mid-turn.
    packet(0);
    expect(await allocations(() => socket)).toBe(1);
  });

  test('is not, while another socket may still be sending from it', async () => {
    const sockets = [owner().own, owner().own];
    const slow = vi.spyOn(sockets[1].socket, 'send').mockImplementation(() => {});
    sockets[1].send(packet(77), 9, HOST);
    await allocations(() => sockets[0]);
    expect(decodePacket(slow.mock.calls[0][0]).number).toBe(77);
  });

  test('is not, if a later datagram is still unsent', async () => {
    const { own } = owner();
    const { port } = (await boundUdp()).address();
    await allocations(() => own);
    for (let count = 0; count < 40; count++) own.send(packet(0), port, HOST);
    const kept = packet(7);
    const copy = Buffer.from(kept);
    await allocations(() => own);
    expect(kept.equals(copy)).toBe(true);
  });
});

describe('a pause in reading', () => {
  async function paused() {
    const place = { address: HOST, port: 0 };
    const own = new OwnSocket(bindAtOnce(place).socket, place);
    onTestFinished(() => own.close());
    const peer = await boundUdp();
    const heard = [];
    own.on('message', (datagram) => heard.push(String(datagram)));
    return { own, heard, send: (text) => new Promise((done) => peer.send(text, own.address().port, HOST, done)) };
  }

  test('leaves datagrams in the kernel, and loses none', async () => {
    const { own, heard, send } = await paused();
    own.pauseReading(500);
    await Promise.all(['a', 'b'].map(send));
    await new Promise(setImmediate).then(() => new Promise(setImmediate));
    expect(heard).toEqual([]);
    await vi.waitFor(() => expect(heard).toEqual(['a', 'b']), 20_000);
  });

  test('keeps the process alive just when the socket would', async () => {
    const { own } = await paused();
    const holds = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
    const before = holds();
    own.pauseReading(500);
    expect(holds()).toBe(before + 1);
    own.unref();
    expect(holds()).toBe(before);
    own.ref();
    expect(holds()).toBe(before + 1);
  });
});

test('a download over a long, fast path arrives whole', async () => {
  const body = randomBytes(4_000_000);
  const { port } = await serve((peer) => peer.end(body));
  const proxy = await startProxy({ to: { port }, link: { delay: 35, rate: 40e6 } });
  onTestFinished(() => proxy.close());
  expect((await readAll(connect(proxy.address().port, HOST))).equals(body)).toBe(true);
});

test.runIf(isLinux).each(['pinned', 'watchful'])('a %s socket hears of its own peer alone', async (stance) => {
  const place = { address: HOST, port: 0 };
  const own = new OwnSocket(bindAtOnce(place).socket, place);
  onTestFinished(() => own.close());
  own.onError = vi.fn();
  const peer = dgram.createSocket('udp4').bind(0, HOST);
  await once(peer, 'listening');
  const remote = { address: HOST, port: peer.address().port };
  const send = (port) => new Promise((resolve) => own.send(Buffer.from('a'), port, HOST, resolve));
  own.takeStance(stance, remote);
  const closedPort = await freePort();
  await send(closedPort);
  await new Promise(setImmediate).then(() => new Promise(setImmediate));
  expect(own.onError).not.toHaveBeenCalled();
  await new Promise((resolve) => peer.close(resolve));
  await send(remote.port);
  await vi.waitFor(() => expect(own.onError).toHaveBeenCalledWith('ECONNREFUSED'), 20_000);
});

test.runIf(isLinux)('a client whose server has gone without a word is reset', async () => {
  const socket = dgram.createSocket('udp4').bind(0, HOST);
  await once(socket, 'listening');
  createServer(echo).listen({ endpoint: await karnet.createEndpoint({ socket }) });
  const client = connect({ port: socket.address().port, host: HOST, maxRetransmits: 3 });
  client.write('a');
  await once(client, 'data');
  await new Promise((resolve) => socket.close(resolve));
  client.write('b');
  expect(await failure(client)).toMatchObject({ code: 'ECONNRESET' });
});
