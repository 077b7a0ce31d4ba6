import { inspect } from 'node:util';
import { DATAGRAM_SIZE_RANGE } from '../connection/settings.js';
import type { DatagramShim } from '../endpoint/datagram-socket.js';
import { MIN_ECHO_BYTES } from '../wire/echo.js';
import { MAX_PROBES, type Probe } from './measurement.js';

/** What to measure, and how. */
export interface MeasureOptions {
  /** The port of a karnet listener that has `answerPings`. */
  port: number;
  /** A name or an IP address. Default: `localhost`. */
  host?: string;
  /** How many probes to send. Default: 100, or 320 for a range of sizes. */
  count?: number;
  /** The mean gap between probes. Default: 100. */
  intervalMs?: number;
  /** Default: `poisson`, which no periodic behaviour of the path can fall into step with. */
  schedule?: 'poisson' | 'periodic';
  /** The size of a probe's UDP payload, or a range to sweep. Default: 64. */
  bytes?: number | { min: number; max: number };
  /** A reply that takes longer counts as lost. Default: 3,000. */
  thresholdMs?: number;
  /** Whether to calibrate first, and take the systematic error off each delay. Default: true. */
  calibrate?: boolean;
  /** An emulated link, from `createLink` of `karnet/link`, to send the probes through. */
  link?: DatagramShim;
  /** Stops the sending. Within a second, the measurement resolves with the probes before the first that is still open. */
  signal?: AbortSignal;
  /** Hears of each probe once, when it is answered or given up. `sequence` counts from 0. */
  onProbe?: (probe: Probe, sequence: number) => void;
}

/** A sweep needs about twenty probes of each size to see through a few ms of jitter. */
export const DEFAULTS = { count: 100, sweepCount: 320, intervalMs: 100, bytes: 64, thresholdMs: 3000 } as const;

const DAY_MS = 86_400_000;

/** Intervals start at 1 ms because Node's timers do. */
export const RANGES = {
  port: { min: 1, max: 65_535, whole: true },
  count: { min: 1, max: MAX_PROBES, whole: true },
  bytes: { min: MIN_ECHO_BYTES, max: DATAGRAM_SIZE_RANGE.max, whole: true },
  intervalMs: { min: 1, max: DAY_MS, whole: false },
  thresholdMs: { min: 1, max: DAY_MS, whole: false },
} as const;

export interface CheckedOptions extends Required<Pick<MeasureOptions, 'port' | 'host' | 'count' | 'thresholdMs'>> {
  schedule: { kind: 'poisson' | 'periodic'; intervalMs: number };
  minBytes: number;
  maxBytes: number;
}

export function checkOptions(options: MeasureOptions): CheckedOptions {
  if (typeof options !== 'object' || options === null) throw invalid('options', 'an object', options);
  const { host = 'localhost', schedule = 'poisson', bytes = DEFAULTS.bytes, link, onProbe, signal } = options;
  if (typeof host !== 'string' || host === '') throw invalid('host', 'a name or an IP address', host);
  if (schedule !== 'poisson' && schedule !== 'periodic') throw invalid('schedule', "'poisson' or 'periodic'", schedule);
  if (link !== undefined && typeof link?.wrap !== 'function') throw invalid('link', 'what createLink returns', link);
  if (onProbe !== undefined && typeof onProbe !== 'function') throw invalid('onProbe', 'a function', onProbe);
  if (signal !== undefined && !(signal instanceof AbortSignal)) throw invalid('signal', 'an AbortSignal', signal);
  const { min, max } = typeof bytes === 'object' && bytes !== null ? bytes : { min: bytes, max: bytes };
  if (min > max) throw invalid('bytes', 'a range from the smaller size to the larger', bytes);
  return {
    host,
    port: inRange('port', options.port),
    count: inRange('count', options.count ?? (min < max ? DEFAULTS.sweepCount : DEFAULTS.count)),
    schedule: { kind: schedule, intervalMs: inRange('intervalMs', options.intervalMs ?? DEFAULTS.intervalMs) },
    minBytes: inRange('bytes', min),
    maxBytes: inRange('bytes', max),
    thresholdMs: inRange('thresholdMs', options.thresholdMs ?? DEFAULTS.thresholdMs),
  };
}

function inRange(name: keyof typeof RANGES, value: number): number {
  const { min, max, whole } = RANGES[name];
  if ((whole ? Number.isInteger(value) : Number.isFinite(value)) && value >= min && value <= max) return value;
  throw invalid(name, `a ${whole ? 'whole ' : ''}number from ${min} to ${max}`, value);
}

function invalid(name: string, expected: string, value: unknown): TypeError {
  const error = new TypeError(`${name} must be ${expected}, not ${inspect(value, { breakLength: Infinity })}`);
  return Object.assign(error, { code: 'ERR_INVALID_ARG_VALUE' });
}
