import net from 'karnet';
import { measure } from 'karnet/measure';
import { expect, it } from 'vitest';
import { HOST, kitFor } from '../parity/kit.js';

const { serve } = kitFor(net);
const FEW = { host: HOST, count: 16, intervalMs: 1, calibrate: false };

it('a listener that opts in answers probes of any size, and sees no connection', async () => {
  const connections = [];
  const { port } = await serve((socket) => connections.push(socket), { answerPings: true });
  const { probes } = await measure({ ...FEW, port, bytes: { min: 21, max: 4000 } });
  expect(probes.filter(({ delayMs, heldMs }) => delayMs > 0 && heldMs >= 0)).toHaveLength(16);
  expect(connections).toEqual([]);
});

it('any other listener is silent', async () => {
  const { probes, context } = await measure({ ...FEW, port: (await serve()).port, thresholdMs: 100 });
  expect([probes.filter(({ delayMs }) => delayMs === undefined).length, context.lateReplies]).toEqual([16, 0]);
});
