import { type EventEmitter, once } from 'node:events';
import type { Address } from '../connection/address.js';
import { DEFAULT_HOST, formatAddress, type ListenAddress } from './address.js';
import type { CommonFlags } from './flags.js';
import { announce } from './output.js';

/** What TCP, karnet and TLS servers have in common. */
export interface Listener extends EventEmitter {
  listen(port: number, host: string): unknown;
  address(): Address | string | null;
  close(): unknown;
}

/** Says where a command listens, and that it is loopback only if the user named no host. */
export function announceListening(flags: CommonFlags, asked: ListenAddress, { address, port }: Address): void {
  const remark = asked.host === undefined ? ` (loopback only; 0.0.0.0:${port} would let other hosts in)` : '';
  announce(flags, `listening on ${formatAddress(address, port)}${remark}`, { event: 'listening', address, port });
}

export async function startListening(server: Listener, asked: ListenAddress, flags: CommonFlags): Promise<void> {
  server.listen(asked.port, asked.host ?? DEFAULT_HOST);
  await once(server, 'listening');
  announceListening(flags, asked, server.address() as Address);
}
