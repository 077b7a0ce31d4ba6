import { existsSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { readCapacityTrace, readLinkProfile } from '../link/files.js';
import { NOTATION, PARSERS } from '../link/notation.js';
import { resolveLinkOptions } from '../link/options.js';
import { PROFILES } from '../link/profiles.js';
import { startProxy } from '../link/proxy.js';
import { type LinkSettings, overlay } from '../link/settings.js';
import type { DirectionStats, LinkStats } from '../link/stats.js';
import { DEFAULT_HOST, type HostPort, type ListenAddress } from './address.js';
import { UsageError } from './errors.js';
import { addExamples, type CommonFlags, flagParser, listenAddress, openLogger, target, wholeNumber } from './flags.js';
import { announceListening } from './listening.js';
import { formatSize, print, printJson, progress } from './output.js';
import { untilStopped } from './stop.js';

interface LinkFlags extends CommonFlags {
  listen: ListenAddress;
  to: HostPort;
  profile?: string;
  seed?: number;
  maxClients?: number;
  /** Each setting, bare and with "up" or "down" in front. */
  [setting: string]: unknown;
}

export function define(command: Command): void {
  command
    .description('A lossy link, as a UDP proxy in front of any UDP server. Prints its counts on Ctrl-C.')
    .requiredOption('--listen <[host:]port>', 'where clients send to', listenAddress)
    .requiredOption('--to <host:port>', 'the server', target)
    .option('--profile <name|file>', 'start from a named profile or a profile file')
    .option('--seed <number>', 'seed of the random choices (default: 1)', wholeNumber)
    .option('--max-clients <number>', 'clients remembered at once (default: 512)', wholeNumber)
    .optionsGroup('Each direction (for one alone: --up-loss toward the server, --down-loss back, and so on):')
    .action(run);
  for (const [name, { kind, help }] of Object.entries(NOTATION)) {
    const flag = `${name.replace(/[A-Z]/g, '-$&').toLowerCase()} <${kind}>`;
    const parse = flagParser<unknown>(kind === 'file' ? readCapacityTrace : PARSERS[kind]);
    command.addOption(new Option(`--${flag}`, help).argParser(parse));
    for (const way of ['up', 'down']) command.addOption(new Option(`--${way}-${flag}`).argParser(parse).hideHelp());
  }
  const profiles = Object.entries(PROFILES).map(([name, { description }]) => `  ${name.padEnd(14)}${description}`);
  command.addHelpText('after', `\nProfiles:\n${profiles.join('\n')}`);
  addExamples(
    command,
    'karnet link --listen 9001 --to 127.0.0.1:9000 --loss 10% --delay 20ms',
    'karnet link --listen 9001 --to 127.0.0.1:9000 --profile satellite --up-rate 512kbit',
    'karnet link --listen 9001 --to [::1]:9000 --down-capacity drive.down --queue 500ms',
  );
}

async function run(flags: LinkFlags): Promise<void> {
  const stopped = untilStopped();
  const { listen, to, seed, maxClients } = flags;
  const changes = { seed, ...settingsIn(flags), up: settingsIn(flags, 'up'), down: settingsIn(flags, 'down') };
  const link = overlay(loadProfile(flags.profile), changes);
  const proxy = await startProxy({ host: listen.host ?? DEFAULT_HOST, port: listen.port, to, link, maxClients });
  const withoutTrace = (settings: LinkSettings['up']) => ({ ...settings, capacity: settings?.capacity?.length });
  (await openLogger(flags))?.info({ up: withoutTrace(link.up), down: withoutTrace(link.down) }, 'link started');
  announceListening(flags, listen, proxy.address());

  const ticker = setInterval(() => progress(describeProgress(proxy.stats())), 250);
  await stopped;
  clearInterval(ticker);
  await proxy.close();
  if (flags.json) printJson(proxy.stats());
  else print(tabulate(proxy.stats()));
}

function settingsIn(flags: LinkFlags, way?: 'up' | 'down'): LinkSettings {
  const key = (name: string) => (way ? way + name.charAt(0).toUpperCase() + name.slice(1) : name);
  const given = Object.keys(NOTATION).filter((name) => key(name) in flags);
  return Object.fromEntries(given.map((name) => [name, flags[key(name)]]));
}

function loadProfile(nameOrPath: string | undefined): LinkSettings {
  if (nameOrPath === undefined) return {};
  if (Object.hasOwn(PROFILES, nameOrPath.toLowerCase())) return resolveLinkOptions(nameOrPath);
  if (existsSync(nameOrPath)) return readLinkProfile(nameOrPath);
  throw new UsageError(`"${nameOrPath}" is neither a file nor one of the profiles ${Object.keys(PROFILES).join(', ')}`);
}

function describeProgress({ up, down }: LinkStats): string {
  return `up: ${up.packets} packets, ${up.dropped} dropped   down: ${down.packets} packets, ${down.dropped} dropped`;
}

function tabulate({ up, down }: LinkStats): string {
  const row = (label: string, cell: (stats: DirectionStats) => string | number) =>
    label.padEnd(18) + [up, down].map((stats) => String(cell(stats)).padStart(12)).join('');
  const fates = [
    'delivered',
    'lost',
    'overflowed',
    'policed',
    'oversized',
    'duplicated',
    'reordered',
    'corrupted',
  ] as const;
  return [
    row('', (stats) => (stats === up ? 'up' : 'down')),
    row('packets', (stats) => stats.packets),
    row('bytes', (stats) => formatSize(stats.bytes)),
    ...fates.map((fate) => row(fate, (stats) => stats[fate])),
    row('in transit', (stats) => stats.inTransit),
    ...(['mean', 'p95', 'max'] as const).map((figure) =>
      row(`queue delay, ${figure}`, (stats) => `${stats.queueDelay[figure].toFixed(1)} ms`),
    ),
  ].join('\n');
}
