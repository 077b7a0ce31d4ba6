// What an unlimited download does to the small messages of other connections on the same port.
import { withChildren } from '../lib/child.js';
import { table } from '../lib/figures.js';
import { ETHERNET_DATAGRAM_BYTES } from '../lib/transports.js';
import { CLIENT, SERVER } from './roles.js';

const CHAT = { connections: 10, seconds: 4, gap: 20 };
const SETUPS = [
  { name: 'karnet, alone', hasBulk: false },
  { name: 'karnet, beside bulk', hasBulk: true },
  {
    name: 'karnet, beside bulk in 1,472-byte datagrams',
    hasBulk: true,
    options: { maxDatagramSize: ETHERNET_DATAGRAM_BYTES },
  },
  { name: 'node:net, alone', hasBulk: false, overTcp: true },
  { name: 'node:net, beside bulk', hasBulk: true, overTcp: true },
];

async function measureSetup(start, { name, hasBulk, options, overTcp }, scale) {
  const [server, chatter, downloader] = await Promise.all([start(SERVER), start(CLIENT), hasBulk && start(CLIENT)]);
  const port = await server.call('listen', { service: 'mixed', options, overTcp });
  if (hasBulk) await downloader.call('startDownload', { port, overTcp });
  await chatter.call('chat', { ...CHAT, port, overTcp, seconds: 0.5, gap: 2 });
  const delay = await chatter.call('chat', { ...CHAT, port, overTcp, seconds: CHAT.seconds * scale });
  return { name, delay, bulkMbit: hasBulk ? (await downloader.call('downloaded')).mbit : undefined };
}

export async function measure(scale) {
  const runs = [];
  for (const setup of SETUPS) runs.push(await withChildren((start) => measureSetup(start, setup, scale)));
  return runs;
}

export function describe(runs) {
  return table(
    ['Small messages', 'Echoes', 'p50, ms', 'p99, ms', 'Worst, ms', 'Bulk, Mbit/s'],
    runs.map(({ name, delay, bulkMbit }) => [name, delay.count, delay.p50, delay.p99, delay.max, bulkMbit ?? '']),
  );
}
