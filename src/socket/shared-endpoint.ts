import { Socket as UdpSocket } from 'node:dgram';
import type { AddressInfo } from 'node:net';
import { isNativeError } from 'node:util/types';
import type { Failure } from '../connection/failure.js';
import type { Endpoint as CoreEndpoint, EndpointStats } from '../endpoint/endpoint.js';
import { adoptEndpoint } from '../endpoint/udp.js';
import { hasAddress } from '../endpoint/udp-socket.js';
import { warnOfNoOffload, warnOnce } from '../endpoint/warnings.js';
import { addressInfo, familyOf } from './addresses.js';
import type { Endpoint, EndpointOptions } from './api.js';
import { toPort } from './arguments.js';
import { bindToListen } from './bind.js';
import { invalidType, invalidValue } from './errors.js';
import { warnOfIgnored } from './ignored-options.js';
import { readLimits, readLink, toggle } from './options.js';

const CLOSED: Failure = { code: 'EBADF', detail: 'the endpoint is closed' };

/** The user's hold on a UDP port, which servers and sockets borrow. */
export class SharedEndpoint implements Endpoint {
  readonly core: CoreEndpoint;
  readonly ipv6Only: boolean;
  /** The server that listens here. */
  server: { close(): unknown } | undefined;
  #closing: Promise<void> | undefined;

  constructor(core: CoreEndpoint, ipv6Only: boolean) {
    this.core = core;
    this.ipv6Only = ipv6Only;
  }

  address(): AddressInfo {
    return addressInfo(this.core.address);
  }

  stats(): EndpointStats {
    return this.core.stats();
  }

  close(): Promise<void> {
    this.server?.close();
    this.#closing ??= new Promise((resolve) => this.core.release(resolve));
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Offload is a setting of the port. */
  checkOffload(isWanted: boolean | undefined): void {
    if (isWanted !== true || this.core.host.offload) return;
    warnOnce('A socket or server on an endpoint ignores "offload". It belongs in the options of createEndpoint()');
  }

  refusalToListen(): Failure | undefined {
    if (this.#closing) return CLOSED;
    return this.server ? { code: 'EADDRINUSE' } : undefined;
  }

  refusalToDial(address: string): Failure | undefined {
    if (this.#closing) return CLOSED;
    const reachable = familyOf(address) <= familyOf(this.core.address.address);
    return reachable ? undefined : { code: 'EAFNOSUPPORT', detail: 'the endpoint is bound to IPv4' };
  }
}

/** Binds one UDP port, or borrows yours, for `server.listen({ endpoint })` and `connect({ endpoint })` to share. */
export async function createEndpoint(options: EndpointOptions = {}): Promise<Endpoint> {
  if (typeof options !== 'object' || options === null) throw invalidType('options', 'of type object', options);
  warnOfIgnored(options, 'endpoint');
  const limits = readLimits(options);
  const link = readLink(options.link);
  const offload = toggle('offload', options.offload);
  let core: CoreEndpoint;
  if (options.socket == null) {
    const place = { ...options, port: toPort('options.port', options.port ?? 0), link, offload };
    core = await new Promise((resolve, reject) => {
      bindToListen(
        place,
        () => true,
        (outcome) => (isNativeError(outcome) ? reject(outcome) : resolve(outcome)),
      );
    });
  } else {
    refuseBeside('socket', options, ['port', 'host', 'ipv6Only', 'reusePort']);
    checkUdpSocket(options.socket);
    if (offload) warnOfNoOffload('it would join the datagrams of other protocols on your socket');
    core = adoptEndpoint(options.socket, link);
  }
  core.limits = limits;
  return new SharedEndpoint(core, options.ipv6Only === true && familyOf(core.address.address) === 6);
}

/** Reads the `endpoint` option. The endpoint has already settled the options named in `settled`. */
export function readEndpoint<Options extends { endpoint?: Endpoint | undefined }>(
  options: Options,
  settled: (keyof Options & string)[],
): SharedEndpoint | undefined {
  const { endpoint } = options;
  if (endpoint == null) return undefined;
  if (!(endpoint instanceof SharedEndpoint)) {
    throw invalidType('options.endpoint', 'an endpoint from createEndpoint()', endpoint);
  }
  refuseBeside('endpoint', options, settled);
  return endpoint;
}

function refuseBeside<Options>(given: string, options: Options, names: (keyof Options & string)[]): void {
  const name = names.find((each) => options[each]);
  if (name) throw invalidValue(`options.${name}`, options[name], `cannot be used with options.${given}`);
}

function checkUdpSocket(socket: unknown): void {
  if (!(socket instanceof UdpSocket)) throw invalidType('options.socket', 'an instance of dgram.Socket', socket);
  // dgram tells its state only by throwing.
  if (!hasAddress(socket, 'address')) throw invalidValue('options.socket', 'an unbound socket', 'must be bound');
  if (hasAddress(socket, 'remoteAddress'))
    throw invalidValue('options.socket', 'a connected socket', 'must not be connected');
}
