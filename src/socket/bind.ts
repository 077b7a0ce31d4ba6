import dns from 'node:dns';
import { bindInCluster } from '../cluster/bind.js';
import { isLinkLocal } from '../connection/address.js';
import type { Endpoint } from '../endpoint/endpoint.js';
import { type BindOptions, bindEndpoint } from '../endpoint/udp.js';
import { familyOf, wildcardFor } from './addresses.js';
import type { ListenOptions, MigrateOptions } from './api.js';
import { nodeIsAtLeast } from './arguments.js';
import { type CodedError, systemError } from './errors.js';

/** May be called before the function that takes it returns. */
type OnBound = (outcome: Endpoint | Error) => void;

/** What stands between an endpoint and its socket. */
export type Wiring = Pick<BindOptions, 'link' | 'offload'>;

/** Binds a port of its own for a connection to `remote`. */
export function bindToDial(remote: string, local: MigrateOptions, { link, offload }: Wiring, done: OnBound): void {
  const place = { address: local.localAddress || wildcardFor(remote), port: local.localPort || 0 };
  if (familyOf(place.address) !== familyOf(remote)) done(systemError('bind', { code: 'EINVAL' }, place));
  else bind('bind', { link, offload, ...place }, done);
}

/** Binds a port to listen on. With no host, that is at once, on IPv6 and IPv4, or on IPv4 where that is all there is. */
export function bindToListen(
  options: Pick<ListenOptions, 'host' | 'ipv6Only' | 'reusePort'> &
    Wiring & {
      port: number;
      /** Whether the workers of a cluster share the port. */
      isShared?: boolean;
    },
  isWanted: () => boolean,
  done: OnBound,
): void {
  const { host, port, link, offload } = options;
  const reusePort = options.reusePort === true;
  const bindTo = (address: string, then: OnBound): void => {
    const ipv6Only = options.ipv6Only === true && familyOf(address) === 6;
    if (reusePort && !hasReusePort()) {
      then(
        systemError('listen', { code: 'ENOTSUP', detail: 'reusePort needs Node 22.12 or later' }, { address, port }),
      );
    } else {
      bind(
        'listen',
        { address, port, ipv6Only, reusePort, link, offload },
        then,
        options.isShared ? bindInCluster : undefined,
      );
    }
  };
  if (!host) {
    bindTo('::', (outcome) => (lacksIPv6(outcome) ? bindTo('0.0.0.0', done) : done(outcome)));
    return;
  }
  dns.lookup(host, { all: true }, (error, found) => {
    if (!isWanted()) return;
    if (error) return done(error);
    const addresses = found.map(({ address }) => address);
    bindTo(addresses.find((address) => !isLinkLocal(address)) ?? (addresses[0] as string), done);
  });
}

function bind(syscall: 'bind' | 'listen', options: BindOptions, done: OnBound, how = bindEndpoint): void {
  how(options, (error, endpoint) => {
    if (error?.code?.startsWith('ERR_')) done(error);
    else done(endpoint ?? systemError(syscall, { code: error?.code ?? 'EIO' }, options));
  });
}

function lacksIPv6(outcome: Endpoint | Error): boolean {
  return outcome instanceof Error && !['EADDRINUSE', 'EACCES', 'ENOTSUP'].includes((outcome as CodedError).code);
}

/** Older releases ignore the option, which would leave the second process with a puzzling `EADDRINUSE`. */
function hasReusePort(): boolean {
  return nodeIsAtLeast(23, 1) || (nodeIsAtLeast(22, 12) && !nodeIsAtLeast(23));
}
