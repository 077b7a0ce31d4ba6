import { once } from 'node:events';
import { createLink } from 'karnet/link';
import { expect, test } from 'vitest';
import { startScript } from '../cli/run.js';
import { udpPeer, until } from './udp.js';

test('what a socket sends goes up, and what it receives comes down', async () => {
  const [near, far] = [await udpPeer(), await udpPeer({ echoes: true })];
  const link = createLink({ up: { delay: 30 }, down: { duplicate: 1 } });
  const shimmed = link.wrap(near.socket);
  const heard = [];
  shimmed.on('message', (datagram, from) => heard.push(`${datagram} from ${from.port}`));
  const start = performance.now();
  shimmed.send(new TextEncoder().encode('-ping').subarray(1), far.port, '127.0.0.1');
  await until(() => heard.length === 2);
  expect(performance.now() - start).toBeGreaterThanOrEqual(30);
  expect(heard).toEqual([`ping from ${far.port}`, `ping from ${far.port}`]);
  expect(link.stats()).toMatchObject({ up: { packets: 1, bytes: 32 }, down: { packets: 1, delivered: 2 } });
});

test('settings change while it runs, and a lost datagram is called back as sent', async () => {
  const [near, far] = [await udpPeer(), await udpPeer()];
  const link = createLink({ loss: 1 });
  const shimmed = link.wrap(near.socket);
  expect(await new Promise((sent) => shimmed.send(Buffer.from('lost'), far.port, '127.0.0.1', sent))).toBeNull();
  link.set({ loss: 0 });
  shimmed.send(Buffer.from('found'), far.port, '127.0.0.1');
  await far.hears(1);
  expect(far.heard).toEqual(['found']);
});

test('a datagram still in the shim leaves after close, and nothing more is heard', async () => {
  const [near, far] = [await udpPeer(), await udpPeer({ echoes: true })];
  const link = createLink({ delay: 20 });
  const shimmed = link.wrap(near.socket);
  const heard = [];
  shimmed.on('message', (datagram) => heard.push(datagram));
  far.send('late', near.port);
  await once(near.socket, 'message');
  shimmed.send(Buffer.from('last words'), far.port, '127.0.0.1');
  await new Promise((closed) => shimmed.close(closed));
  await far.hears(1);
  expect(link.stats().down.delivered).toBe(1);
  expect([far.heard, heard]).toEqual([['last words'], []]);
});

test('a datagram in the shim holds the process until it has left, and no longer', async () => {
  const far = await udpPeer();
  expect(await startScript('test/link/fixtures/send-and-go.js', far.port).finish()).toMatchObject({ code: 0 });
  await far.hears(1);
  expect(far.heard).toEqual(['last words']);
});

test('the owner of a socket may close it under the shim', async () => {
  const near = await udpPeer();
  const link = createLink({ delay: 5 });
  link.wrap(near.socket).send(Buffer.from('x'), near.port, '127.0.0.1');
  near.socket.close();
  await until(() => link.stats().up.inTransit === 0);
  expect(near.heard).toEqual([]);
});

test('an unknown profile is refused with the known ones', () => {
  expect(() => createLink('toString')).toThrow(/"profile" must be one of .*satellite/);
  expect(() => createLink({ profile: 'satellite', loss: 5 })).toThrow('"loss" must be a share');
});
