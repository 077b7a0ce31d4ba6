import { expect, test } from 'vitest';
import { udpPeer } from '../link/udp.js';
import { hasSignals, jsonLines, start } from './run.js';

test.runIf(hasSignals)(
  'carries any UDP, with a setting for one direction, and prints its counts on Ctrl-C',
  async () => {
    const [server, client] = [await udpPeer({ echoes: true }), await udpPeer()];
    const link = start('link', '--listen', 0, '--to', server.port, '--mtu', 100, '--down-duplicate', '100%');
    const port = await link.port();
    client.send('x'.repeat(73), port);
    client.send('fits', port);
    await client.hears(2);
    const { code, stdout, stderr } = await link.interrupt();
    expect(client.heard).toEqual(['fits', 'fits']);
    expect(stderr).toContain(`listening on 127.0.0.1:${port} (loopback only`);
    expect(stdout).toMatch(/packets +2 +1\n.*delivered +1 +2\n.*oversized +1 +0\n/s);
    expect(code).toBe(0);
  },
);

test.runIf(hasSignals)('flags are laid over a profile file, and --json makes every line JSON', async () => {
  const [server, client] = [await udpPeer({ echoes: true }), await udpPeer()];
  const flags = '--profile test/link/fixtures/profile-v1.json --loss 0 --up-delay 1ms --json --log-level info';
  const link = start('link', '--listen', '127.0.0.1:0', '--to', server.port, ...flags.split(' '));
  const port = await link.port();
  client.send('hello', port);
  await client.hears(1);
  const { stdout, stderr } = await link.interrupt();
  expect(jsonLines(stderr)).toMatchObject([
    { msg: 'link started', up: { delay: 1, loss: 0, rate: 512_000 }, down: { delay: 25, loss: 0 } },
    { event: 'listening', address: '127.0.0.1', port },
  ]);
  expect(JSON.parse(stdout)).toMatchObject({ up: { delivered: 1, bytes: 33 }, down: { delivered: 1 } });
});
