import { once } from 'node:events';
import karnet from '../../dist/index.js';
import { Caller } from '../lib/caller.js';
import { HOST } from '../lib/transports.js';

let dials = 0;

/** A connection to an echo server on loopback, which sends other bytes than those before it. */
export async function dial(options, net = karnet) {
  const socket = net.connect({ host: HOST, noDelay: true, ...options });
  await once(socket, 'connect');
  return new Caller(socket, dials++);
}

/** Ends a connection, and waits until the server has too. */
export async function hangUp({ stream }) {
  await once(stream.end(), 'close');
}

/** Runs `task` `count` times, `width` at a time, and returns the results. */
export async function repeat(count, width, task) {
  const results = [];
  let next = 0;
  const lane = async () => {
    for (let index = next++; index < count; index = next++) results[index] = await task(index);
  };
  await Promise.all(Array.from({ length: width }, lane));
  return results;
}
