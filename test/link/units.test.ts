import { expect, test } from 'vitest';
import { parseDuration, parseRate, parseShare, parseSize, parseWholeNumber } from '../../src/link/units.js';

const cases = (parse, table) => Object.entries(table).map(([text, value]) => ({ parse, text, value }));

test.each([
  ...cases(parseDuration, {
    '20ms': 20,
    '1.1s': 1100,
    '1,5 S': 1500,
    '.5s': 500,
    '2min': 120_000,
    '250us': 0.25,
    0: 0,
  }),
  ...cases(parseShare, { '10%': 0.1, '0,125 %': 0.00125, '100%': 1, 0.25: 0.25, 0: 0 }),
  ...cases(parseRate, { '5mbit': 5e6, '1.5 Mbit/s': 1.5e6, '64kbps': 64e3, '1G': 1e9, '9600bit': 9600, '2MB/s': 16e6 }),
  ...cases(parseSize, { 1500: 1500, '64KiB': 65_536, '10MB': 1e7, '1.5k': 1500, '512 bytes': 512 }),
  ...cases(parseWholeNumber, { 0: 0, 42: 42 }),
])('"$text" is $value', ({ parse, text, value }) => {
  expect(parse(text)).toBe(value);
});

test.each([
  [parseDuration, ['20', '', 'ms', '-1s', '1,500ms', '5mbit', '1e3ms', '1constructor']],
  [parseShare, ['10', '1', '101%', '%', 'half']],
  [parseRate, ['5', '5ms', '5MB', 'fast']],
  [parseSize, ['-1', '1,500', '5mbit', '1iB']],
  [parseWholeNumber, ['', '1.5', '0x10', '99999999999999999999']],
])('%o says what it expects in place of %j', (parse, texts) => {
  for (const text of texts) expect(() => parse(text), text).toThrow(/^Expected a /);
});
