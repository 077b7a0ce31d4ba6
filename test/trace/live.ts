import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import net from 'karnet';
import { createLink } from 'karnet/link';
import { scratchPath } from '../cli/run.js';
import { until } from '../link/udp.js';
import { closed, HOST, kitFor } from '../parity/kit.js';
import { readAll } from './upload.js';

/** Uploads so many bytes over UDP through a link, with both ends in one trace. Returns once the file is complete. */
export async function recordUpload(bytes, link) {
  const path = scratchPath('upload.trace');
  const { serve, connect } = kitFor(net);
  const { server, port } = await serve((peer) => peer.resume(), { trace: path });
  const client = connect({ port, host: HOST, trace: path, link: createLink(link) });
  await once(client.end(Buffer.alloc(bytes)).resume(), 'close');
  await closed(server.close());
  await until(async () => (await readAll(readFileSync(path))).ending === 'complete');
  return { path, stats: client.stats() };
}
