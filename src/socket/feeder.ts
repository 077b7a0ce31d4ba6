import type * as net from 'node:net';
import type { TLSSocket } from 'node:tls';
import type * as api from './api.js';
import { carrierOf, closeAsOverTcp, passThrough } from './carrier.js';
import { createServer } from './create.js';

/** Where a `net.Server` keeps the options that it was made with. */
type ServerFields = Pick<
  api.ServerOptions,
  'allowHalfOpen' | 'blockList' | 'highWaterMark' | 'keepAlive' | 'keepAliveInitialDelay'
>;

/** Accepts karnet connections for one of Node's servers, which takes any stream through its `connection` event. */
export class Feeder {
  readonly listener: api.Server;
  /** Each open connection, and its TLS socket once the handshake is done. The listener's limits bound it. */
  readonly connections = new Map<net.Socket, TLSSocket | undefined>();
  readonly #server: net.Server;

  constructor(server: net.Server, options: api.ServerOptions) {
    this.#server = server;
    this.listener = createServer({ ...inheritedOptions(server), ...options }, this.#onConnection);
    // A limit may be set at any time.
    Object.defineProperty(this.listener, 'maxConnections', { get: () => server.maxConnections });
    this.listener.on('drop', (peer) => server.emit('drop', peer));
    server.prependListener('secureConnection', this.#onSecureConnection);
    server.prependListener('tlsClientError', this.#onTlsClientError);
  }

  /** Leaves the server as it was found. */
  detach(): void {
    this.#server.off('secureConnection', this.#onSecureConnection);
    this.#server.off('tlsClientError', this.#onTlsClientError);
  }

  /** The karnet socket under `outer`, if it came in here: the server may also listen on TCP, or on other ports. */
  carrierOf(outer: net.Socket): ReturnType<typeof carrierOf> {
    const carrier = carrierOf(outer);
    return carrier && this.connections.has(carrier) ? carrier : undefined;
  }

  readonly #onConnection = (socket: api.Socket): void => {
    this.connections.set(socket, undefined);
    socket.once('close', () => this.connections.delete(socket));
    this.#server.emit('connection', socket);
  };

  readonly #onSecureConnection = (secure: TLSSocket): void => {
    const carrier = this.carrierOf(secure);
    if (!carrier) return;
    this.connections.set(carrier, secure);
    passThrough(secure, carrier);
    closeAsOverTcp(secure, carrier);
  };

  readonly #onTlsClientError = (_: Error, secure: TLSSocket): void => {
    const carrier = this.carrierOf(secure);
    if (carrier) passThrough(secure, carrier);
  };
}

function inheritedOptions(server: net.Server): api.ServerOptions {
  const { allowHalfOpen, blockList, highWaterMark, keepAlive, keepAliveInitialDelay } = server as ServerFields;
  // Node keeps the delay in seconds.
  return {
    allowHalfOpen,
    blockList,
    highWaterMark,
    keepAlive,
    keepAliveInitialDelay: (keepAliveInitialDelay ?? 0) * 1000,
  };
}
