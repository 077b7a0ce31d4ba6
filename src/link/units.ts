// Quantities as people type them, on the command line and in profile files. Each parser throws an Error whose
// message says what it accepts.

/** A comma is a decimal mark, unless it could be a thousands separator as in "1,500". */
const QUANTITY = /^(?![1-9]\d{0,2},\d{3}(?!\d))(\d+(?:[.,]\d*)?|[.,]\d+)\s*(\S*)$/;

/** `scale` gives a unit's worth, or undefined for one that it does not take. */
function parseQuantity(text: string, expected: string, scale: (unit: string) => number | undefined): number {
  const [, digits, unit = ''] = QUANTITY.exec(text.trim()) ?? [];
  const number = Number(digits?.replace(',', '.'));
  const factor = number === 0 && unit === '' ? 1 : scale(unit);
  if (factor === undefined || !Number.isFinite(number)) throw new Error(`Expected ${expected}.`);
  // Fifteen digits are what a double holds: 1.1 s is 1100 ms, not 1100.0000000000002.
  return Number((number * factor).toPrecision(15));
}

const MS_PER_UNIT = new Map(
  Object.entries({ us: 1e-3, µs: 1e-3, ms: 1, s: 1000, sec: 1000, m: 60_000, min: 60_000, h: 3_600_000 }),
);

/** Returns ms. */
export function parseDuration(text: string): number {
  return parseQuantity(text, 'a time with its unit, such as 20ms or 1.5s', (unit) =>
    MS_PER_UNIT.get(unit.toLowerCase()),
  );
}

/** Returns a share from 0 to 1. A bare "1" could mean 1% or all, and is refused. */
export function parseShare(text: string): number {
  const expected = 'a share from 0% to 100%, such as 10% or 0.1';
  const share = parseQuantity(text, expected, (unit) => (unit === '%' ? 0.01 : unit === '' ? 1 : undefined));
  if (share > 1 || (share === 1 && !text.includes('%'))) throw new Error(`Expected ${expected}.`);
  return share;
}

function prefixWorth(prefix: string, base: number): number {
  return base ** ['', 'k', 'm', 'g', 't'].indexOf(prefix.toLowerCase());
}

/** Returns bits per second. Only a capital B, as in "5MB/s", means bytes. */
export function parseRate(text: string): number {
  return parseQuantity(text, 'a rate with its unit, such as 5mbit or 9600bit', (unit) => {
    const [, prefix, rest = ''] = /^([kmg]?)(bits?(?:\/s)?|bps|b\/s|)$/i.exec(unit) ?? [];
    if (prefix === undefined || unit === '') return undefined;
    return prefixWorth(prefix, 1000) * (rest === 'Bps' || rest === 'B/s' ? 8 : 1);
  });
}

/** Returns bytes. */
export function parseSize(text: string): number {
  const bytes = parseQuantity(text, 'a size in bytes, such as 1500, 64KiB or 10MB', (unit) => {
    const [match, prefix = '', binary] = /^(?:([kmgt])(i)?)?(?:b|bytes?)?$/i.exec(unit) ?? [];
    return match === undefined ? undefined : prefixWorth(prefix, binary ? 1024 : 1000);
  });
  return Math.round(bytes);
}

export function parseNumber(text: string): number {
  return parseQuantity(text, 'a number, such as 3 or 2.5', (unit) => (unit === '' ? 1 : undefined));
}

export function parseWholeNumber(text: string): number {
  const number = Number(text);
  if (!/^\d+$/.test(text.trim()) || !Number.isSafeInteger(number)) throw new Error('Expected a whole number.');
  return number;
}
