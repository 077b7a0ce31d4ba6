import { checkVersion, FORMAT } from './files/format.js';
import { isJson, readJson } from './files/json.js';
import { type Notation, readList } from './files/list.js';
import { msPerUnit } from './files/numbers.js';
import { isPingOutput, readPingOutput } from './files/system-ping.js';
import { findHeader, readTable } from './files/table.js';
import { badFile, checkProbeCount, decodeText, linesOf } from './files/text.js';
import type { Measurement, Probe } from './measurement.js';

/** What a list or a table may leave unsaid. */
export interface ParseOptions {
  /** The unit of a delay for which neither its cell nor its heading gives one. Default: `ms`. */
  unit?: 's' | 'ms' | 'us';
  /** The decimal mark. By default the numbers show it, and a file in which they do not is refused. */
  decimal?: '.' | ',';
}

const VERSION_LINE = new RegExp(`^\\W*${FORMAT} version (\\d+)`, 'i');

/**
 * Reads a saved measurement (JSON or CSV), any table with a column of delays, a plain list of delays, or the output
 * of the system's `ping`. Throws an error with the code `ERR_INVALID_MEASUREMENT` that names the line and the cause.
 */
export function parseMeasurement(file: Uint8Array | string, { unit = 'ms', decimal }: ParseOptions = {}): Measurement {
  const unitMs = msPerUnit(unit);
  if (typeof file !== 'string' && !(file instanceof Uint8Array)) throw new TypeError('file must be bytes or a string');
  if (unitMs === undefined) throw new TypeError(`unit must be 's', 'ms' or 'us', not '${unit}'`);
  if (![undefined, '.', ','].includes(decimal)) throw new TypeError(`decimal must be '.' or ',', not '${decimal}'`);

  const text = decodeText(file);
  const measurement = isJson(text) ? readJson(text, unitMs) : { probes: readLines(text, { unitMs, decimal }) };
  if (measurement.probes.length === 0) throw badFile('the file holds no probes');
  checkProbeCount(measurement.probes.length);
  return measurement;
}

function readLines(text: string, notation: Notation): Probe[] {
  const lines = linesOf(text).filter((line) => {
    const version = VERSION_LINE.exec(line.text)?.[1];
    if (version !== undefined) checkVersion(version, line.number);
    return !isRemark(line.text);
  });
  if (lines.length === 0) return [];
  if (isPingOutput(lines)) return readPingOutput(lines);
  const header = findHeader(lines);
  return header ? readTable(lines, header, notation) : readList(lines, notation);
}

/** A comment, a Markdown fence, or Excel's `sep=`. But `#N/A` and `#DIV/0!` are values, and `#,delay` is a header. */
function isRemark(text: string): boolean {
  return /^[\s,;"]*(#(?!n\/a|[a-z/0]+[!?]|"?[,;\t])|\/\/|```|sep=)/i.test(text);
}
