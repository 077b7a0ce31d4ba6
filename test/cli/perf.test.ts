import { startProxy } from 'karnet/link';
import { expect, onTestFinished, test } from 'vitest';
import { hasSignals, jsonLines, karnet, start } from './run.js';

test.each([
  ['upload', 'up', []],
  ['download', 'down', ['--reverse']],
])('the %s shows what the link did to it', async (direction, way, flags) => {
  const server = start('perf', '--listen', 0);
  const link = { delay: 10, mtu: 1500, [way]: { rate: 4e6, loss: 0.1 } };
  const proxy = await startProxy({ to: { port: await server.port() }, link });
  onTestFinished(() => proxy.close());
  const { code, stdout } = await karnet('perf', proxy.address().port, '-t', '1s', '-i', '400ms', '--json', ...flags);
  const [summary, ...intervals] = jsonLines(stdout).reverse();
  expect(code).toBe(0);
  expect(intervals.map(({ event }) => event)).toEqual(['interval', 'interval', 'interval']);
  expect(summary).toMatchObject({
    event: 'summary',
    direction,
    bytes: intervals.reduce((sum, { bytes }) => sum + bytes, 0),
  });
  expect(summary.bytes).toBeGreaterThan(0);
  expect(summary.bitsPerSecond).toBeLessThan(4e6);
  expect(summary.bitsPerSecond).toBeCloseTo((summary.bytes * 8000) / summary.endMs);
  expect(summary.rttMs).toBeGreaterThanOrEqual(20);
  expect(summary.packetsResent).toBeGreaterThan(0);
  expect(summary.packetsSent).toBeLessThanOrEqual(proxy.stats()[way].packets);
});

test.runIf(hasSignals)('Ctrl-C still gives a summary, and the server notes the test', async () => {
  const server = start('perf', '--listen', 0);
  const client = start('perf', await server.port(), '-t', '1h', '-i', '100ms', '--max-rate', '1mbit');
  await client.printed(/bit\/s/);
  const { code, stdout } = await client.interrupt();
  expect(stdout).toMatch(/^ +seconds +bytes +goodput +rtt +resent\n.*bit\/s.* ms .*whole upload\n$/s);
  expect(code).toBe(130);
  await server.printed(/upload of \d/);
});

test('each end says so when the other does not speak perf', async () => {
  const [echo, server] = [start('echo', 0), start('perf', '--listen', 0)];
  expect(await karnet('perf', await echo.port())).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^karnet: 127.0.0.1:\d+ is not a karnet perf server\n$/),
  });
  await start('connect', await server.port()).finish('hello');
  await server.printed(/not a karnet perf client/);
});
