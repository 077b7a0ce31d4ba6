// A child process: the server of every scale case.
import { createHook, executionAsyncId } from 'node:async_hooks';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import karnet from '../../dist/index.js';
import { answer } from '../lib/child.js';
import { cpuMs, memory } from '../lib/figures.js';
import { pour } from '../lib/pattern.js';
import { HOST } from '../lib/transports.js';

let server;
let accepted = 0;
let errors = 0;

const SERVICES = {
  echo: (socket) => socket.on('data', (chunk) => socket.write(chunk)),
  /** A first chunk of one byte asks for an endless download. Anything else is echoed. */
  mixed: (socket) =>
    socket.once('data', (first) => {
      if (first.length === 1) return pour(socket);
      socket.write(first);
      SERVICES.echo(socket);
    }),
  download: (socket, bytes) => pour(socket.resume(), bytes),
};

answer({
  async listen({ service = 'echo', bytes, options = {}, port = 0, reusePort = false, overTcp = false } = {}) {
    const net = overTcp ? await import('node:net') : karnet;
    server = net.createServer({ noDelay: true, ...options }, (socket) => {
      accepted++;
      socket.on('error', countError);
      SERVICES[service](socket, bytes);
    });
    await once(server.listen({ host: HOST, port, reusePort }), 'listening');
    return server.address().port;
  },

  counts: () => ({ ...server.stats(), accepted, errors }),
  cpuMs,
  memory,

  /** Resolves once the port holds exactly `count` connections, closing ones included. */
  async awaitConnections(count) {
    while (server.stats().connections !== count) await sleep(10);
  },

  /** Counts every callback that the event loop makes in `ms`: timers, immediates and datagrams alike. */
  countWakeUps(ms) {
    return new Promise((resolve) => {
      const woken = [];
      const hook = createHook({ before: (id) => woken.push(id) });
      const finish = () => {
        hook.disable();
        resolve(woken.filter((id) => id !== executionAsyncId()).length);
      };
      // Waits until the callbacks of this very call are over.
      setTimeout(() => {
        hook.enable();
        setTimeout(finish, ms);
      }, 50);
    });
  },
});

function countError() {
  errors++;
}
