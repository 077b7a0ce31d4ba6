import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { createSecureContext, type SecureContextOptions, type TLSSocket } from 'node:tls';
import type { Command } from 'commander';
import { describeError, UsageError } from './errors.js';
import { flagParser } from './flags.js';

/** The files have been read. */
export interface TlsFlags {
  tls?: boolean;
  cert?: Buffer;
  key?: Buffer;
  ca?: Buffer;
  servername?: string;
}

const file = flagParser((path) => readFileSync(path));

/** Node would take any text as an authority, and then trust nobody. */
const certificateFile = flagParser((path) => {
  const pem = readFileSync(path);
  if (!pem.includes('-----BEGIN CERTIFICATE-----')) throw new Error('Expected a certificate in PEM form.');
  new X509Certificate(pem);
  return pem;
});

export function addTlsFlags(command: Command): void {
  command
    .optionsGroup('TLS (any of these turns it on, and both ends need it):')
    .option('--tls', "client: trust Node's own authorities")
    .option('--cert <file>', "this end's certificate", certificateFile)
    .option('--key <file>', 'its private key', file)
    .option('--ca <file>', 'the authority that must have signed the certificate of the other end', certificateFile)
    .option('--servername <name>', 'client: the name to expect, if not the host of --to');
}

export function wantsTls({ tls, cert, key, ca, servername }: TlsFlags): boolean {
  return Boolean(tls || cert || key || ca || servername);
}

export function clientTlsOptions(flags: TlsFlags, host: string) {
  const name = flags.servername ?? host;
  // SNI carries no addresses. Without a name, Node checks the certificate against the host.
  if (flags.servername && isIP(name)) throw new UsageError('--servername takes a name, not an address');
  return { secureContext: createSecureContext(credentials(flags)), servername: isIP(name) ? undefined : name };
}

/** Node would turn a bad client away with what looks like a clean end, so {@link faultOfClient} decides in its place. */
export function serverTlsOptions(flags: TlsFlags) {
  if (!flags.cert) throw new UsageError('a tunnel server with TLS needs --cert and --key');
  if (flags.servername) throw new UsageError('--servername is for the tunnel client');
  return { ...credentials(flags), requestCert: flags.ca !== undefined, rejectUnauthorized: false };
}

/** Why this client may not pass, if it may not. */
export function faultOfClient(socket: TLSSocket, { ca }: TlsFlags): Error | undefined {
  if (!ca) return undefined;
  // `authorized` alone is not enough: it is true of a resumed TLS 1.3 session that never had a certificate.
  if (!socket.getPeerX509Certificate()) return new Error('TLS: the client has no certificate');
  if (!socket.authorized) return new Error(`TLS: the client's certificate is refused (${socket.authorizationError})`);
  return undefined;
}

function credentials({ cert, key, ca }: TlsFlags): SecureContextOptions {
  if (!cert !== !key) throw new UsageError('--cert and --key go together');
  try {
    createSecureContext({ cert, key });
  } catch (error) {
    throw new UsageError(
      `--key is not the key of --cert, in PEM form and without a passphrase (${describeError(error)})`,
    );
  }
  return { cert, key, ca };
}
