import type { Command } from 'commander';
import { connect } from '../index.js';
import type { HostPort } from './address.js';
import { addExamples, target } from './flags.js';
import { checkStandardInput, joinToStandardStreams } from './netcat.js';
import { addTransportFlags, socketOptions, type TransportFlags } from './transport.js';

export function define(command: Command): void {
  command
    .description(
      'Connects, and joins the connection to standard input and output. The end of the input half-closes it. ' +
        'Exits with 0 once both directions have ended cleanly.',
    )
    .argument('<host:port>', 'the karnet listener', target)
    .action(async (address: HostPort, flags: TransportFlags) => {
      checkStandardInput();
      await joinToStandardStreams(connect({ ...(await socketOptions(flags)), ...address }), flags);
    });
  addTransportFlags(command);
  addExamples(
    command,
    'echo hello | karnet connect [::1]:9000',
    'tar c photos | karnet connect example.com:9000 --max-rate 5mbit --trace upload.trace',
  );
}
