import { BlockList } from 'node:net';
import { badPort, invalidType, outOfRange } from './errors.js';

/** The longest delay that Node's timers take. */
export const MAX_INT32 = 2 ** 31 - 1;

/** Reads the forms that `connect` and `listen` share: `(options)`, `(path)` and `(port, host)`, callback last. */
export function readOverloads<Options>(args: unknown[]): { options: Options; callback: (() => void) | undefined } {
  const [first, second] = args;
  const last = args.at(-1);
  let options: unknown;
  if (args.length === 0) options = {};
  else if (typeof first === 'object' && first !== null) options = first;
  else if (isPath(first)) options = { path: first };
  else options = typeof second === 'string' ? { port: first, host: second } : { port: first };
  return { options: options as Options, callback: typeof last === 'function' ? (last as () => void) : undefined };
}

export function isPath(value: unknown): boolean {
  return typeof value === 'string' && !(Number(value) >= 0);
}

export function checkType(name: string, value: unknown, type: 'boolean' | 'function' | 'number' | 'string'): void {
  if (typeof value !== type) throw invalidType(name, `of type ${type}`, value);
}

export function checkInteger(name: string, value: number, min: number, max: number): void {
  checkType(name, value, 'number');
  if (!Number.isInteger(value)) throw outOfRange(name, 'an integer', value);
  if (value < min || value > max) throw outOfRange(name, `>= ${min} && <= ${max}`, value);
}

/** A port may arrive as a string. */
export function toPort(name: string, value: unknown): number {
  const port = typeof value === 'number' || (typeof value === 'string' && value.trim()) ? Number(value) : NaN;
  if (!Number.isInteger(port) || port < 0 || port > 0xffff) throw badPort(name, value);
  return port;
}

export function checkSignal(signal: unknown): void {
  if (typeof signal !== 'object' || signal === null || !('aborted' in signal)) {
    throw invalidType('options.signal', 'an instance of AbortSignal', signal);
  }
}

/** Checks the options of `node:net` that a socket and a server both take. */
export function checkCommonOptions(options: { keepAliveInitialDelay?: unknown; blockList?: unknown }): void {
  const { keepAliveInitialDelay, blockList } = options;
  if (keepAliveInitialDelay !== undefined) checkType('options.keepAliveInitialDelay', keepAliveInitialDelay, 'number');
  if (blockList && !(blockList instanceof BlockList)) {
    throw invalidType('options.blockList', 'an instance of net.BlockList', blockList);
  }
}

/** Whether the running Node is this release or a later one. */
export function nodeIsAtLeast(major: number, minor = 0): boolean {
  const [runningMajor = 0, runningMinor = 0] = process.versions.node.split('.').map(Number);
  return runningMajor > major || (runningMajor === major && runningMinor >= minor);
}
