import type { Measurement, MeasurementContext, Probe } from '../measurement.js';
import { checkVersion, FORMAT, PROBE_FIELDS } from './format.js';
import { badFile, quote } from './text.js';

/** The type of each field. A name that ends in `?` may be absent. */
interface Shape {
  [name: string]: 'number' | 'string' | 'boolean' | Shape;
}

const CONTEXT_SHAPE: Shape = {
  startedAt: 'string',
  typeP: { protocol: 'string', ipVersion: 'number', port: 'number', minBytes: 'number', maxBytes: 'number' },
  schedule: { kind: 'string', intervalMs: 'number' },
  thresholdMs: 'number',
  'calibration?': { probes: 'number', systematicErrorMs: 'number', errorMs: 'number', clockResolutionMs: 'number' },
  path: { source: 'string', destination: 'string', 'interface?': 'string', emulated: 'boolean' },
  lateReplies: 'number',
  duplicateReplies: 'number',
  unsentProbes: 'number',
};

/** `ping -D` also starts its lines with a bracket, but closes it at once and goes on. */
export function isJson(text: string): boolean {
  return /^\s*(\{|\[(?![^\]\n]*\] *\S))/.test(text);
}

/** Reads a saved measurement, or a bare array of delays with null for a lost probe. */
export function readJson(text: string, unitMs: number): Measurement {
  const document = parseJson(text);
  if (Array.isArray(document)) {
    const delays = document.map((delay, index) => amount(delay, `item ${index + 1}`));
    return { probes: delays.map((delay) => ({ delayMs: delay === undefined ? undefined : delay * unitMs })) };
  }
  const { format, version, probes, context } = document as Record<string, unknown>;
  if (format !== FORMAT) throw badFile(`this JSON is no measurement: it lacks "format": "${FORMAT}"`);
  checkVersion(version);
  if (!Array.isArray(probes)) throw badFile('"probes" must be an array');
  if (context === undefined || context === null) return { probes: probes.map(readProbe) };
  return { probes: probes.map(readProbe), context: pick(context, CONTEXT_SHAPE, 'context') as MeasurementContext };
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // V8 gives either a position or a few characters from around the fault.
    const { message } = error as SyntaxError;
    const position = /at position (\d+)/.exec(message)?.[1];
    const [, isCut, excerpt] = /, (\.\.\.)?"(.*)"(?:\.\.\.)? is not valid JSON$/s.exec(message) ?? [];
    const excerptAt = excerpt === undefined ? text.trimEnd().length : text.indexOf(excerpt) + (isCut ? 10 : 0);
    const line = text.slice(0, position === undefined ? excerptAt : Number(position)).split('\n').length;
    throw badFile(
      `not valid JSON: ${message.replace(/( in JSON)? at position.*|, (\.\.\.)?".*/s, '').replace('\n', ' ')}`,
      line,
    );
  }
}

function readProbe(saved: unknown, index: number): Probe {
  if (typeof saved !== 'object' || saved === null || !('delayMs' in saved)) {
    throw badFile(`probe ${index + 1} has no "delayMs"; write null for a lost probe`);
  }
  const probe: Probe = { delayMs: undefined };
  for (const field of PROBE_FIELDS) {
    const value = amount((saved as Probe)[field], `"${field}" of probe ${index + 1}`);
    if (value !== undefined) probe[field] = value;
  }
  return probe;
}

function amount(value: unknown, name: string): number | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value === 'number' && value >= 0 && value <= Number.MAX_SAFE_INTEGER) return value;
  throw badFile(`${name} must be null or a number from 0 up, not ${quote(JSON.stringify(value))}`);
}

/** A checked copy of the fields that `shape` names. */
function pick(value: unknown, shape: Shape[string], path: string): unknown {
  const expected = typeof shape === 'string' ? shape : 'object';
  if (typeof value !== expected || value === null) throw badFile(`"${path}" must be of type ${expected}`);
  if (typeof shape === 'string') return value;
  const fields = Object.entries(shape).flatMap(([key, inner]) => {
    const name = key.replace('?', '');
    const field = (value as Record<string, unknown>)[name] ?? undefined;
    return field === undefined && key !== name ? [] : [[name, pick(field, inner, `${path}.${name}`)]];
  });
  return Object.fromEntries(fields);
}
