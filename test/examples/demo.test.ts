import { createHash, randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchPath, startScript } from '../cli/run.js';

const demo = (...args) => startScript('examples/demo.js', ...args).finish();

test('the default file comes back through 10% loss', async () => {
  const { code, stdout } = await demo();
  expect(stdout).toMatch(/^Echoing \S+ \([2-9]\.\d+ MB\).*sent +([0-9a-f]{64})\n.*echoed +\1\n.*Mbit\/s.*SRTT.*RTO/s);
  const [sent, dropped, resent] = /(\d+) sent, (\d+) dropped, (\d+) resent/.exec(stdout).slice(1).map(Number);
  expect(dropped / sent).toBeCloseTo(0.1, 1);
  expect(resent).toBeGreaterThan(0);
  expect(code).toBe(0);
});

test.each([0, 20_000])('a named file of %i bytes is the one that is hashed', async (size) => {
  const [path, content] = [scratchPath('my file.bin'), randomBytes(size)];
  writeFileSync(path, content);
  const { code, stdout } = await demo(path);
  expect(stdout).toContain(`echoed  ${createHash('sha256').update(content).digest('hex')}`);
  expect(code).toBe(0);
});

test('a missing file gets one line', async () => {
  const { code, stderr } = await demo(scratchPath('gone.bin'));
  expect(stderr).toMatch(/^demo: ENOENT.*gone\.bin'\n$/);
  expect(code).toBe(1);
});
