import { fork } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { fileURLToPath } from 'node:url';
import net from 'karnet';
import { onTestFinished } from 'vitest';
import { HOST } from '../parity/kit.js';

/** Runs a cluster in other processes. Its workers are named by the test. */
export function startPrimary(common = {}) {
  const primary = fork(fileURLToPath(new URL('fixtures/primary.js', import.meta.url)), { execArgv: [] });
  const events = new EventEmitter();
  primary.on('message', ({ name, event, value }) => events.emit(`${name} ${event}`, value));
  onTestFinished(async () => {
    primary.disconnect();
    await once(primary, 'exit');
  });
  /** Gives an order, and returns the value of the event that follows. */
  const order = async (name, what, event, options = {}) => {
    primary.send({ name, order: what, options: { port: 0, ...common, ...options } });
    if (!event) return undefined;
    return new Promise((resolve, reject) => {
      events.once(`${name} ${event}`, resolve);
      events.once(`${name} error`, (code) => reject(new Error(`Worker ${name} could not listen: ${code}`)));
    });
  };
  return { order, events };
}

export async function startCluster(names, common = {}) {
  const { order } = startPrimary(common);
  const [first, ...others] = names;
  const port = await order(first, 'fork', 'listening', { port: common.port ?? 0 });
  // Workers share the port that `listen(0)` gave the first, unless each binds its own.
  const add = (name, event = 'listening') => order(name, 'fork', event, common.reusePort ? { port } : {});
  const ports = [port, ...(await Promise.all(others.map((name) => add(name))))];
  return { port, ports, order, add };
}

const dialled = [];

export function hangUpAll() {
  for (const socket of dialled.splice(0)) socket.destroy();
}

export function dial(port, options = {}, module = net) {
  const socket = module.connect({ port, host: HOST, ...options }).on('error', () => {});
  if (dialled.push(socket) === 1) onTestFinished(hangUpAll);
  return socket;
}

/** The name of the worker that answers, or the code of the error. */
export async function ask(socket, word = 'hello') {
  if (socket.errored) return socket.errored.code;
  socket.write(word);
  try {
    const [name, echoed] = String((await once(socket, 'data'))[0]).split(' ');
    return echoed === word ? name : `wrong answer ${echoed}`;
  } catch (error) {
    return error.code;
  }
}

export const askAll = (sockets) => Promise.all(sockets.map((socket) => ask(socket)));
export const dialMany = (count, ...args) => Array.from({ length: count }, () => dial(...args));
export const distinct = (names) => [...new Set(names)].sort();
