#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { describeError, ExitCode, exitCodeFor } from './errors.js';
import { addCommonFlags, addExamples } from './flags.js';
import { clearProgress, notice } from './output.js';
import { exitSoon, stop } from './stop.js';

interface CommandEntry {
  readonly summary: string;
  /** `define` adds the arguments, the flags and an action, which throws when the command fails. */
  load(): Promise<{ define(command: Command): void }>;
}

const COMMANDS: Record<string, CommandEntry> = {
  listen: { summary: 'accept one connection, like netcat', load: () => import('./listen.js') },
  connect: { summary: 'make one connection, like netcat', load: () => import('./connect.js') },
  echo: { summary: 'run an echo server that also answers ping', load: () => import('./echo.js') },
  tunnel: { summary: 'carry TCP over karnet to one fixed target', load: () => import('./tunnel.js') },
  perf: { summary: 'measure goodput, round trip and resends, like iperf', load: () => import('./perf.js') },
  link: { summary: 'put a lossy link in front of any UDP server', load: () => import('./link.js') },
  lab: { summary: 'compare retransmission timers on a modelled or recorded path', load: () => import('./lab.js') },
  ping: { summary: 'measure the round-trip delay to a karnet listener', load: () => import('./ping.js') },
  report: { summary: 'show why a traced connection was slow', load: () => import('./report.js') },
};

async function buildProgram(words: string[]): Promise<Command> {
  const { version, description } = createRequire(import.meta.url)('../../package.json');
  const program = new Command('karnet')
    .description(description)
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: (text) => notice(text.replace(/^error: /, '')) });
  addExamples(
    program,
    'karnet listen 9000 < /dev/null > copy.tar',
    'karnet connect 127.0.0.1:9000 < files.tar',
    'karnet link --listen 9001 --to 127.0.0.1:9000 --loss 10% --delay 20ms',
    'karnet help tunnel',
  );
  for (const [name, { summary, load }] of Object.entries(COMMANDS)) {
    const command = program.command(name).summary(summary).description(summary);
    // Only the command that runs is loaded, which keeps every start quick.
    if (!words.includes(name)) continue;
    (await load()).define(command);
    addCommonFlags(command);
  }
  return program;
}

function fail(error: unknown): void {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? ExitCode.ok : ExitCode.usage;
    return;
  }
  notice(describeError(error));
  process.exitCode = exitCodeFor(error);
  exitSoon();
}

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') fail(error);
  stop('SIGPIPE');
});
// With standard error gone there is nobody to tell, and the work can go on.
process.stderr.on('error', () => {});
process.on('exit', clearProgress);
process.on('uncaughtException', (error) => {
  fail(error);
  process.exit();
});

buildProgram(process.argv.slice(2))
  .then((program) => program.parseAsync())
  .catch(fail);
