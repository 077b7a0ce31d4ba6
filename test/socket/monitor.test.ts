import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import net from 'karnet';
import pino from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Monitor } from '../../src/socket/monitor.js';
import { closed, echo, failure, HOST, kitFor, readAll } from '../parity/kit.js';

const { pair, connect, freePort } = kitFor(net);
const SECRET = 'a secret payload';

async function converse(options = {}) {
  const ends = await pair(options, options);
  echo(ends.peer);
  await Promise.all([readAll(ends.client.end(SECRET)), closed(ends.client, ends.peer)]);
  return ends;
}

function loggerAt(level) {
  const lines = [];
  return { lines, logger: pino({ level }, { write: (line) => lines.push(JSON.parse(line)) }) };
}

test('stats come with the connection, and stay after it', async () => {
  expect([new net.Socket().stats(), net.createServer().stats()]).toEqual([undefined, undefined]);
  const { client, server } = await converse();
  expect(client.stats()).toMatchObject({ bytesSent: SECRET.length, bytesReceived: SECRET.length });
  expect(server.close().stats().datagramsReceived).toBeGreaterThan(1);
});

test('at info, each connection logs its opening and closing through its own child', async () => {
  const { logger, lines } = loggerAt('info');
  const { port } = await converse({ logger });
  const linesOf = (role) => lines.filter((line) => line.role === role);
  expect(linesOf('server').map(({ msg }) => msg)).toEqual(['connection opened', 'connection closed']);
  expect(linesOf('client')).toMatchObject([
    { msg: 'connection opened', remotePort: port, connection: expect.stringMatching(/^[0-9a-f]+$/) },
    { msg: 'connection closed', stats: { bytesSent: SECRET.length } },
  ]);
});

test('at trace, packets are logged, and no payload', async () => {
  const { logger, lines } = loggerAt('trace');
  await converse({ logger });
  expect(lines.map(({ msg }) => msg)).toEqual(expect.arrayContaining(['sent', 'received', 'acked']));
  expect(JSON.stringify(lines)).not.toMatch(/secret|"Buffer"/);
});

test('failures are warnings, without the words of an error that might quote payload', async () => {
  const { logger, lines } = loggerAt('warn');
  await failure(connect({ port: await freePort(), host: HOST, logger }));
  const { client } = await pair({ logger });
  await failure(client.destroy(Object.assign(new Error(SECRET), { code: 'MINE' })));
  expect(lines).toMatchObject([
    { msg: 'dial failed', err: { code: 'ECONNREFUSED' } },
    { msg: 'connection failed', code: 'MINE' },
  ]);
  expect(JSON.stringify(lines)).not.toContain(SECRET);
});

test.each([
  ['info', 'undefined'],
  ['debug', 'function'],
])('at %s, the observer of packets is %s', (level, type) => {
  const channel = { id: '01', local: {}, remote: {}, observer: undefined };
  new Monitor({}, channel, 'client', { logger: loggerAt(level).logger });
  expect(typeof channel.observer).toBe(type);
});

test('connections are published on node:diagnostics_channel', async () => {
  const heard = [];
  const note = (message, name) => heard.push({ name, ...message });
  for (const name of ['client.socket', 'server.socket', 'connection.open', 'connection.event', 'connection.close']) {
    subscribe(`karnet.${name}`, note);
    onTestFinished(() => void unsubscribe(`karnet.${name}`, note));
  }
  const { client, peer } = await converse();
  const story = (socket) => heard.filter((each) => each.socket === socket && !each.event).map(({ name }) => name);
  expect(story(client)).toEqual(['karnet.client.socket', 'karnet.connection.open', 'karnet.connection.close']);
  expect(story(peer)).toEqual(['karnet.connection.open', 'karnet.server.socket', 'karnet.connection.close']);
  const sent = heard.filter(({ socket, event }) => socket === client && event?.type === 'sent');
  expect(sent.map(({ event }) => event.length)).toContain(SECRET.length);
  expect(heard.findLast(({ stats }) => stats).stats.bytesReceived).toBe(SECRET.length);
});

test('a connection settles after its socket has closed, once its bytes are acknowledged', async () => {
  const settled = new Map();
  const note = ({ socket, code }) => settled.set(socket, { code, bytesAcked: socket.stats().bytesAcked });
  subscribe('karnet.connection.settled', note);
  onTestFinished(() => void unsubscribe('karnet.connection.settled', note));
  const { client, peer } = await pair();
  peer.resume();
  client.end(SECRET, () => client.destroy());
  await vi.waitUntil(() => settled.has(client), 10_000);
  expect(settled.get(client)).toEqual({ code: undefined, bytesAcked: SECRET.length });
});

test('both ends record to one trace file, without payload', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'karnet-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const trace = join(folder, 'both.trace');
  (await converse({ trace })).server.close();
  await vi.waitFor(() => expect(readFileSync(trace, 'latin1')).toMatch(/client.*server/s), 10_000);
  expect(readFileSync(trace, 'latin1')).not.toContain(SECRET);

  const nowhere = { port: 1, trace: join(folder, 'missing', 'x.trace') };
  expect(() => net.connect(nowhere)).toThrow('Cannot write the trace');
  expect(() => net.createServer(nowhere).listen(0)).toThrow('Cannot write the trace');
});
