import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import net from 'karnet';
import { createLink } from 'karnet/link';
import pino from 'pino';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Budget } from '../../src/stream/budget.js';
import { decodePacket } from '../../src/wire/packet.js';
import { digest, echo, HOST, isLinux, readAll } from '../parity/kit.js';

const MIB = 2 ** 20;
const OTHER = '127.0.0.2';
/** `KARNET_LIMIT_MIB` runs the tests of memory at another size. */
const maxBufferedBytes = Number(process.env.KARNET_LIMIT_MIB ?? 32) * MIB;
const { usable } = new Budget(maxBufferedBytes);
const CROWD = (100 * maxBufferedBytes) / (32 * MIB);
const PATIENCE = { timeout: 25_000, interval: 200 };
const BULK = Buffer.alloc(8 * MIB);

function dial(port, options = {}) {
  const socket = net.connect({ port, host: HOST, ...options }).on('error', () => {});
  onTestFinished(() => void (socket.connecting ? socket.destroy() : socket.destroyed || socket.resetAndDestroy()));
  return socket;
}

async function connectAll(count, port, options) {
  const sockets = Array.from({ length: count }, () => dial(port, options));
  await Promise.allSettled(sockets.map((socket) => once(socket, 'connect')));
  return sockets;
}

async function startServer(options) {
  const script = fileURLToPath(new URL('fixtures/pressed.js', import.meta.url));
  const child = fork(script, [JSON.stringify(options)], { execArgv: ['--expose-gc'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const [port] = await once(child, 'message');
  const figures = async () => {
    child.send('figures');
    return (await once(child, 'message'))[0];
  };
  return { port, figures };
}

function warningLog() {
  const warnings = [];
  return { warnings, logger: pino({ level: 'warn' }, { write: (line) => warnings.push(JSON.parse(line).msg) }) };
}

async function expectToEcho(port) {
  const bytes = randomBytes(2e6);
  const socket = dial(port, { localAddress: OTHER, link: createLink({ delay: 20, mtu: 1500 }) });
  expect(digest(await readAll(socket.end(bytes)))).toBe(digest(bytes));
}

/** A link that loses the start of every stream, each time. */
const holeMaker = {
  wrap: (socket) =>
    new Proxy(socket, {
      get: (target, name) =>
        name === 'send'
          ? (datagram, port, address, done) => {
              const packet = decodePacket(datagram);
              if (!packet.carriesStream || packet.offset > 0) target.send(datagram, port, address, done);
              else if (done) process.nextTick(done, null);
            }
          : target[name].bind(target),
    }),
};

function sendOneByte(socket) {
  socket.write('x');
  return turn();
}

// Elsewhere, 127.0.0.2 is not an address of the host.
describe.runIf(isLinux)('over UDP', () => {
  test.each([
    ['write and never read', { maxWindow: 2 ** 18 }],
    ['leave holes', { link: holeMaker, maxDatagramSize: 512, pathMemory: false }],
  ])('the limit bounds the real memory when connections %s, and another address is served', async (_name, options) => {
    const { port, figures } = await startServer({ service: 'echo', maxBufferedBytes });
    const before = await figures();
    const sockets = await connectAll(CROWD, port, options);
    for (const socket of sockets) socket.write(BULK);
    await expect.poll(async () => (await figures()).bytesBuffered, PATIENCE).toBeGreaterThanOrEqual(usable);
    const after = await figures();
    expect((after.live - before.live) / maxBufferedBytes).toBeLessThan(1.1);
    await expectToEcho(port);
  });

  test('bytes that come one at a time and are not read are charged what they cost', async () => {
    const { port, figures } = await startServer({ service: 'ignore' });
    const sockets = await connectAll(20, port, { noDelay: true, pathMemory: false });
    const drip = async (rounds) => {
      for (let round = 0; round < rounds; round++) await Promise.all(sockets.map(sendOneByte));
      return figures();
    };
    const before = await drip(100);
    const after = await drip(400);
    expect(after.live - before.live).toBeLessThan(1.1 * (after.bytesBuffered - before.bytesBuffered) + MIB);
  });

  test('what waits in a stream below its high-water mark is charged until it leaves', async () => {
    const server = net.createServer({ highWaterMark: MIB }).listen(0, HOST);
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const client = dial(server.address().port, { maxWindow: 16_384, highWaterMark: 1 });
    const [socket] = await once(server, 'connection');
    socket.on('error', () => {});
    const charged = () => server.stats().bytesBuffered;
    const sent = 900_000;

    client.write(BULK.subarray(0, sent));
    await expect.poll(() => socket.readableLength, PATIENCE).toBe(sent);
    expect(charged()).toBeGreaterThanOrEqual(sent);
    const request = socket.read(sent);
    expect(charged()).toBe(0);

    expect(socket.write(request)).toBe(true);
    expect(charged()).toBeGreaterThanOrEqual(sent);
    client.resume();
    await expect.poll(charged, PATIENCE).toBe(0);
  });

  test('a large reply is the memory of the program, and is charged only as it is copied', async () => {
    const server = net.createServer({ highWaterMark: BULK.length }).listen(0, HOST);
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    dial(server.address().port);
    const [socket] = await once(server, 'connection');
    socket.on('error', () => {}).write(BULK);
    expect(server.stats().bytesBuffered).toBeLessThan(MIB);
  });

  test('idle dials give way to another address, with a line in the log and a count', async () => {
    const { logger, warnings } = warningLog();
    const server = net.createServer({ connectionLimit: 100, logger }, echo).listen(0, HOST);
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const { port } = server.address();
    const sockets = await connectAll(120, port, {});
    expect(sockets.filter(({ errored }) => errored?.code === 'ENOBUFS')).toHaveLength(20);
    await expectToEcho(port);
    expect(server.stats().connectionsEvicted).toBe(1);
    expect(warnings.filter((line) => line.includes('make room'))).toHaveLength(1);
    expect(sockets.filter(({ errored }) => errored?.code === 'ECONNRESET')).toHaveLength(1);
  });

  test('a destroyed socket that is evicted while it delivers is logged too', async () => {
    const { logger, warnings } = warningLog();
    const leave = (socket) => socket.write(BULK.subarray(0, 120_000), () => socket.destroy());
    const server = net.createServer({ connectionLimit: 2, logger }, leave).listen(0, HOST);
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const { port } = server.address();
    await connectAll(2, port, { maxWindow: 16_384, highWaterMark: 1 });
    await connectAll(1, port, { localAddress: OTHER });
    await expect.poll(() => warnings).toEqual(['connection reset to make room for other addresses']);
  });
});
