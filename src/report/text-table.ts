import type { Table } from './sections.js';

/** A table's columns and rows for a terminal. Control characters, which a terminal would obey, become spaces. */
export function tableAsText({ columns, rows, textColumns = Infinity }: Omit<Table, 'kind' | 'title'>): string {
  const lines = (columns ? [columns, ...rows] : rows).map((cells) =>
    cells.map((cell) => cell.replace(/\p{Cc}/gu, ' ')),
  );
  const widths = (lines[0] ?? []).map((_, column) => Math.max(...lines.map((cells) => cells[column]?.length ?? 0)));
  const align = (cell: string, column: number): string =>
    column < textColumns ? cell.padEnd(widths[column] ?? 0) : cell.padStart(widths[column] ?? 0);
  return lines.map((cells) => cells.map(align).join('  ').trimEnd()).join('\n');
}
