import type { Probe } from '../measurement.js';
import { type Cell, type DecimalMark, findDecimalMark, meansLost, msPerUnit, readTime } from './numbers.js';
import { badFile, type Line, quote } from './text.js';

/** What a file may leave unsaid. */
export interface Notation {
  unitMs: number;
  decimal: DecimalMark | undefined;
}

const NAME_THE_COLUMNS = 'add a header line that calls one of them delay_ms';

/** Reads delays that stand one to a line, or all on one line, under any title. */
export function readList(lines: Line[], notation: Notation): Probe[] {
  const all = lines.map(({ number, text }) => ({ line: number, text: bare(text) }));
  const start = all.findIndex((cell) => !isTitle(cell.text));
  if (start < 0) {
    const cause = 'no delays found: expected a number on each line, a column named delay_ms, or the output of ping';
    throw badFile(cause, all[0]?.line);
  }
  const rows = all.slice(start);
  const cells = rows.length === 1 ? rows.flatMap(splitRow) : rows;
  const row = cells.find(({ text }) => /[;\t|]|, |\d +\d+\.|\.\d+[, ]+\d+\.|\d {2,}\d/.test(text));
  if (row) throw badFile(`${quote(row.text)} has several columns; ${NAME_THE_COLUMNS}`, row.line);
  if (!notation.decimal && isNumbered(cells)) {
    throw badFile(`these look like two columns; ${NAME_THE_COLUMNS}, or set the decimal option`, cells[0]?.line);
  }

  const unitMs = all.slice(0, start).reduce((unit, { text }) => unitInTitle(text) ?? unit, notation.unitMs);
  const mark = notation.decimal ?? findDecimalMark(cells, '.');
  return cells.map((cell) => ({ delayMs: meansLost(cell.text) ? undefined : readTime(cell, mark, unitMs) }));
}

/** Without the quotes, and the empty cells to either side, that a spreadsheet adds. */
function bare(text: string): string {
  let end = text.length;
  while (end > 0 && ',;\t "'.includes(text.charAt(end - 1))) end--;
  return text.slice(0, end).replace(/^[;\t "]+|^,+(?=\D|\d+\.)/, '');
}

/** A title starts with a word. A bad first value, such as `l00` or `#NUM!`, does not. */
function isTitle(text: string): boolean {
  return /^[^\p{L}\d#]*\p{L}(\p{L}|[^\d.,]|$)/u.test(text) && !meansLost(text.split(/[,;\t]| (?!out)/)[0] ?? '');
}

function unitInTitle(title: string): number | undefined {
  const [, word = ''] = /(?:\bin |[([_])(\p{L}+)(?:[)\]:.]|$)/iu.exec(title) ?? [];
  return msPerUnit(word);
}

function splitRow({ line, text }: Cell): Cell[] {
  const separator = [/[;\t]/, /, /, / +(?=\d|lost)/i].find((candidate) => candidate.test(text));
  const parts = text.split(separator ?? ',');
  // One comma alone is a decimal mark.
  return (separator || parts.length > 2 ? parts : [text]).map((part) => ({ line, text: bare(part) }));
}

/** Whether `1,95`, `2,110`, `3,98` count up before the comma or space, as a column of sequence numbers does. */
function isNumbered(cells: Cell[]): boolean {
  const first = Number.parseInt(cells[0]?.text ?? '', 10);
  return cells.length > 2 && cells.every(({ text }, index) => new RegExp(`^${first + index}(,| \\d)`).test(text));
}
