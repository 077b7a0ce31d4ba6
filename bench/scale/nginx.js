// Two servers behind nginx's UDP balancer.
import { setTimeout as sleep } from 'node:timers/promises';
import { withChildren } from '../lib/child.js';
import { figure } from '../lib/figures.js';
import { ETHERNET_DATAGRAM_BYTES } from '../lib/transports.js';
import { Crowd, eventsTable, spreadOver } from './crowd.js';
import { nginxVersion, withNginx } from './nginx-process.js';
import { CLIENT, SERVER } from './roles.js';

const DOWNLOAD_BYTES = 100e6;
const RELOAD_MS = 500;
const SHORT_TIMEOUT_MS = 500;

/** Linux answers on all of 127.0.0.0/8, so every client can have an address of its own. */
const addressOf = (index, network = 1) => `127.0.${network}.${index + 1}`;
const crowdAt = (port) => new Crowd((index) => ({ port, localAddress: addressOf(index) }));
const moveTo = (network) => (sockets) =>
  Promise.all(sockets.map((socket, index) => socket.migrate({ localAddress: addressOf(index, network) })));

async function measureBehindNginx(start, scale) {
  const [client, ...servers] = await Promise.all([start(CLIENT), start(SERVER), start(SERVER)]);
  const setup = { service: 'mixed', options: { maxDatagramSize: ETHERNET_DATAGRAM_BYTES } };
  const ports = await Promise.all(servers.map((server) => server.call('listen', setup)));

  return withNginx(ports, {}, async ({ port, reload }) => {
    const crowd = crowdAt(port);
    await crowd.undergo('Nothing changes', () => {});
    const spread = await spreadOver(servers);
    await crowd.undergo("The client's port changes", moveTo(1));
    await crowd.undergo("The client's address changes", moveTo(2));
    await crowd.undergo('nginx reloads', () => sleep(RELOAD_MS, reload()));

    const shortTimeout = { 'proxy_timeout 2m': `proxy_timeout ${SHORT_TIMEOUT_MS}ms` };
    await withNginx(ports, shortTimeout, async (forgetful) => {
      const idlers = crowdAt(forgetful.port);
      await idlers.undergo('The client speaks after proxy_timeout', () => sleep(3 * SHORT_TIMEOUT_MS));
      crowd.events.push(...idlers.events);
    });

    await client.call('startDownload', { port });
    await client.call('awaitDownloaded', DOWNLOAD_BYTES * scale);
    const download = await client.call('downloaded');
    await client.stop();

    await crowd.undergo('One server is killed', () => servers[0].kill());
    await crowd.undergo('New connections after that', () => {});
    return { spread, download, events: crowd.events };
  });
}

export async function measure(scale) {
  const version = nginxVersion();
  if (!version) return { skipped: "it needs Debian's nginx and libnginx-mod-stream" };
  return { version, ...(await withChildren((start) => measureBehindNginx(start, scale))) };
}

export function describe({ version, spread, download, events }) {
  return [
    `Behind nginx ${version}, the servers took ${spread.join(' and ')} connections.`,
    `A download of ${figure(Math.round(download.bytes / 1e6))} MB ran at ${figure(download.mbit)} Mbit/s.\n`,
    eventsTable('Behind nginx', events),
  ].join('\n');
}
