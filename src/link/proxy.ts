import dgram from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { type Address, isLoopback } from '../connection/address.js';
import { systemClock } from '../endpoint/system-clock.js';
import { enlargeBuffers } from '../endpoint/udp-socket.js';
import { headerBytesFor, Link } from './model.js';
import { type LinkOptions, resolveLinkOptions } from './options.js';
import { checkObject, invalidSetting, refuse } from './settings.js';
import type { LinkControls } from './shim.js';

/** Where a proxy listens, where it forwards to, and what lies between. */
export interface ProxyOptions {
  /** Default 127.0.0.1. */
  host?: string;
  /** Default 0: any free port. */
  port?: number;
  /** The one UDP server that it forwards to. Its host defaults to 127.0.0.1. */
  to: { host?: string; port: number };
  /** Clients' datagrams go `up`, and the server's come `down`. All clients share the link. */
  link?: LinkOptions;
  /** One more client makes the proxy forget the one that has been silent longest. Default 512. */
  maxClients?: number;
}

/** A running UDP proxy. */
export interface LinkProxy extends LinkControls {
  /** Where it listens. */
  address(): Address;
  /** Frees its ports. Datagrams still on the link are lost. */
  close(): Promise<void>;
}

/** Starts a UDP proxy that puts a lossy link between any UDP program's clients and its server. */
export async function startProxy(options: ProxyOptions): Promise<LinkProxy> {
  checkObject('options', options);
  const { host = '127.0.0.1', port = 0, to, maxClients = 512 } = options;
  checkObject('to', to);
  checkWhole('port', port, 0, 65_535);
  checkWhole('to.port', to.port, 1, 65_535);
  checkWhole('maxClients', maxClients, 1, 65_535);
  const link = new Link(resolveLinkOptions(options.link ?? {}), systemClock);
  const local = { address: await resolveHost(host), port };
  const server = { address: await resolveHost(to.host ?? '127.0.0.1'), port: to.port };
  if (leadsBack(local, server)) throw invalidSetting(`The proxy on port ${port} would forward to itself`);

  const front = openSocket(local);
  try {
    await once(front, 'listening');
  } catch (error) {
    front.close();
    throw error;
  }
  const relay = new Relay(front, server, link, maxClients);
  const address = { address: local.address, port: front.address().port };
  return {
    address: () => address,
    set: (changes) => link.set(changes),
    stats: () => link.stats(),
    close: () => relay.close(),
  };
}

function checkWhole(name: string, value: number, min: number, max: number): void {
  if (!Number.isInteger(value) || value < min || value > max)
    refuse(name, `a whole number from ${min} to ${max}`, value);
}

/** UDP cannot tell which of a name's addresses answers, so IPv4, which more servers listen on, goes first. */
async function resolveHost(host: string): Promise<string> {
  return (await lookup(host, { verbatim: false })).address;
}

function leadsBack(local: Address, server: Address): boolean {
  const isWildcard = local.address === '::' || local.address === '0.0.0.0';
  return local.port === server.port && (local.address === server.address || (isWildcard && isLoopback(server.address)));
}

function openSocket({ address, port }: Address): dgram.Socket {
  const socket = dgram.createSocket(address.includes(':') ? 'udp6' : 'udp4');
  // A burst that overflows the kernel's buffer would be loss that the link never counted.
  socket.once('listening', () => enlargeBuffers(socket));
  return socket.bind({ address, port, exclusive: true });
}

/** Node queues without limit what the kernel will not take yet. Past this many bytes, a datagram is dropped. */
const MAX_SEND_QUEUE = 4 * 2 ** 20;

function send(socket: dgram.Socket, datagram: Buffer, to: Address): void {
  if (socket.getSendQueueSize() < MAX_SEND_QUEUE) socket.send(datagram, to.port, to.address);
}

/** Like a NAT, gives each client a port of its own toward the server, and so knows whom an answer is for. */
class Relay {
  /** By client address, the longest silent first. */
  private readonly backSockets = new Map<string, dgram.Socket>();
  private closing: Promise<void> | undefined;

  constructor(
    private readonly front: dgram.Socket,
    private readonly server: Address,
    private readonly link: Link,
    private readonly maxClients: number,
  ) {
    // A failed read is one lost datagram, and the socket goes on.
    front.on('error', () => {});
    front.on('message', (datagram, client) => {
      // Nothing can be sent back to port 0.
      if (client.port === 0) return;
      const arrive = (crossed: Buffer) => this.closing ?? send(this.backSocketFor(client), crossed, server);
      link.up.carry(datagram, arrive, headerBytesFor(client.address));
    });
  }

  close(): Promise<void> {
    this.closing ??= Promise.all(
      [this.front, ...this.backSockets.values()].map((socket) => new Promise<void>((done) => socket.close(done))),
    ).then(() => this.backSockets.clear());
    return this.closing;
  }

  private backSocketFor(client: Address): dgram.Socket {
    const key = `${client.address} ${client.port}`;
    const socket = this.backSockets.get(key) ?? this.admit(client, key);
    this.backSockets.delete(key);
    this.backSockets.set(key, socket);
    return socket;
  }

  private admit(client: Address, key: string): dgram.Socket {
    if (this.backSockets.size >= this.maxClients) this.forget(this.backSockets.keys().next().value as string);
    const { server } = this;
    const [loopback, wildcard] = server.address.includes(':') ? ['::1', '::'] : ['127.0.0.1', '0.0.0.0'];
    const isLocal = isLoopback(server.address) && !server.address.startsWith('::ffff:');
    const socket = openSocket({ address: isLocal ? loopback : wildcard, port: 0 });
    // Out of ports or descriptors: the client's next datagram tries again.
    socket.on('error', () => this.closing ?? (this.backSockets.get(key) === socket && this.forget(key)));
    const arrive = (crossed: Buffer) => this.closing ?? send(this.front, crossed, client);
    socket.on('message', (datagram, from) => {
      // A server with several addresses may answer from any of them, so only its port is checked.
      if (from.port === server.port) this.link.down.carry(datagram, arrive, headerBytesFor(client.address));
    });
    return socket;
  }

  private forget(key: string): void {
    this.backSockets.get(key)?.close();
    this.backSockets.delete(key);
  }
}
