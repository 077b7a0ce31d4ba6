import type { Command } from 'commander';
import { createServer, type Socket } from '../index.js';
import type { ListenAddress } from './address.js';
import { ExitCode } from './errors.js';
import { addExamples, listenAddress } from './flags.js';
import { startListening } from './listening.js';
import { checkStandardInput, joinToStandardStreams } from './netcat.js';
import { untilStopped } from './stop.js';
import { addTransportFlags, socketOptions, type TransportFlags } from './transport.js';

export function define(command: Command): void {
  command
    .description(
      'Accepts one connection and joins it to standard input and output. The end of the input half-closes it. ' +
        'Exits with 0 once both directions have ended cleanly.',
    )
    .argument('<[host:]port>', 'where to listen', listenAddress)
    .action(run);
  addTransportFlags(command);
  addExamples(command, 'karnet listen 9000', 'karnet listen 0.0.0.0:9000 < /dev/null > copy.tar');
}

async function run(address: ListenAddress, flags: TransportFlags): Promise<void> {
  checkStandardInput();
  const server = createServer(await socketOptions(flags));
  const stopped = untilStopped().then((cause) => {
    server.close();
    process.exitCode ||= ExitCode[cause];
  });
  const served = new Promise<void>((resolve) =>
    server.once('connection', (socket: Socket) => {
      server.close();
      resolve(joinToStandardStreams(socket, flags));
    }),
  );
  await startListening(server, address, flags);
  await Promise.race([served, stopped]);
}
