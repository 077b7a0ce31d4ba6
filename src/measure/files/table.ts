import { CsvError, parse } from 'csv-parse/sync';
import type { Probe } from '../measurement.js';
import type { Notation } from './list.js';
import { type Cell, findDecimalMark, meansLost, msPerUnit, readSize, readTime } from './numbers.js';
import { badFile, type Line } from './text.js';

/** What people call each column, in lower case and without its unit, spaces and punctuation. */
const COLUMN_NAMES: Record<keyof Probe, RegExp> = {
  delayMs: /^(delays?|rtts?|latency|ping|pingtime|responsetime|roundtrip(time|delay)?)$/,
  sentAtMs: /^sentat$/,
  bytes: /^(packet)?(bytes|size|length)(bytes)?$/,
  waitMs: /^wait$/,
  networkMs: /^network$/,
  heldMs: /^held$/,
};

/** The space comes last: it also stands inside names. */
const DELIMITERS = ['\t', ';', ',', '|', ' '];
/** How far down the header may stand. */
const MAX_TITLE_LINES = 20;
const TOTALS_LABEL = /^(totals?|sum|average|avg|mean|median|min(imum)?|max(imum)?):?$/i;

interface Column {
  field: keyof Probe;
  index: number;
  unitMs: number | undefined;
}

export interface Header {
  /** Its index among the lines. */
  at: number;
  delimiter: string;
  width: number;
  columns: Column[];
}

/** The last line before the data that has several columns, one of them a delay. A title may look like one too. */
export function findHeader(lines: Line[]): Header | undefined {
  let found: Header | undefined;
  for (const [at, line] of lines.slice(0, MAX_TITLE_LINES).entries()) {
    const header = DELIMITERS.map((delimiter) => headerFrom(line, at, delimiter)).find(Boolean);
    if (found && !header && /^\W*\d/.test(line.text)) break;
    // Words with spaces between them are a title, unless the next line has as many.
    if (header?.delimiter === ' ' && splitWords(lines[at + 1]?.text ?? '').length !== header.width) continue;
    found = header ?? found;
  }
  return found;
}

function headerFrom(line: Line, at: number, delimiter: string): Header | undefined {
  if (!line.text.includes(delimiter)) return undefined;
  const names = (delimiter === ' ' ? splitWords(line.text) : tryToSplit(line.text, delimiter)).map(wordsOf);
  const columns = names.flatMap((words, index) => columnFrom(words, index) ?? []);
  const delays = columns.filter((column) => column.field === 'delayMs');
  if (delays.length === 0 || names.filter((words) => words.length > 0).length < 2) return undefined;
  if (delays.length > 1 && delimiter !== ' ') throw badFile('several columns hold delays; keep one', line.number);
  return { at, delimiter, width: names.length, columns };
}

function wordsOf(name: string): string[] {
  return (
    name
      .replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2')
      .toLowerCase()
      .match(/[\p{L}\d#]+/gu) ?? []
  );
}

function columnFrom(words: string[], index: number): Column | undefined {
  const unitMs = msPerUnit(words.at(-1) ?? '');
  const name = (unitMs ? words.slice(0, -1) : words).filter((word) => word !== 'in').join('');
  const field = (Object.keys(COLUMN_NAMES) as (keyof Probe)[]).find((one) => COLUMN_NAMES[one].test(name));
  // The lesser times are read only with a unit: a bare "network" or "sent at" is something else.
  return field && (unitMs || field === 'delayMs' || field === 'bytes') ? { field, index, unitMs } : undefined;
}

/** Reads the rows under a header. An empty delay is a lost probe. */
export function readTable(lines: Line[], { at, delimiter, width, columns }: Header, notation: Notation): Probe[] {
  const delayAt = columns.find((column) => column.field === 'delayMs')?.index ?? 0;
  const rows = splitRows(lines.slice(at + 1), delimiter).filter(
    ({ cells }) => !cells.some((cell) => TOTALS_LABEL.test(cell)),
  );
  const table = rows.map(({ line, cells }) => {
    // A missing tab at the end of a line cannot be seen, so editors drop it.
    if (cells.slice(width).some(Boolean) || (cells.length <= delayAt && delimiter !== '\t')) {
      throw badFile(`${cells.length} ${cells.length === 1 ? 'cell' : 'cells'} under a header of ${width}`, line);
    }
    return columns.map(({ index }): Cell => ({ line, text: cells[index] ?? '' }));
  });

  const times = table.flatMap((cells) => cells.filter((_, index) => columns[index]?.field !== 'bytes'));
  const mark = notation.decimal ?? findDecimalMark(times, delimiter === ';' ? ',' : '.');
  const probes = table.map((cells) => {
    const probe: Probe = { delayMs: undefined };
    for (const [index, { field, unitMs = notation.unitMs }] of columns.entries()) {
      const cell = cells[index];
      if (!cell || meansLost(cell.text)) continue;
      probe[field] = field === 'bytes' ? readSize(cell, mark) : readTime(cell, mark, unitMs);
    }
    return probe;
  });
  // A spreadsheet's user may have sorted the rows by delay.
  const isTimed = probes.every((probe) => probe.sentAtMs !== undefined);
  return isTimed ? probes.sort((a, b) => (a.sentAtMs ?? 0) - (b.sentAtMs ?? 0)) : probes;
}

function splitRows(lines: Line[], delimiter: string): { line: number; cells: string[] }[] {
  if (delimiter === ' ') return lines.map(({ number, text }) => ({ line: number, cells: splitWords(text) }));
  const rows: { line: number; cells: string[] }[] = [];
  let linesRead = 0;
  try {
    parse(lines.map((line) => line.text).join('\n'), {
      ...csvOptions(delimiter),
      on_record(cells: string[], position): undefined {
        rows.push({ line: lines[linesRead]?.number ?? 0, cells: cells.map((cell) => cell.trim()) });
        linesRead = position.lines;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw badFile('a quotation mark is out of place or never closed', lines[linesRead]?.number);
  }
  return rows;
}

function tryToSplit(text: string, delimiter: string): string[] {
  return parse(text, { ...csvOptions(delimiter), skip_records_with_error: true })[0] ?? [];
}

function csvOptions(delimiter: string): { delimiter: string; [option: string]: unknown } {
  return { delimiter, record_delimiter: '\n', relax_column_count: true, relax_quotes: true, trim: delimiter !== '\t' };
}

/** A unit stays with the word or number before it. */
function splitWords(text: string): string[] {
  return text.trim().split(/ +(?![ ([]|(?:in )?[mµun]?s\b)/);
}
