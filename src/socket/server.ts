import { AsyncResource } from 'node:async_hooks';
import { addAbortListener, captureRejectionSymbol, EventEmitter } from 'node:events';
import {
  type AddressInfo,
  type BlockList,
  type DropArgument,
  Server as TcpServer,
  Socket as TcpSocket,
} from 'node:net';
import { isNativeError } from 'node:util/types';
import { endHandoversOn, handOver } from '../cluster/handover.js';
import { isClusterWorker } from '../cluster/primary.js';
import type { AnyChannel } from '../endpoint/channel.js';
import type { Endpoint, EndpointStats } from '../endpoint/endpoint.js';
import { DEFAULT_LIMITS, type EndpointLimits } from '../endpoint/ledger.js';
import { nextTick } from '../endpoint/system-clock.js';
import { warnOnce } from '../endpoint/warnings.js';
import { Accepted } from './accepted.js';
import { addressInfo, isBlocked } from './addresses.js';
import type * as api from './api.js';
import {
  checkCommonOptions,
  checkSignal,
  checkType,
  isPath,
  nodeIsAtLeast,
  readOverloads,
  toPort,
} from './arguments.js';
import { bindToListen } from './bind.js';
import { codedError, invalidType, invalidValue, systemError, unsupported } from './errors.js';
import { warnOfIgnored, warnOfStray } from './ignored-options.js';
import { announce, holdTrace } from './monitor.js';
import { readLimits, readServerTransport, type Transport, typed } from './options.js';
import { answerOnPrototype } from './prototype.js';
import { readEndpoint, type SharedEndpoint } from './shared-endpoint.js';
import { Socket } from './socket.js';
import { listenOnTcp, type TwinOptions } from './tcp-twin.js';

/** Before Node 21, a `maxConnections` of 0 meant no limit. */
const ZERO_IS_A_LIMIT = nodeIsAtLeast(21);
/** Numbers that `listen(0)` tries, to find one that is free for TCP too. */
const MAX_PORT_TRIES = 16;

/** `net.Server`, member for member. */
export class Server extends EventEmitter implements api.Server {
  declare maxConnections: number;
  /** Gone from Node, but still in its types. */
  declare connections: number;
  // As on a `net.Server`, these may be changed for the connections to come.
  allowHalfOpen: boolean;
  pauseOnConnect: boolean;
  blockList: BlockList | undefined;

  readonly #socketOptions: api.SocketOptions;
  readonly #transport: Transport;
  readonly #limits: EndpointLimits;
  readonly #answerPings: boolean;
  /** The port last listened on. It stays after closing, for its figures. */
  #endpoint: Endpoint | undefined;
  /** Defined while listening. */
  #stopListening: (() => void) | undefined;
  /** Counts calls of `listen` and `close`: a bind that ends after a later call is no longer wanted. */
  #calls = 0;
  #twin: TcpServer | undefined;
  /** Defined while a worker that has closed still takes handshakes. */
  #endHandover: (() => void) | undefined;
  #connections = 0;
  #referenced = true;

  constructor(first?: api.ServerOptions | api.ConnectionListener | null, second?: api.ConnectionListener) {
    super();
    const [options, listener] = typeof first === 'function' ? [{}, first] : [first ?? {}, second];
    if (typeof options !== 'object') throw invalidType('options', 'of type object', options);
    checkCommonOptions(options);
    const { noDelay, keepAlive, keepAliveInitialDelay, highWaterMark: mark } = options;
    if (mark !== undefined) checkType('options.highWaterMark', mark, 'number');
    const highWaterMark = mark !== undefined && mark < 0 ? undefined : mark;
    this.#socketOptions = { noDelay, keepAlive, keepAliveInitialDelay, highWaterMark };
    this.allowHalfOpen = Boolean(options.allowHalfOpen);
    this.pauseOnConnect = Boolean(options.pauseOnConnect);
    this.blockList = options.blockList;
    warnOfIgnored(options, 'server');
    this.#transport = readServerTransport(options);
    this.#limits = readLimits(options);
    this.#answerPings = typed('answerPings', options.answerPings, 'boolean') ?? false;
    if (typeof listener === 'function') this.on('connection', listener);
  }

  listen(...args: unknown[]): this {
    if (this.listening) {
      throw codedError('ERR_SERVER_ALREADY_LISTEN', 'Listen method has been called more than once without closing.');
    }
    const { options, callback } = readOverloads<api.ListenOptions>(args);
    const shared = readEndpoint(options, ['port', 'host', 'ipv6Only', 'reusePort']);
    if (shared && this.#transport.link) {
      throw invalidValue('options.link', this.#transport.link, 'belongs on the endpoint that the server listens on');
    }
    const port = shared || args.length === 0 || typeof args[0] === 'function' ? 0 : readPort(options);
    warnOfIgnored(options, 'listen');
    warnOfStray(args, 'listen');
    if (options.signal !== undefined) this.#closeOnAbort(options.signal);
    // Throws now if the file cannot be written, and not when the first client comes.
    holdTrace(this.#transport)?.();
    this.#endHandover?.();
    endHandoversOn(port);
    if (callback) this.once('listening', callback);
    this.#calls++;
    if (shared) this.#listenOnShared(shared);
    else this.#listenOnOwn({ ...options, port });
    return this;
  }

  #listenOnOwn(options: api.ListenOptions & { port: number }, tries = 1): void {
    const call = this.#calls;
    const isWanted = (): boolean => call === this.#calls;
    const isShared = (!options.exclusive || options.reusePort === true) && isClusterWorker();
    const { link, offload } = this.#transport;
    const mayMove = options.port === 0 && tries < MAX_PORT_TRIES;
    bindToListen({ ...options, link, offload, isShared }, isWanted, (outcome) => {
      if (isNativeError(outcome)) return this.#failToListen(outcome);
      if (!isWanted()) return outcome.release();
      outcome.limits = this.#limits;
      this.#startBoth(
        outcome,
        { ...options, mayMove, isAnywhere: !options.host },
        () => outcome.release(),
        (error) => {
          if (mayMove && error.code === 'EADDRINUSE') this.#listenOnOwn(options, tries + 1);
          else this.#failToListen(error);
        },
      );
    });
  }

  #listenOnShared(shared: SharedEndpoint): void {
    const refusal = shared.refusalToListen();
    if (refusal) {
      this.#failToListen(systemError('listen', refusal, shared.address()));
      return;
    }
    for (const [name, limit] of [
      ['connectionLimit', 'maxConnections'],
      ['maxBufferedBytes', 'maxBufferedBytes'],
    ] as const) {
      if (this.#limits[limit] === DEFAULT_LIMITS[limit]) continue;
      warnOnce(`A server on an endpoint ignores "${name}". It belongs in the options of createEndpoint()`);
    }
    shared.checkOffload(this.#transport.offload);
    shared.server = this;
    const letGo = (): void => {
      shared.server = undefined;
      shared.core.stopListening();
    };
    const { core, ipv6Only } = shared;
    const isAnywhere = core.address.address === '::';
    this.#startBoth(core, { exclusive: true, ipv6Only, isAnywhere }, letGo, (error) => this.#failToListen(error));
  }

  #startBoth(
    endpoint: Endpoint,
    options: TwinOptions,
    letGo: () => void,
    onTcpError: (error: NodeJS.ErrnoException) => void,
  ): void {
    const accept = AsyncResource.bind((channel: AnyChannel) => this.#accept(channel), 'KARNET_SERVER');
    if (!this.#transport.fallback) return void this.#start(endpoint, accept, letGo);
    const call = this.#calls;
    listenOnTcp(endpoint, options, accept, (error, twin) => {
      if (!error && call === this.#calls) {
        this.#twin = twin.on('error', (acceptError) => this.emit('error', acceptError));
        return this.#start(endpoint, accept, letGo);
      }
      twin.close();
      letGo();
      if (error && call === this.#calls) onTcpError(error);
    });
  }

  #start(endpoint: Endpoint, accept: (channel: AnyChannel) => void, letGo: () => void): void {
    const releaseTrace = holdTrace(this.#transport);
    const listener = {
      settings: this.#transport.settings,
      answerPings: this.#answerPings,
      accept,
      close: () => void (this.listening && this.close()),
    };
    this.#endpoint = endpoint;
    this.#stopListening = () => {
      this.#twin?.close();
      this.#twin = undefined;
      this.#handOver(endpoint, () => {
        letGo();
        releaseTrace?.();
      });
    };
    endpoint.listen(listener);
    this.#setReferenced(this.#referenced);
    nextTick(() => this.listening && this.emit('listening'));
  }

  #handOver(endpoint: Endpoint, stop: () => void): void {
    if (!endpoint.host.siblings) return void stop();
    this.#endHandover = handOver(endpoint, () => {
      this.#endHandover = undefined;
      stop();
      this.#closeIfDrained();
    });
  }

  #failToListen(error: Error): void {
    nextTick(() => this.emit('error', error));
  }

  #closeOnAbort(signal: AbortSignal): void {
    checkSignal(signal);
    if (signal.aborted) {
      nextTick(() => this.close());
    } else {
      const subscription = addAbortListener(signal, () => this.close());
      this.once('close', () => subscription[Symbol.dispose]());
    }
  }

  #accept(channel: AnyChannel): void {
    const isFull = this.#isFull();
    if (isFull || isBlocked(this.blockList, channel.remote.address)) {
      channel.close();
      if (isFull) this.emit('drop', describeDrop(channel));
      return;
    }
    this.#connections++;
    const options = { allowHalfOpen: this.allowHalfOpen, ...this.#socketOptions };
    const socket = new Socket(options, new Accepted(channel, this.#transport, this.#onSocketDestroyed));
    socket.server = this;
    if (this.pauseOnConnect) socket.pause();
    else socket.read(0);
    this.emit('connection', socket);
    announce('server', socket);
  }

  #isFull(): boolean {
    const limit = this.maxConnections;
    return (limit === 0 ? ZERO_IS_A_LIMIT : Boolean(limit)) && this.#connections >= limit;
  }

  readonly #onSocketDestroyed = (): void => {
    this.#connections--;
    this.#closeIfDrained();
  };

  #closeIfDrained(): void {
    if (!this.listening && !this.#endHandover && this.#connections === 0) nextTick(() => this.emit('close'));
  }

  close(callback?: (error?: Error) => void): this {
    this.#calls++;
    if (typeof callback === 'function') {
      const notRunning = (): void => callback(codedError('ERR_SERVER_NOT_RUNNING', 'Server is not running.'));
      this.once('close', this.listening ? callback : notRunning);
    }
    this.#stopListening?.();
    this.#stopListening = undefined;
    this.#closeIfDrained();
    return this;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.listening) await new Promise((resolve) => this.close(resolve));
  }

  override [captureRejectionSymbol](error: Error, event: unknown, ...args: unknown[]): void {
    if (event === 'connection') (args[0] as Socket).destroy(error);
    else this.emit('error', error);
  }

  get listening(): boolean {
    return this.#stopListening !== undefined;
  }

  address(): AddressInfo | null {
    return this.listening && this.#endpoint ? addressInfo(this.#endpoint.address) : null;
  }

  getConnections(callback: (error: Error | null, count: number) => void): this {
    nextTick(callback, null, this.#connections);
    return this;
  }

  stats(): EndpointStats | undefined {
    return this.#endpoint?.stats();
  }

  ref(): this {
    return this.#setReferenced(true);
  }

  unref(): this {
    return this.#setReferenced(false);
  }

  #setReferenced(referenced: boolean): this {
    this.#referenced = referenced;
    if (this.listening) for (const port of [this.#endpoint, this.#twin]) port?.[referenced ? 'ref' : 'unref']();
    return this;
  }
}

answerOnPrototype(Server.prototype);

function readPort(options: api.ListenOptions & { fd?: unknown; handle?: unknown; _handle?: unknown }): number {
  const { port, path, fd } = options;
  if (options.handle || options._handle || options instanceof TcpServer || options instanceof TcpSocket) {
    throw unsupported('handle');
  }
  if (typeof fd === 'number' && fd >= 0) throw unsupported('fd');
  if (port == null && 'port' in options) return 0;
  if (typeof port === 'number' || typeof port === 'string') return toPort('options.port', port);
  if (path && isPath(path)) throw unsupported('path');
  if ('port' in options || 'path' in options) throw invalidValue('options', options);
  throw invalidValue('options', options, 'must have the property "port" or "path"');
}

function describeDrop(channel: AnyChannel): DropArgument {
  const { address: localAddress, port: localPort, family: localFamily } = addressInfo(channel.local);
  const { address: remoteAddress, port: remotePort, family: remoteFamily } = addressInfo(channel.remote);
  return { localAddress, localPort, localFamily, remoteAddress, remotePort, remoteFamily };
}
