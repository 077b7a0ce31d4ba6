import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, openSync, statSync } from 'node:fs';
import net from 'karnet';
import { startProxy } from 'karnet/link';
import { expect, onTestFinished, test } from 'vitest';
import { udpPeer, until } from '../link/udp.js';
import { hasSignals, jsonLines, karnet, ROOT, scratchPath, start } from './run.js';

async function linkTo(port, link) {
  const proxy = await startProxy({ to: { port }, link: { mtu: 1500, ...link } });
  onTestFinished(() => proxy.close());
  return proxy;
}

/** A listener and a client that have exchanged a line each way. */
async function talkingPair() {
  const listener = start('listen', 0);
  const client = start('connect', await listener.port());
  client.child.stdin.write('up\n');
  listener.child.stdin.write('down\n');
  await Promise.all([listener.printed(/up\n/), client.printed(/down\n/)]);
  return { listener, client };
}

test('binary data crosses a lossy link both ways, and both ends exit 0', async () => {
  const [up, down] = [randomBytes(300_000), randomBytes(200_000)];
  const listener = start('listen', 0);
  const proxy = await linkTo(await listener.port(), { loss: 0.1, delay: 2 });
  const client = start('connect', `localhost:${proxy.address().port}`);
  const [heard, answered] = await Promise.all([listener.finish(down), client.finish(up)]);
  expect([heard.bytes.equals(up), answered.bytes.equals(down)]).toEqual([true, true]);
  expect([heard.code, answered.code, answered.stderr]).toEqual([0, 0, '']);
  expect(heard.stderr).toMatch(/^karnet: listening on 127.0.0.1:\d+ \(loopback only.*\n$/);
});

test('the end of input only half-closes, and a second client is refused', async () => {
  const listener = start('listen', 0);
  const port = await listener.port();
  const asked = start('connect', port).finish('question');
  await listener.printed(/question/);
  const second = await karnet('connect', port);
  expect(second.stderr).toMatch(/^karnet: nothing listens there \(connect ECONNREFUSED 127.0.0.1:\d+\)\n$/);
  expect(second.code).toBe(1);
  expect((await listener.finish('late answer')).code).toBe(0);
  expect(await asked).toMatchObject({ code: 0, stdout: 'late answer' });
});

test.runIf(process.platform !== 'win32')('a directory as input is a mistake, and not an empty stream', () => {
  const folder = openSync(ROOT, 'r');
  onTestFinished(() => closeSync(folder));
  const options = { cwd: ROOT, stdio: [folder, 'pipe', 'pipe'], encoding: 'utf8', timeout: 20_000 };
  expect(spawnSync(process.execPath, ['dist/cli/main.js', 'listen', '0'], options)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^karnet: standard input is a directory.*\n$/),
  });
});

test('a silent port is given up by count', async () => {
  const { code, stderr } = await karnet('connect', (await udpPeer()).port, '--max-retransmits', 0);
  expect(stderr).toMatch(/^karnet: connect ETIMEDOUT.*\n$/);
  expect(code).toBe(1);
});

test('bytes that never arrive are a failure, even after both sides have ended', async () => {
  const server = net.createServer({ allowHalfOpen: true }, (socket) => {
    socket.on('error', () => {}).end('bye');
    onTestFinished(() => void socket.resetAndDestroy());
  });
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const proxy = await linkTo(server.address().port, {});
  const client = start('connect', proxy.address().port, '--max-retransmits', 3);
  await client.printed(/bye/);
  proxy.set({ up: { loss: 1 } });
  const { code, stderr } = await client.finish('into the void');
  expect(stderr).toBe('karnet: the connection broke after the peer had taken 0 of 13 bytes\n');
  expect(code).toBe(1);
});

test.runIf(hasSignals)('Ctrl-C does not pass for the end of the stream', async () => {
  const { listener, client } = await talkingPair();
  expect(await client.interrupt()).toMatchObject({ code: 130, stderr: '' });
  expect(await listener.ended).toMatchObject({ code: 1, stderr: expect.stringContaining('ECONNRESET') });
});

test.runIf(hasSignals)('Ctrl-C ends a listener that nobody has dialled', async () => {
  const listener = start('listen', 0);
  await listener.port();
  expect((await listener.interrupt()).code).toBe(130);
});

test('a closed pipe ends a client quietly, and its peer hears of it', async () => {
  const { listener, client } = await talkingPair();
  client.child.stdout.destroy();
  listener.child.stdin.write('more\n');
  expect(await client.ended).toMatchObject({ code: 141, stderr: '' });
  expect((await listener.ended).code).toBe(1);
});

test('echo answers, while --json, --log-level and --trace leave the data alone', async () => {
  const trace = scratchPath('connect.trace');
  const port = await start('echo', 0).port();
  const { code, stdout, stderr } = await start(
    'connect',
    port,
    '--json',
    '--log-level',
    'info',
    '--trace',
    trace,
  ).finish('hello');
  expect({ code, stdout }).toEqual({ code: 0, stdout: 'hello' });
  expect(jsonLines(stderr)).toMatchObject([
    { msg: 'connection opened' },
    { msg: 'connection closed' },
    { event: 'done', bytesAcked: 5, bytesReceived: 5 },
  ]);
  expect(statSync(trace).size).toBeGreaterThan(0);
});

test.runIf(hasSignals)('echo outlives a failed connection, and resets the open ones on Ctrl-C', async () => {
  const echo = start('echo', 0);
  const port = await echo.port();
  const [rude, polite] = [net.connect(port, '127.0.0.1'), net.connect(port, '127.0.0.1')];
  rude.once('data', () => rude.resetAndDestroy()).write('x');
  await echo.printed(/ECONNRESET/);
  const failed = once(polite.resume(), 'error');
  polite.write('x');
  await until(() => polite.bytesRead === 1);
  expect((await echo.interrupt()).code).toBe(0);
  expect((await failed)[0].code).toBe('ECONNRESET');
});
