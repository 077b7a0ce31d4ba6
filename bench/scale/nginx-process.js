import { spawn, spawnSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { HOST } from '../lib/transports.js';

/** Not on an ordinary user's PATH. */
const NGINX = '/usr/sbin/nginx';
const CONFIGURATION = readFileSync(new URL('./nginx.conf', import.meta.url), 'utf8');

/** Undefined unless nginx and its stream module are installed. */
export function nginxVersion() {
  const [, module] = CONFIGURATION.match(/^load_module (.*);/m);
  if (!existsSync(NGINX) || !existsSync(module)) return undefined;
  return spawnSync(NGINX, ['-v'], { encoding: 'utf8' }).stderr.match(/nginx\/(\S+)/)[1];
}

/** Runs nginx.conf in a folder of its own while `run` lasts. `changes` maps text in the file to what replaces it. */
export async function withNginx(serverPorts, changes, run) {
  const port = await freePort();
  const ports = [port, ...serverPorts];
  let text = CONFIGURATION.replace(/:900(\d)\b/g, (_, index) => `:${ports[index]}`);
  for (const [from, to] of Object.entries(changes)) {
    if (!text.includes(from)) throw new Error(`nginx.conf has no "${from}"`);
    text = text.replace(from, to);
  }
  const folder = mkdtempSync(join(tmpdir(), 'karnet-nginx-'));
  writeFileSync(join(folder, 'nginx.conf'), text);
  const args = ['-p', folder, '-c', 'nginx.conf', '-g', 'daemon off; pid nginx.pid; error_log stderr emerg;'];
  const nginx = spawn(NGINX, args, { stdio: ['ignore', 'ignore', 'inherit'] });
  const exited = once(nginx, 'exit');
  const stop = () => nginx.kill();
  process.once('exit', stop);
  try {
    // nginx writes this file once its sockets are bound.
    while (!existsSync(join(folder, 'nginx.pid'))) {
      if (nginx.exitCode !== null || nginx.signalCode) throw new Error('nginx did not start');
      await sleep(20);
    }
    return await run({ port, reload: () => nginx.kill('SIGHUP') });
  } finally {
    process.off('exit', stop);
    stop();
    await exited;
    rmSync(folder, { recursive: true });
  }
}

async function freePort() {
  const socket = createSocket('udp4').bind(0, HOST);
  await once(socket, 'listening');
  const { port } = socket.address();
  await once(socket.close(), 'close');
  return port;
}
