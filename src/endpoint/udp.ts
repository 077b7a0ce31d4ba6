import type { Socket } from 'node:dgram';
import { errorMonitor } from 'node:events';
import { Aliases } from './aliases.js';
import type { DatagramShim, DatagramSocket } from './datagram-socket.js';
import { Destinations } from './destinations.js';
import { Endpoint } from './endpoint.js';
import { type Host, loadCrypto } from './host.js';
import { isClosed, linkToward, locate, seatOf } from './interfaces.js';
import { low32 } from './keyed-hash.js';
import { keepReading } from './native-handle.js';
import { OffloadSocket } from './offload.js';
import { OwnSocket } from './own-socket.js';
import { clearInterval, setImmediate, setInterval, systemClock } from './system-clock.js';
import { createUdpSocket, datagramLimitOf, enlargeBuffers, type Place } from './udp-socket.js';

export interface BindOptions extends Place {
  readonly link?: DatagramShim | undefined;
  readonly offload?: boolean | undefined;
}

export type OnBound = (error: NodeJS.ErrnoException | undefined, endpoint?: Endpoint) => void;

/** The endpoints whose sockets are open, with how they were bound; undefined for a socket of the user's. */
const openEndpoints = new Map<Endpoint, BindOptions | undefined>();

/** Each link is a network of its own. The key for none is this map. */
const destinationsByLink = new WeakMap<object, Destinations>();

const entropy = new BigUint64Array(128);
let entropyLeft = 0;

function randomId(): bigint {
  if (entropyLeft === 0) entropyLeft = loadCrypto().randomFillSync(entropy).length;
  return entropy[--entropyLeft] as bigint;
}

/** Binds a UDP port. Calls back before it returns where Node allows that. */
export function bindEndpoint(options: BindOptions, done: OnBound): void {
  const { address, port, ipv6Only = false, reusePort = false } = options;
  const socket = createUdpSocket(address, { ipv6Only, reusePort });
  let outcome: Error | 'bound' | undefined;
  let isBinding = true;
  const conclude = (): void => {
    if (typeof outcome === 'object') {
      socket.close();
      takeOver(options, outcome, done);
    } else if (outcome) {
      enlargeBuffers(socket);
      done(undefined, startOwn(socket, options));
    }
  };
  const settle = (result: Error | 'bound'): void => {
    if (outcome) return;
    outcome = result;
    if (!isBinding) conclude();
  };
  socket.on('error', settle).once('listening', () => settle('bound'));
  socket.bind({ address, port, exclusive: true });
  isBinding = false;
  conclude();
}

/** TCP lets a port be bound again while old connections remain on it. With UDP, that takes the same socket. */
export function takeOver(options: BindOptions, error: NodeJS.ErrnoException, done: OnBound, bind = bindEndpoint): void {
  const [endpoint, bound] = [...openEndpoints].find(([{ address }, own]) => own && address.port === options.port) ?? [];
  const isAlike =
    bound?.address === options.address &&
    bound.link === options.link &&
    !bound.offload === !options.offload &&
    !bound.ipv6Only === !options.ipv6Only;
  if (!endpoint || error.code !== 'EADDRINUSE') done(error);
  else if (isAlike && endpoint.reclaim()) done(undefined, endpoint);
  else if (endpoint.isDraining) endpoint.release(() => bind(options, done));
  else done(error);
}

/** Runs an endpoint on a bound socket that stays the user's: it is never closed, nor its `ref` changed. */
export function adoptEndpoint(socket: Socket, link?: DatagramShim): Endpoint {
  let hold: NodeJS.Timeout | undefined;
  const borrowed: DatagramSocket = {
    send: (datagram, port, address, callback) => socket.send(datagram, port, address, callback ?? ignore),
    on: (event, listener) => socket.on(event, listener),
    off: (event, listener) => socket.off(event, listener),
    address: () => socket.address(),
    ref: () => {
      hold ??= setInterval(ignore, 2 ** 30);
    },
    unref: () => {
      clearInterval(hold);
      hold = undefined;
    },
    close: (callback) => {
      borrowed.unref();
      socket.off('close', onClose).off(errorMonitor, onError);
      forget(endpoint);
      // The user's lookup takes a tick for each send, and the user may close the socket as soon as we call back.
      if (callback) setImmediate(callback);
    },
  };
  const onClose = (): void => {
    endpoint.onSocketClosed();
    endpoint.release();
  };
  const onError = (): void => keepReading(socket);
  const endpoint = start(borrowed, hostFor(socket, link), link, undefined);
  socket.once('close', onClose).on(errorMonitor as never, onError);
  return endpoint;
}

function startOwn(socket: Socket, options: BindOptions): Endpoint {
  const { address, link, reusePort = false } = options;
  const own = new OwnSocket(socket, options);
  if (!link) own.ownDatagrams();
  const offload = options.offload ? OffloadSocket.around(own, socket) : undefined;
  const wrapAlias = (alias: Socket): DatagramSocket => {
    const plain = (offload && OffloadSocket.around(alias, alias)) ?? alias;
    return link?.wrap(plain) ?? plain;
  };
  let aliases: Aliases | undefined;
  const host: Host = {
    offload,
    isPortShared: reusePort,
    seatOf: (local) => (reusePort ? undefined : seatOf(local)),
    takeStance: (stance, remote) => own.takeStance(stance, remote),
    // A link times datagrams from when they are read, and the timers of Windows are far longer than a tick.
    pauseReading: link || process.platform === 'win32' ? undefined : (ms) => own.pauseReading(ms),
    onHello: () => {
      if (address !== '::' && address !== '0.0.0.0') return;
      aliases ??= new Aliases(endpoint, own, options, wrapAlias);
      aliases.survey();
    },
    ...hostFor(socket, link),
  };
  const endpoint = start(offload ?? own, host, link, options);
  if (offload) own.onReplaced = (replacement) => offload.configure(replacement);
  own.onError = (code) => endpoint.onNetworkError(code);
  own.onClosed = () => {
    aliases?.close();
    forget(endpoint);
  };
  return endpoint;
}

export function hostFor(socket: Socket, link: DatagramShim | undefined): Host {
  const key = link ?? destinationsByLink;
  const destinations = destinationsByLink.get(key) ?? new Destinations(low32(randomId()));
  destinationsByLink.set(key, destinations);
  const socketLimit = datagramLimitOf(socket);
  return { clock: systemClock, randomId, socketLimit, destinations, locate, linkToward, isClosed };
}

export function start(
  socket: DatagramSocket,
  host: Host,
  link: DatagramShim | undefined,
  bound?: BindOptions,
): Endpoint {
  const endpoint = new Endpoint(link ? link.wrap(socket) : socket, host);
  if (openEndpoints.size === 0) process.on('exit', onExit);
  openEndpoints.set(endpoint, bound);
  endpoint.changeHolds(0);
  return endpoint;
}

export function forget(endpoint: Endpoint): void {
  if (openEndpoints.delete(endpoint) && openEndpoints.size === 0) process.off('exit', onExit);
}

/** The kernel closes a process's TCP connections for it. Ours must do that themselves. */
function onExit(): void {
  for (const endpoint of openEndpoints.keys()) endpoint.onProcessExit();
}

function ignore(): void {}
