import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import dgram from 'node:dgram';
import { once } from 'node:events';
import tcp from 'node:net';
import { networkInterfaces } from 'node:os';
import { fileURLToPath } from 'node:url';
import karnet from 'karnet';
import { expect, onTestFinished, test } from 'vitest';
import { freePort } from './free-port.js';

// On a loaded machine, the default of 250 ms would cut short an attempt that was about to be answered.
tcp.setDefaultAutoSelectFamilyAttemptTimeout(20_000);

export const HOST = '127.0.0.1';
export const hasIPv6 = Object.values(networkInterfaces()).some((each) => each.some(({ address }) => address === '::1'));
export const isLinux = process.platform === 'linux';
export const nodeMajor = Number.parseInt(process.versions.node, 10);

let subject = { net: karnet, skipped: undefined };

/** The scenarios that are defined from now on run on `net` in karnet's place, but for those that match `skipped`. */
export function substitute(net, skipped: RegExp) {
  subject = { net, skipped };
}

/**
 * Runs a scenario on `node:net` and on karnet, and wants the same result of both. `expected` pins the heart of it,
 * so that a scenario which went wrong on both does not pass. Before Node `since`, only karnet has the feature.
 */
export function parity(name, scenario, expected, { since = 0, when = true } = {}) {
  const { net, skipped } = subject;
  test.runIf(when && !skipped?.test(name))(name, async () => {
    const ours = withoutPorts(await scenario(kitFor(net)));
    if (nodeMajor >= since) expect(ours).toEqual(withoutPorts(await scenario(kitFor(tcp))));
    expect({ result: ours }).toMatchObject({ result: expected });
  });
}

/** Servers and sockets made with these are closed after the test. */
export function kitFor(net) {
  const keep = (socket) => {
    onTestFinished(() => void socket.on('error', () => {}).destroy());
    return socket;
  };
  const createServer = (...args) => {
    const server = net.createServer(...args).prependListener('connection', keep);
    onTestFinished(() => void server.close());
    return server;
  };
  const connect = (...args) => keep(net.connect(...args));
  const serve = async (listener?, options = {}) => {
    const server = createServer(options, listener).listen(0, HOST);
    await once(server, 'listening');
    return { server, port: server.address().port };
  };
  const pair = async (clientOptions = {}, serverOptions = {}) => {
    const { server, port } = await serve(undefined, serverOptions);
    const client = connect({ port, host: HOST, ...clientOptions });
    const [[peer]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
    return { server, port, client, peer };
  };
  return { net, name: net === tcp ? 'node:net' : 'karnet', keep, createServer, connect, serve, pair, freePort };
}

/** A UDP socket that is closed after the test. */
export async function boundUdp(port = 0, host = HOST) {
  const socket = dgram.createSocket('udp4').bind(port, host);
  onTestFinished(() => void socket.close());
  await once(socket, 'listening');
  return socket;
}

const STREAM_PLUMBING = ['newListener', 'removeListener', 'prefinish', 'resume', 'pause', 'readable', 'data', 'pipe'];

/** Notes each event with its arguments in `log`. Errors are noted and not thrown. */
export function record(emitter, log = [], prefix = '') {
  const { emit } = emitter.on('error', () => {});
  emitter.emit = (event, ...args) => {
    const values = args.map((each) => (each instanceof Error ? shape(each) : each?.pipe ? 'socket' : each));
    if (!STREAM_PLUMBING.includes(event)) log.push(args.length ? [prefix + event, ...values] : prefix + event);
    return emit.call(emitter, event, ...args);
  };
  return log;
}

/** All that a program can tell about an error. */
export function shape(error) {
  if (!error) return error;
  const kind = [AggregateError, TypeError, RangeError, Error].find((each) => error instanceof each).name;
  return { ...error, kind, name: error.name, message: error.message, errors: error.errors?.map(shape) };
}

export function thrown(action) {
  try {
    action();
  } catch (error) {
    return { ...shape(error), text: String(error) };
  }
}

/** Like `once`, but an `error` event does not reject it. */
export const event = (emitter, name) => new Promise((resolve) => emitter.once(name, resolve));
export const closed = (...emitters) => Promise.all(emitters.map((each) => event(each, 'close')));
export const failure = async (emitter) => shape(await event(emitter, 'error'));
export const echo = (socket) => socket.on('error', () => {}).pipe(socket);
export const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** Everything up to the end of the stream, which stays open for writing. */
export async function readAll(socket) {
  const chunks = [];
  await once(socket.on('data', (chunk) => chunks.push(chunk)).resume(), 'end');
  return Buffer.concat(chunks);
}

/** A `lookup` that answers with these addresses. */
export function lookupOf(...addresses) {
  const found = addresses.map((address) => ({ address, family: tcp.isIP(address) || 4 }));
  return (_, { all }, done) =>
    setImmediate(() => (all ? done(null, found) : done(null, addresses[0], found[0].family)));
}

/** Runs a script against the built package. It has to exit by itself. */
export function run(script: URL, ...args) {
  return new Promise<{ code: unknown; output: string }>((resolve) => {
    execFile(process.execPath, [fileURLToPath(script), ...args], { timeout: 20_000 }, (error, stdout, stderr) => {
      resolve({ code: error ? (error.code ?? error.signal) : 0, output: (stdout + stderr).trim() });
    });
  });
}

/** The system picks other ports for each run. Scenarios keep other numbers in that range out of their results. */
function withoutPorts(value) {
  const isPort = (number) => number >= 32768 && number <= 65535;
  if (typeof value === 'number') return isPort(value) ? 'PORT' : value;
  if (typeof value === 'string') return value.replace(/(?<=:)\d{5}\b/g, 'PORT');
  if (Array.isArray(value)) return value.map(withoutPorts);
  if (value === null || typeof value !== 'object') return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, withoutPorts(each)]));
}
