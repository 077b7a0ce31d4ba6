// Throwaway servers on free loopback ports. Whatever else runs on the machine is left alone.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import tcp from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import karnet from 'karnet';
import { bridge } from '../../src/cli/bridge.js';
import { HOST, identity, listening, lossyLink } from '../http/kit.js';
import { freePort } from '../parity/free-port.js';

/** Debian keeps the server's programs off the PATH, in a folder for each version. */
const DEBIAN_POSTGRES = '/usr/lib/postgresql';

export const POSTGRES_LOGIN = { user: 'karnet', password: 'for tests', database: 'postgres' };

function findProgram(name, debianPackage) {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : [];
  const folders = [...process.env.PATH.split(delimiter), ...versions.map((each) => join(DEBIAN_POSTGRES, each, 'bin'))];
  const path = folders.map((folder) => join(folder, name)).find(existsSync);
  if (!path) throw new Error(`${name} is not on the PATH. On Debian: apt-get install ${debianPackage}`);
  return path;
}

/** Runs a server in the folder `options.cwd` until it prints `ready`. Returns what stops it and removes the folder. */
async function launch(program, args, options, ready) {
  const child = spawn(program, args.map(String), { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
  const ended = once(child, 'close').finally(() => rmSync(options.cwd, { recursive: true, force: true }));
  let output = '';
  await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => {
        output += chunk;
        if (ready.test(output)) resolve();
      });
    }
    ended.then(() => reject(new Error(`${program} did not start:\n${output}`)), reject);
  });
  return () => {
    child.kill('SIGINT');
    return ended;
  };
}

export async function startRedis() {
  const program = findProgram('redis-server', 'redis-server');
  const port = await freePort();
  const cwd = mkdtempSync(join(tmpdir(), 'karnet-redis-'));
  const stop = await launch(program, ['--bind', HOST, '--port', port, '--save', ''], { cwd }, /Ready to accept/);
  return { port, stop };
}

export async function startPostgres() {
  const [initdb, postgres] = ['initdb', 'postgres'].map((name) => findProgram(name, 'postgresql'));
  const cwd = mkdtempSync(join(tmpdir(), 'karnet-postgres-'));
  const files = { password: POSTGRES_LOGIN.password, ...identity() };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content, { mode: 0o600 });
  const options = { cwd, env: { ...process.env, LC_ALL: 'C' } };
  // PostgreSQL refuses to run as root.
  if (process.getuid?.() === 0) {
    const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
    for (const name of ['.', ...Object.keys(files)]) chownSync(join(cwd, name), uid, gid);
    Object.assign(options, { uid, gid });
  }
  const login = ['-U', POSTGRES_LOGIN.user, '--pwfile=password', '--auth=scram-sha-256'];
  execFileSync(initdb, ['-D', 'data', '--no-sync', '--encoding=UTF8', ...login], options);
  const port = await freePort();
  const secure = ['--ssl=on', `--ssl-cert-file=${join(cwd, 'cert')}`, `--ssl-key-file=${join(cwd, 'key')}`];
  const args = ['-D', 'data', '-F', '-h', HOST, '-p', port, '-k', '', ...secure];
  return { port, stop: await launch(postgres, args, options, /ready to accept connections/) };
}

/** A karnet port that leads to a TCP port until the test ends. */
export function bridgeTo(port, link = undefined) {
  const server = karnet.createServer({ allowHalfOpen: true, link }, (near) => {
    bridge(near, tcp.connect({ port, host: HOST, allowHalfOpen: true, noDelay: true }), () => {});
  });
  return listening(server);
}

export const lossyBridgeTo = (port) => bridgeTo(port, lossyLink());
