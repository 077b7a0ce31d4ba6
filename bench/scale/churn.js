// Whether connections that come and go leave anything behind.
import { withChildren } from '../lib/child.js';
import { figure } from '../lib/figures.js';
import { memoryTable, STEPS, sampleMemory } from './memory-samples.js';
import { CLIENT, SERVER } from './roles.js';

const CONNECTIONS = 100_000;

export function measure(scale) {
  return withChildren(async (start) => {
    const [server, client] = await Promise.all([start(SERVER), start(CLIENT)]);
    const port = await server.call('listen');
    const perStep = Math.ceil((CONNECTIONS * scale) / STEPS);
    const samples = [];
    const began = performance.now();
    for (let step = 1; step <= STEPS; step++) {
      await client.call('churn', port, perStep);
      await server.call('awaitConnections', 0);
      samples.push(await sampleMemory(step * perStep, server, client));
    }
    const { accepted, errors } = await server.call('counts');
    return { accepted, errors, perSecond: (accepted * 1000) / (performance.now() - began), samples };
  });
}

export function describe({ accepted, errors, perSecond, samples }) {
  const summary = `${figure(accepted)} connections opened, echoed and closed, ${figure(perSecond)} a second`;
  return `${summary}, with ${errors} errors.\n\n${memoryTable('connections', samples)}`;
}
