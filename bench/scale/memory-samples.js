import { MIB, table } from '../lib/figures.js';

export const STEPS = 10;

export async function sampleMemory(at, server, client) {
  const [ofServer, ofClient] = await Promise.all([server.call('memory'), client.call('memory')]);
  return { at, server: ofServer, client: ofClient };
}

/** Every second sample, as a table. */
export function memoryTable(unit, samples) {
  const shown = samples.filter((_, index) => index % 2 === 1);
  const row = (label, end, kind) => [label, ...shown.map((sample) => sample[end][kind] / MIB)];
  return table(
    [`MiB, after so many ${unit}`, ...shown.map(({ at }) => at)],
    [
      row('Server, live', 'server', 'live'),
      row('Client, live', 'client', 'live'),
      row('Server, RSS', 'server', 'rss'),
      row('Client, RSS', 'client', 'rss'),
    ],
  );
}
