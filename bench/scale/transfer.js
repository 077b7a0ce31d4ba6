// One long download, past the point where 32-bit offsets wrap twice.
import { withChildren } from '../lib/child.js';
import { figure } from '../lib/figures.js';
import { memoryTable, STEPS, sampleMemory } from './memory-samples.js';
import { CLIENT, SERVER } from './roles.js';

const BYTES = 10e9;

export function measure(scale) {
  return withChildren(async (start) => {
    const [server, client] = await Promise.all([start(SERVER), start(CLIENT)]);
    const perStep = Math.round((BYTES * scale) / STEPS);
    const total = perStep * STEPS;
    const port = await server.call('listen', { service: 'download', bytes: total });
    await client.call('startDownload', { port });
    const samples = [];
    for (let step = 1; step <= STEPS; step++) {
      await client.call('awaitDownloaded', step * perStep);
      samples.push(await sampleMemory((step * perStep) / 1e9, server, client));
    }
    await client.call('awaitEnd');
    const { bytes, mbit } = await client.call('downloaded');
    if (bytes !== total) throw new Error(`${total} bytes were sent, but ${bytes} came`);
    return { bytes, mbit, samples };
  });
}

export function describe({ bytes, mbit, samples }) {
  return `${figure(bytes)} bytes came exactly, at ${figure(mbit)} Mbit/s.\n\n${memoryTable('GB', samples)}`;
}
