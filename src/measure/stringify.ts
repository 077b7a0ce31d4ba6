import { describeContext } from './describe.js';
import { FORMAT, PROBE_COLUMNS, PROBE_FIELDS, VERSION } from './files/format.js';
import type { Measurement } from './measurement.js';
import { summarize } from './summary.js';

/** The text of a file that {@link parseMeasurement} reads back. CSV keeps the context only as comments. */
export function stringifyMeasurement(measurement: Measurement, format: 'json' | 'csv' = 'json'): string {
  if (format === 'json') return toJson(measurement);
  if (format === 'csv') return toCsv(measurement);
  throw new TypeError(`format must be 'json' or 'csv', not '${format}'`);
}

/** What the JSON of a measurement holds. An undefined figure is null there, where JSON would drop its key. */
export function toDocument({ context, probes }: Measurement, summary: object): { probes: object[] } {
  const withNulls = JSON.parse(JSON.stringify(summary, (_, value) => value ?? null));
  const head = { format: FORMAT, version: VERSION, context, summary: withNulls };
  return { ...head, probes: probes.map((probe) => ({ ...probe, delayMs: probe.delayMs ?? null })) };
}

/** One probe to a line, so that the file can be read and compared. */
function toJson(measurement: Measurement): string {
  const { probes, ...head } = toDocument(measurement, summarize(measurement));
  const rows = probes.map((probe) => `    ${JSON.stringify(probe, PROBE_FIELDS)}`);
  return `${JSON.stringify(head, null, 2).slice(0, -2)},\n  "probes": [\n${rows.join(',\n')}\n  ]\n}\n`;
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
