import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import tcp from 'node:net';
import { text } from 'node:stream/consumers';
import net from 'karnet';
import tls from 'karnet/tls';
import { describe, expect, test } from 'vitest';
import { scratchPath } from '../cli/run.js';
import { freePort } from '../parity/free-port.js';
import { boundUdp, HOST, isLinux, nodeMajor } from '../parity/kit.js';
import { ask, askAll, dial, dialMany, distinct, hangUpAll, startCluster, startPrimary } from './kit.js';

/** So many that one of three workers gets none by chance less than once in ten billion runs. */
const CROWD = 60;
const ca = readFileSync(new URL('../tls/certificates/ca.pem', import.meta.url));

// Node does not share UDP sockets on Windows.
describe.skipIf(process.platform === 'win32').each([false, true])('a cluster with reusePort %s', (reusePort) => {
  const it = test.skipIf(reusePort && (!isLinux || nodeMajor < 24));

  it('spreads connections, which outlive a start, a new client port, and the death of another worker', async () => {
    const { port, ports, order, add } = await startCluster(['a', 'b', 'c'], { reusePort });
    expect(distinct(ports)).toEqual([port]);
    const sockets = dialMany(CROWD, port);
    const owners = await askAll(sockets);
    expect(distinct(owners)).toEqual(['a', 'b', 'c']);
    // By now this process has tickets.
    expect(distinct(await askAll(dialMany(CROWD, port)))).toEqual(['a', 'b', 'c']);

    await add('d');
    expect(await askAll(sockets)).toEqual(owners);
    expect(distinct(await askAll(dialMany(2 * CROWD, port)))).toEqual(['a', 'b', 'c', 'd']);
    await Promise.all(sockets.map((socket) => socket.migrate()));
    expect(await askAll(sockets)).toEqual(owners);

    await order('a', 'kill', 'exit');
    expect(await askAll(sockets)).toEqual(owners.map((name) => (name === 'a' ? 'ECONNRESET' : name)));
    expect(distinct(await askAll(dialMany(CROWD, port)))).toEqual(['b', 'c', 'd']);
  });

  it.each([
    ['closeAndExit', ['a', 'b']],
    ['disconnect', ['a', 'b']],
    ['disconnect', ['a']],
  ])('loses nothing and repeats nothing in a rolling restart by %s of %j', async (how, names) => {
    const journal = scratchPath('journal');
    const { port, order, add } = await startCluster(names, { reusePort, journal });
    const answers = [];
    let sent = 0;
    let isOver = false;
    const lanes = [true, true, true, false].map(async (earlyData) => {
      while (!isOver) {
        const socket = net.connect({ port, host: HOST, earlyData }).on('error', () => {});
        answers.push(await ask(socket, String(sent++)));
        socket.end();
      }
    });
    for (const name of names) {
      await add(`new-${name}`, reusePort ? 'listening' : 'listeningInPrimary');
      expect(await order(name, how, 'exit')).toBe(0);
    }
    isOver = true;
    await Promise.all(lanes);
    expect(distinct(answers)).toEqual(distinct(names.flatMap((name) => [name, `new-${name}`])));
    const delivered = readFileSync(journal, 'utf8').trim().split('\n').map(Number);
    expect(delivered.sort((a, b) => a - b)).toEqual([...Array(sent).keys()]);
  });

  it('keeps a worker that has closed until its connections end, and lets it listen again', async () => {
    const { port, order } = await startCluster(['a', 'b'], { reusePort, port: await freePort() });
    const sockets = dialMany(CROWD, port);
    const owners = await askAll(sockets);
    await order('a', 'replace', 'listening');
    expect(await askAll(sockets)).toEqual(owners);
    await order('a', 'close', 'closed');
    expect(await askAll(sockets)).toEqual(owners);
    const later = dialMany(CROWD, port);
    expect(distinct(await askAll(later))).toEqual(['b']);
    await Promise.all([...sockets, ...later].map((socket) => once(socket.end(), 'close')));
    expect(await order('a', 'listen', 'listening')).toBe(port);
    await expect.poll(async () => distinct(await askAll(dialMany(10, port))), { timeout: 10_000 }).toEqual(['a', 'b']);
  });

  it('reports a port that is taken', async () => {
    const taken = await boundUdp();
    const { order } = startPrimary({ reusePort, port: taken.address().port });
    expect(await order('a', 'fork', 'error')).toBe('EADDRINUSE');
    expect(await order('a', 'disconnect', 'exit')).toBe(0);
  });

  it('lets a worker exit that disconnects while it starts to listen', async () => {
    expect(await startPrimary({ reusePort, disconnectsAtOnce: true }).order('a', 'fork', 'exit')).toBe(0);
  });

  it.each([
    ['TLS', { kind: 'tls' }, (port) => ask(dial(port, { ca, servername: 'localhost' }, tls))],
    ['TCP as a fallback', { fallback: true }, (port) => ask(dial(port, {}, tcp))],
    [
      'HTTP',
      { kind: 'http' },
      async (port) => text((await once(http.get({ createConnection: () => dial(port) }), 'response'))[0]),
    ],
  ])('serves %s from every worker, and then exits', async (_name, options, call) => {
    const { port, order } = await startCluster(['a', 'b'], { reusePort, ...options });
    expect(distinct(await Promise.all(Array.from({ length: 40 }, () => call(port))))).toEqual(['a', 'b']);
    hangUpAll();
    expect(await Promise.all(['a', 'b'].map((name) => order(name, 'disconnect', 'exit')))).toEqual([0, 0]);
  });
});

test.skipIf(process.platform === 'win32')('the primary hears once that a worker with fallback listens', async () => {
  const { order, events } = startPrimary({ fallback: true, port: await freePort() });
  const reports = [];
  events.on('a listeningInPrimary', (port) => reports.push(port));
  const port = await order('a', 'fork', 'listening');
  expect(await askAll([dial(port), dial(port, {}, tcp)])).toEqual(['a', 'a']);
  hangUpAll();
  await order('a', 'closeAndExit', 'exit');
  expect(reports).toEqual([port]);
});
