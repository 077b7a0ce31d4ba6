import { hkdfSync, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import tcp from 'node:net';
import secure from 'karnet/tls';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { readSecretKey } from '../../src/cli/tunnel/secret.js';
import { HOST } from '../parity/kit.js';
import { jsonLines, karnet, start } from './run.js';
import {
  expectReset,
  expectToCarry,
  failureOf,
  fileOf,
  newSecret,
  openFarSide,
  openTunnel,
  pem,
  secretFlags,
  startEnd,
  TLS,
  tidy,
  watch,
} from './tunnel-kit.js';

describe('a secret file', () => {
  const secret = randomBytes(64).toString('base64');
  const keyOf = (content) => readSecretKey(fileOf(content));

  test.each([
    ['a line end', `${secret}\n`],
    ['CRLF and a blank line', `${secret} \r\n\r\n`],
    ['a byte-order mark', `\ufeff${secret}\r\n`],
    ['wrapped lines', `${secret.slice(0, 64)}\r\n${secret.slice(64)}\r\n`],
    ["PowerShell's UTF-16", Buffer.from(`\ufeff${secret}\r\n`, 'utf16le')],
    ['big-endian UTF-16', Buffer.from(`\ufeff${secret}\n`, 'utf16le').swap16()],
  ])('gives the same key with %s', (_, content) => {
    expect(keyOf(content)).toEqual(keyOf(secret));
  });

  test('counts to its last character', () => {
    expect(keyOf(`${secret}a`)).not.toEqual(keyOf(`${secret}b`));
  });

  test('may come from any common generator', () => {
    for (const made of [randomBytes(16).toString('hex'), randomBytes(24).toString('base64url'), crypto.randomUUID()]) {
      expect(keyOf(made)).toHaveLength(32);
    }
  });

  test.each([
    ['is empty', ''],
    ['is empty', '\ufeff\r\n'],
    ['fewer than 32 characters', 'hunter2\n'],
    ['fewer than 32 characters', `${secret.slice(0, 31)}   \n`],
    ['repeats itself', 'a'.repeat(64)],
    ['repeats itself', 'password'.repeat(5)],
    ['counts up', '0123456789abcdef'.repeat(4)],
    ['counts up', 'abcdefghijklmnopqrstuvwxyz0123456789'],
    ['not plain ASCII', Buffer.concat([Buffer.of(0x80, 1), randomBytes(32)])],
    ['not plain ASCII', `${secret}é`],
    ['holds a certificate', readFileSync(pem('ca.pem'))],
    ['larger than 4', secret.repeat(50)],
  ])('is refused: %s (%#)', (cause, content) => {
    expect(() => keyOf(content)).toThrow(cause);
  });

  test.runIf(existsSync('/dev/zero'))('is not read without end', () => {
    expect(() => readSecretKey('/dev/zero')).toThrow('larger than');
  });
});

test.each([
  ['a weak secret', () => secretFlags('hunter2'), 'too weak'],
  ['the secret in place of its file', () => ['--secret-file', 'hunter2'], 'no such file'],
  ['an empty path', () => ['--secret-file', ''], 'cannot be read'],
  ['a secret beside certificates', () => [...secretFlags(), '--tls'], 'takes the place of'],
])('%s stops either end from starting, and is not printed', async (_, flags, cause) => {
  for (const role of ['client', 'server']) {
    const { code, stderr } = await karnet('tunnel', role, '--listen', 0, '--to', 9, ...flags());
    expect(stderr).toMatch(new RegExp(`^karnet: --secret-file.*${cause}.*\n$`));
    expect(stderr).not.toContain('hunter2');
    expect(code).toBe(2);
  }
});

test('neither the secret nor the payload reaches the fullest log', async () => {
  const secret = newSecret();
  const flags = (content) => [...secretFlags(content), '--log-level', 'trace'];
  const { pair, client, server } = await openTunnel({
    serverFlags: flags(secret),
    clientFlags: flags(`\ufeff${secret}\r\n`),
  });
  const ends = await pair();
  await expectToCarry(ends);
  ends.near.write('private request');
  await once(ends.far, 'data');
  for (const end of [client, server]) {
    await end.printed(/connection opened/);
    end.child.kill('SIGKILL');
    const { stderr } = await end.ended;
    expect(stderr).not.toContain(secret);
    expect(stderr).not.toContain('private request');
  }
});

describe('a server with a secret', () => {
  const secret = newSecret();
  // Written out, since released ends must go on agreeing on it.
  const psk = Buffer.from(hkdfSync('sha256', secret, '', 'karnet tunnel secret', 32));
  const withKey = { pskCallback: () => ({ psk, identity: 'karnet-tunnel-secret' }) };

  test('speaks TLS 1.3 with a fresh key exchange, and takes no ticket in place of the secret', async () => {
    const { target, server } = await openFarSide(secretFlags(secret));
    const dial = (options) => tidy(secure.connect({ port: server.port, host: HOST, ...options }));
    // Node 22 does not report the post-quantum exchange that it prefers.
    const near = dial({ ...withKey, ecdhCurve: 'X25519' });
    let session: Buffer | undefined;
    near.on('session', (ticket) => (session = ticket));
    await expectToCarry({ near, far: tidy((await once(target, 'connection'))[0]) });
    expect(near.getProtocol()).toBe('TLSv1.3');
    expect(near.getEphemeralKeyInfo()).toHaveProperty('type');

    const seen = watch(target);
    for (const options of [
      { session: session ?? near.getSession() },
      { ...withKey, maxVersion: 'TLSv1.2', ciphers: 'PSK' },
    ]) {
      expect(await failureOf(dial({ ...options, rejectUnauthorized: false }))).toMatch(/^ERR_SSL_/);
    }
    expect(seen.connections).toBe(0);
  });
});

test.each([
  ['trusts its authority', 'NODE_EXTRA_CA_CERTS', pem('ca.pem')],
  ['is told to trust anyone', 'NODE_TLS_REJECT_UNAUTHORIZED', '0'],
])('a client with a secret sends nothing to a server with a certificate, even if Node %s', async (_, name, value) => {
  const [cert, key] = ['server.pem', 'server.key'].map((file) => readFileSync(pem(file)));
  let heard = '';
  const server = secure.createServer({ cert, key }, (socket) => tidy(socket).on('data', (chunk) => (heard += chunk)));
  onTestFinished(() => void server.close());
  await once(server.listen(0, HOST), 'listening');
  const closed = once(server, 'connection').then(([socket]) => new Promise((done) => socket.on('close', done)));
  vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  const client = await startEnd('client', server.address().port, secretFlags(), onTestFinished);
  await expectReset(tidy(tcp.connect(client.port, HOST)));
  await client.printed(/did not prove that it has the secret.*certificate/);
  await closed;
  expect(heard).toBe('');
});

test.each([
  ['0.0.0.0', 'nothing', () => [], ['listening', 'warning']],
  ['0.0.0.0', 'a secret', secretFlags, ['listening']],
  ['0.0.0.0', 'certificates', () => TLS.serverFlags, ['listening']],
  ['127.0.0.1', 'nothing', () => [], ['listening']],
])('a server on %s with %s warns only if it is open to others', async (host, _, flags, events) => {
  const server = start('tunnel', 'server', '--listen', `${host}:0`, '--to', 9, '--json', ...flags());
  await server.port();
  await server.printed(new RegExp(events.at(-1)));
  const { stderr } = await server.interrupt();
  expect(jsonLines(stderr).map(({ event }) => event)).toEqual(events);
});
