import { isIPv6 } from 'node:net';

export interface HostPort {
  readonly host: string;
  readonly port: number;
}

/** Where to listen. `host` is undefined when only a port was given. */
export interface ListenAddress {
  readonly host: string | undefined;
  readonly port: number;
}

/** Where a command listens unless told otherwise, so that nothing is exposed by accident. */
export const DEFAULT_HOST = '127.0.0.1';

const ADDRESS = /^(?:\[(?<ipv6>[^\]]+)\]:|(?<name>[^\s:/[\]]*):)?(?<port>\d+)$/;

function split(text: string, expected: string): ListenAddress {
  const { ipv6, name, port } = ADDRESS.exec(text.trim())?.groups ?? {};
  if (port === undefined || (ipv6 !== undefined && !isIPv6(ipv6))) throw new Error(`Expected ${expected}.`);
  if (Number(port) > 65_535) throw new Error('A port is at most 65535.');
  return { host: ipv6 ?? (name || undefined), port: Number(port) };
}

/** Port 0 asks for any free port. */
export function parseListenAddress(text: string): ListenAddress {
  return split(text, '[HOST:]PORT, such as 9000, 0.0.0.0:9000 or [::]:9000');
}

/** A port alone means loopback, as it does for a listener. */
export function parseTarget(text: string): HostPort {
  const { host = DEFAULT_HOST, port } = split(text, 'HOST:PORT, such as example.com:9000 or [::1]:9000');
  if (port === 0) throw new Error('Port 0 cannot be reached.');
  return { host, port };
}

export function formatAddress(host: string | undefined, port: number | undefined): string {
  return host?.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
