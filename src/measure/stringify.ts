import { describeContext } from './describe.js';
import { FORMAT, PROBE_COLUMNS, PROBE_FIELDS, VERSION } from './files/format.js';
import type { Measurement } from './measurement.js';
import { summarize } from './summary.js';

/** The text of a file that {@link parseMeasurement} reads back. CSV keeps the context only as comments. */
export function stringifyMeasurement(measurement: Measurement, format: 'json' | 'csv' = 'json'): string {
  if (format === 'json') return toJson(measurement, summarize(measurement));
  if (format === 'csv') return toCsv(measurement);
  throw new TypeError(`format must be 'json' or 'csv', not '${format}'`);
}

/** One probe to a line, so that the file can be read and compared. */
export function toJson({ context, probes }: Measurement, summary: object): string {
  const keepUndefined = (_: string, value: unknown): unknown => value ?? null;
  const head = JSON.stringify({ format: FORMAT, version: VERSION, context, summary }, keepUndefined, 2);
  const rows = probes.map(
    (probe) => `    ${JSON.stringify({ ...probe, delayMs: probe.delayMs ?? null }, PROBE_FIELDS)}`,
  );
  return `${head.slice(0, -2)},\n  "probes": [\n${rows.join(',\n')}\n  ]\n}\n`;
}

function toCsv({ context, probes }: Measurement): string {
  const facts = context ? describeContext(context).map((fact) => fact.join(': ')) : [];
  // A comment is one line and one cell, whatever a loaded file had in its context.
  const comments = [`${FORMAT} version ${VERSION}`, ...facts].map((text) => `# ${text.replace(/[\p{Cc}",]/gu, ' ')}`);
  const rows = probes.map((probe) =>
    PROBE_FIELDS.map((field) => {
      const value = probe[field];
      if (value === undefined) return field === 'delayMs' ? 'lost' : '';
      // Four decimals cannot be taken for thousands, as three can.
      return field === 'bytes' ? value : value.toFixed(4);
    }).join(','),
  );
  return `${[...comments, Object.values(PROBE_COLUMNS).join(','), ...rows].join('\n')}\n`;
}
