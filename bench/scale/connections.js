// What a connection costs the server when there are 1,000 on its port, and when there are 10,000.
import { setTimeout as sleep } from 'node:timers/promises';
import { withChildren } from '../lib/child.js';
import { table } from '../lib/figures.js';
import { CLIENT, SERVER } from './roles.js';

const COUNTS = [1000, 10_000];
/** The same for both counts, so that the compiler and the collector have the same work. */
const ECHOES = 100_000;
const WARM_UP = { connections: 1000, rounds: 10 };
/** Longer than the greatest retransmission timeout, so that every timer that was set has rung. */
const SETTLE_MS = 4500;
const IDLE_MS = 5000;

async function measureCount(start, count, scale) {
  const [server, client] = await Promise.all([start(SERVER), start(CLIENT)]);
  const port = await server.call('listen');
  const timed = async (units, method, ...args) => {
    const [cpu, wall] = [await server.call('cpuMs'), performance.now()];
    await client.call(method, ...args);
    const wallUs = ((performance.now() - wall) * 1000) / units;
    return { wallUs, serverCpuUs: (((await server.call('cpuMs')) - cpu) * 1000) / units };
  };
  await client.call('open', port, WARM_UP.connections);
  await client.call('echoRounds', WARM_UP.rounds);
  await client.call('closeAll');
  await server.call('awaitConnections', 0);
  const before = await server.call('memory');

  const rounds = Math.ceil((ECHOES * scale) / count);
  const connect = await timed(count, 'open', port, count);
  const echo = await timed(rounds * count, 'echoRounds', rounds);
  await sleep(SETTLE_MS * Math.min(scale, 1));
  const idleMs = IDLE_MS * scale;
  const wakeUps = await server.call('countWakeUps', idleMs);
  const after = await server.call('memory');
  const { open, resent } = await client.call('counts');
  await client.call('echoRounds', 1);
  const { connections, errors } = await server.call('counts');
  return {
    count,
    lost: count - Math.min(open, connections) + errors,
    echoes: rounds * count,
    resent,
    connect,
    echo,
    idleMs,
    wakeUps,
    idleBytes: Math.round((after.live - before.live) / count),
    rssMib: Math.round(after.rss / 2 ** 20),
  };
}

export async function measure(scale) {
  const runs = [];
  for (const count of COUNTS) runs.push(await withChildren((start) => measureCount(start, count, scale)));
  return runs;
}

export function describe([few, many]) {
  const plain = (label, read) => [label, read(few), read(many), ''];
  const ratio = (label, read) => [label, read(few), read(many), (read(many) / read(few)).toFixed(2)];
  return table(
    ['Connections on one port', few.count, many.count, 'Ratio'],
    [
      plain('Connections lost', (run) => run.lost),
      ratio('Time per connect, µs', (run) => run.connect.wallUs),
      ratio("Server's CPU per connect, µs", (run) => run.connect.serverCpuUs),
      ratio('Time per echo, µs', (run) => run.echo.wallUs),
      ratio("Server's CPU per echo, µs", (run) => run.echo.serverCpuUs),
      plain('Packets that clients resent, per 100 echoes', (run) => (100 * run.resent) / run.echoes),
      ratio('Live bytes per idle connection', (run) => run.idleBytes),
      plain(`Wake-ups in ${few.idleMs / 1000} idle seconds`, (run) => run.wakeUps),
      plain("Server's RSS, MiB", (run) => run.rssMib),
    ],
  );
}
