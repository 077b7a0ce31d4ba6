import type { Command } from 'commander';
import { createServer } from '../index.js';
import type { ListenAddress } from './address.js';
import { addExamples, listenAddress } from './flags.js';
import { announceFailure, peerOf, serveUntilStopped } from './listening.js';
import { addTransportFlags, socketOptions, type TransportFlags } from './transport.js';

export function define(command: Command): void {
  command
    .description('Sends every byte back to its sender, and answers karnet ping. Runs until Ctrl-C.')
    .argument('<[host:]port>', 'where to listen', listenAddress)
    .action(run);
  addTransportFlags(command);
  addExamples(command, 'karnet echo 9000', 'karnet echo [::]:9000 --trace echo.trace');
}

async function run(address: ListenAddress, flags: TransportFlags): Promise<void> {
  const server = createServer({ ...(await socketOptions(flags)), answerPings: true }, (socket) => {
    socket.on('error', (error) => announceFailure(flags, peerOf(socket), error));
    socket.pipe(socket);
  });
  await serveUntilStopped(server, address, flags);
}
