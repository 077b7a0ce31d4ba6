import { type Command, InvalidArgumentError, Option } from 'commander';
import type { HostPort, ListenAddress } from './address.js';
import { UsageError } from './errors.js';
import { addExamples, duration, listenAddress, target } from './flags.js';
import { type PerfFlags, runPerf } from './perf-client.js';
import { servePerf } from './perf-server.js';
import { addTransportFlags } from './transport.js';

export function define(command: Command): void {
  const listen = new Option('--listen <[host:]port>', 'be the server, until Ctrl-C').argParser(listenAddress);
  command
    .description("Sends as fast as the path allows, and shows goodput with the sender's round trip and resends.")
    .argument('[host:port]', 'a server started with --listen', target)
    .addOption(listen.conflicts(['reverse', 'time', 'interval']))
    .option('-R, --reverse', 'the server sends')
    .addOption(new Option('-t, --time <time>', 'length of the test').argParser(span).default(10_000, '10s'))
    .addOption(new Option('-i, --interval <time>', 'time between reports').argParser(span).default(1000, '1s'))
    .action(run);
  addTransportFlags(command);
  addExamples(
    command,
    'karnet perf --listen 0.0.0.0:9000',
    'karnet perf example.com:9000',
    'karnet perf example.com:9000 --reverse --time 30s --json',
  );
}

function span(text: string): number {
  const ms = duration(text);
  if (ms < 100 || ms > 86_400_000) throw new InvalidArgumentError('Expected a time from 100ms to 24h.');
  return ms;
}

function run(server: HostPort | undefined, flags: PerfFlags & { listen?: ListenAddress }): Promise<void> {
  if (flags.listen && !server) return servePerf(flags.listen, flags);
  if (server && !flags.listen) return runPerf(server, flags);
  throw new UsageError('give either HOST:PORT to run a test, or --listen [HOST:]PORT to be the server');
}
