import { createServer, type Server as TcpServer } from 'node:net';
import { hideFromPrimary, isClusterWorker } from '../cluster/primary.js';
import type { Endpoint } from '../endpoint/endpoint.js';
import type { ListenOptions } from './api.js';
import { systemError } from './errors.js';
import { TcpChannel } from './tcp-channel.js';

export interface TwinOptions extends ListenOptions {
  /** Whether the endpoint was bound to every address, of whatever families the host has. */
  readonly isAnywhere: boolean;
  /** Whether the caller will try another number if this one is taken. */
  readonly mayMove?: boolean;
}

/**
 * Listens on the TCP port that has the endpoint's address and number. Its connections count toward the endpoint's
 * limits. Calls back before it returns where Node binds at once.
 */
export function listenOnTcp(
  endpoint: Endpoint,
  { isAnywhere, backlog, exclusive, ipv6Only, reusePort, mayMove }: TwinOptions,
  accept: (channel: TcpChannel) => void,
  done: (error: NodeJS.ErrnoException | undefined, twin: TcpServer) => void,
): void {
  const { ledger } = endpoint;
  const twin = createServer({ allowHalfOpen: true, pauseOnConnect: true }, (socket) => {
    // A client that has gone already has no address.
    const { remoteAddress } = socket;
    if (!remoteAddress || !endpoint.admitsGuest(remoteAddress)) return socket.on('error', () => {}).resetAndDestroy();
    const channel = new TcpChannel(socket, ledger.holdingOf(remoteAddress));
    // The endpoint does this at each datagram, and there may be none.
    socket.on('data', () => ledger.relieve(endpoint.host.clock.now()));
    return accept(channel);
  });
  const { address, port } = endpoint.address;
  // With a host, Node would take a tick to look it up.
  const isWildcard = isAnywhere && !(ipv6Only && address === '::');
  // A primary must hear of one listener, and only when its UDP port is ready too.
  hideFromPrimary(twin);
  twin.listen({
    port,
    host: isWildcard ? undefined : address,
    backlog,
    exclusive,
    ipv6Only,
    reusePort,
  } as ListenOptions);
  if (twin.listening) return void done(undefined, twin);
  if (mayMove && isWildcard && !isClusterWorker()) {
    // Node says why a tick later, but `address()` must be right at once. Any other cause comes again on the last try.
    twin.on('error', () => {});
    return void done(systemError('listen', { code: 'EADDRINUSE' }, endpoint.address), twin);
  }
  twin
    .once('error', (error) => done(error, twin))
    .on('listening', () => done(undefined, twin.removeAllListeners('error')));
}
