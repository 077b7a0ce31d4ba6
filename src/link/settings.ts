import { inspect } from 'node:util';

/** What one direction of a link does. Times are in ms, shares run from 0 to 1, and sizes count IP and UDP headers. */
export interface DirectionSettings {
  /** One-way delay. */
  delay: number;
  /** Each datagram is delayed by up to this much more, evenly spread. Order is kept. */
  jitter: number;
  /** Share of datagrams that fall in a burst of long delays, which lasts two datagrams on average. */
  glitch: number;
  /** Mean of the extra, exponentially distributed delay in such a burst. Order is kept. */
  glitchDelay: number;
  /** A packet larger than this is delayed by `longDelay` more, as on a path that must split it. */
  longAbove: number;
  longDelay: number;
  /** Share of datagrams lost. They have used the bottleneck by then. */
  loss: number;
  /** Mean number of datagrams lost in a row. At 1, each loss is independent. */
  burst: number;
  /** Above 0, loss comes as outages of this mean length, whatever the traffic. */
  fade: number;
  /** Share of datagrams that arrive twice. */
  duplicate: number;
  /** Share of datagrams held back, so that later ones overtake them. */
  reorder: number;
  /** How long they are held back. Undefined: half of `delay`, and at least 1 ms. */
  reorderDelay: number | undefined;
  /** Share of datagrams that arrive with one bit flipped. */
  corrupt: number;
  /** The bottleneck, in bits per second. */
  rate: number;
  /** A mahimahi trace, in place of `rate`: the times at which 1,500 bytes may leave. It repeats. */
  capacity: readonly number[] | undefined;
  /** A datagram that would wait longer than this behind others at the bottleneck is dropped. */
  queue: number;
  /** A token bucket ahead of the queue drops what exceeds this many bits per second. */
  policeRate: number;
  /** The size of that bucket in bytes. */
  policeBurst: number;
  /** Larger packets vanish. */
  mtu: number;
}

/** Settings for both directions, and under `up` and `down` those for one alone. */
export interface LinkChanges extends Partial<DirectionSettings> {
  /** From the socket that has the link, or from a proxy's clients. */
  up?: Partial<DirectionSettings>;
  /** The way back. */
  down?: Partial<DirectionSettings>;
}

/** A whole link. What is left out does no harm to a datagram. */
export interface LinkSettings extends LinkChanges {
  /** The same seed and the same traffic give the same fates. Default 1. */
  seed?: number;
}

export const PERFECT_DIRECTION: Readonly<DirectionSettings> = {
  delay: 0,
  jitter: 0,
  glitch: 0,
  glitchDelay: 0,
  longAbove: 0,
  longDelay: 0,
  loss: 0,
  burst: 1,
  fade: 0,
  duplicate: 0,
  reorder: 0,
  reorderDelay: undefined,
  corrupt: 0,
  rate: Infinity,
  capacity: undefined,
  queue: 100,
  policeRate: Infinity,
  policeBurst: 65_536,
  mtu: Infinity,
};

interface Rule {
  readonly accepts: string;
  holds(value: unknown): boolean;
}

const between = (min: number, max: number, accepts: string): Rule => ({
  accepts,
  holds: (value) => typeof value === 'number' && value >= min && value <= max,
});

const DAY = 86_400_000;
const TIME = between(0, DAY, 'a time in ms, from 0 to a day');
const SHARE = between(0, 1, 'a share from 0 to 1');
const RATE = between(1, Infinity, 'at least 1 bit per second');

const RULES: Record<keyof DirectionSettings, Rule> = {
  delay: TIME,
  jitter: TIME,
  glitch: SHARE,
  glitchDelay: TIME,
  longAbove: between(0, Infinity, 'a size in bytes, 0 or more'),
  longDelay: TIME,
  loss: SHARE,
  burst: between(1, Number.MAX_VALUE, 'a mean number of datagrams, at least 1'),
  fade: TIME,
  duplicate: SHARE,
  reorder: SHARE,
  reorderDelay: TIME,
  corrupt: SHARE,
  rate: RATE,
  capacity: { accepts: 'an array of times in ms that never fall and end above 0', holds: isCapacityTrace },
  queue: between(0, Infinity, 'a time in ms, 0 or more'),
  policeRate: RATE,
  policeBurst: between(1, Number.MAX_VALUE, 'at least 1 byte'),
  // RFC 791: every link carries 68 bytes.
  mtu: between(68, Infinity, 'at least 68 bytes'),
};

function isCapacityTrace(times: unknown): boolean {
  if (!Array.isArray(times)) return false;
  let previous = 0;
  for (const time of times) {
    if (!Number.isFinite(time) || time < previous) return false;
    previous = time;
  }
  return previous > 0;
}

export function invalidSetting(message: string): TypeError {
  return Object.assign(new TypeError(message), { code: 'ERR_INVALID_ARG_VALUE' });
}

export function refuse(name: string, accepts: string, value: unknown): never {
  const shown = inspect(value, { breakLength: Infinity, depth: 0, maxArrayLength: 5, maxStringLength: 40 });
  throw invalidSetting(`The link setting "${name}" must be ${accepts}. Received ${shown}`);
}

export function checkObject(name: string, value: unknown): void {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) refuse(name, 'an object', value);
}

export function checkSeed(seed: number | undefined): void {
  if (seed !== undefined && !Number.isSafeInteger(seed)) refuse('seed', 'a whole number', seed);
}

/** One direction's settings after `changes`. A key set to undefined returns to its default. Throws on a bad one. */
export function applyChanges(current: DirectionSettings, changes: LinkChanges, way: 'up' | 'down'): DirectionSettings {
  const { up, down, ...both } = changes;
  const own = (way === 'up' ? up : down) ?? {};
  checkObject(way, own);
  const next = { ...current, ...checked(both, ''), ...checked(own, `${way}.`) };
  if (next.fade > 0 && next.burst > 1) {
    throw invalidSetting('The link settings "burst" and "fade" are two kinds of loss: set burst to 1 or fade to 0');
  }
  return next;
}

/** `base` with `changes` laid over it. Throws on a bad setting in either. */
export function overlay(base: LinkSettings, changes: LinkSettings): LinkSettings {
  const { seed: baseSeed, ...first } = base;
  const { seed = baseSeed, ...second } = changes;
  checkSeed(seed);
  const settle = (way: 'up' | 'down') => applyChanges(applyChanges(PERFECT_DIRECTION, first, way), second, way);
  return { seed, up: settle('up'), down: settle('down') };
}

function checked(changes: object, prefix: string): Partial<DirectionSettings> {
  const entries = Object.entries(changes).map(([name, value]) => {
    if (!Object.hasOwn(RULES, name)) {
      throw invalidSetting(`Unknown link setting "${prefix}${name}". Known: ${Object.keys(RULES).join(', ')}`);
    }
    const key = name as keyof DirectionSettings;
    if (value === undefined) return [key, PERFECT_DIRECTION[key]];
    if (!RULES[key].holds(value)) refuse(prefix + name, RULES[key].accepts, value);
    return [key, value];
  });
  // A new rate replaces a trace that was in force.
  return { ...('rate' in changes && { capacity: undefined }), ...Object.fromEntries(entries) };
}
