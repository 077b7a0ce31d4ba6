import { createLink } from 'karnet/link';
import { measure } from 'karnet/measure';
import { expect, it } from 'vitest';
import { reflector } from './reflector.js';

it('measures over UDP, and states Type-P, threshold, calibration and path', async () => {
  const { port } = await reflector();
  const heard = [];
  const link = createLink({ delay: 10 });
  const onProbe = (_, sequence) => heard.push(sequence);
  const { context, probes } = await measure({ port, count: 5, intervalMs: 1, bytes: 100, link, onProbe });
  expect(context).toMatchObject({
    typeP: { protocol: 'UDP', ipVersion: 4, port, minBytes: 100, maxBytes: 100 },
    thresholdMs: 3000,
    calibration: { probes: 200 },
    path: { source: '127.0.0.1', destination: '127.0.0.1', emulated: true },
  });
  expect(heard.sort()).toEqual([0, 1, 2, 3, 4]);
  for (const { delayMs, waitMs, networkMs, heldMs } of probes) {
    const measured = waitMs + networkMs + heldMs;
    expect(measured).toBeGreaterThan(19.9);
    expect(delayMs).toBeCloseTo(Math.max(0, measured - context.calibration.systematicErrorMs), 1);
  }
});

it('takes silence for a result', async () => {
  const { port } = await reflector(() => false);
  const { probes } = await measure({ port, count: 2, intervalMs: 1, thresholdMs: 5, calibrate: false });
  expect(probes.map(({ delayMs }) => delayMs)).toEqual([undefined, undefined]);
});

it('stops on a signal, also from its own callback or beforehand', async () => {
  const { port } = await reflector();
  const stop = new AbortController();
  const options = { port, count: 1e6, intervalMs: 5, calibrate: false, signal: stop.signal };
  expect((await measure({ ...options, onProbe: () => stop.abort() })).probes[0].delayMs).toBeGreaterThan(0);
  expect((await measure(options)).probes).toEqual([]);
});

it.each([
  [{ port: 0 }, 'port must be a whole number from 1 to 65535'],
  [{ host: '' }, 'host must be'],
  [{ count: 1.5 }, 'count must be'],
  [{ intervalMs: '1s' }, "intervalMs must be a number from 1 to 86400000, not '1s'"],
  [{ schedule: 'random' }, "'poisson' or 'periodic'"],
  [{ bytes: 20 }, 'bytes must be a whole number from 21'],
  [{ bytes: { min: 200, max: 100 } }, 'from the smaller size to the larger'],
  [{ link: { loss: 0.1 } }, 'what createLink returns'],
  [{ signal: true }, 'an AbortSignal'],
])('refuses %o', async (options, message) => {
  const { port } = await reflector();
  await expect(measure({ port, ...options })).rejects.toMatchObject({
    code: 'ERR_INVALID_ARG_VALUE',
    message: expect.stringContaining(message),
  });
});
