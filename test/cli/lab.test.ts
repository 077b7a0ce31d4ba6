import { readFileSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { chooseEstimators } from '../../src/cli/lab-algorithms.js';
import { karnet, scratchPath, start } from './run.js';

function fileWith(name, content) {
  const path = scratchPath(name);
  writeFileSync(path, content);
  return path;
}

const lab = (words, ...more) => karnet('lab', ...words.split(' '), ...more);

it('prints the runs as JSON, every estimator with every rule', async () => {
  const { stdout } = await lab(
    '--scenario step --estimator RFC793,rfc793:f=1/2 --sampling karn --sampling ignore --json',
  );
  expect(JSON.parse(stdout).runs).toMatchObject([
    { estimator: 'rfc793', sampling: 'karn', finalSrttMs: expect.closeTo(10_000), exchanges: 512, needlessResends: 8 },
    { estimator: 'rfc793', sampling: 'ignore', finalSrttMs: 1000 },
    { estimator: 'rfc793:f=1/2', sampling: 'karn', needlessResends: 3 },
    { estimator: 'rfc793:f=1/2', sampling: 'ignore' },
  ]);
});

it("prints Mills's columns and a model beside its source, and writes the page", async () => {
  const page = scratchPath('lab.html');
  const { code, stdout } = await lab('--scenario korea --html', page);
  expect(code).toBe(0);
  expect(stdout).toMatch(/Lost +Lost s +Needless +Needless s +Mean ms +CoV +Efficiency +Final SRTT/);
  expect(stdout).toMatch(/RFC 889 +3964 +0\.48 +0\.6%/);
  expect(readFileSync(page, 'utf8')).toContain('Timer lab: korea');
});

it("replays a file through a user's own estimator and rule", async () => {
  const estimator = fileWith(
    'newest.mjs',
    'export default () => ({ observe({ rtt }) { this.smoothedRtt = rtt; }, timeout: () => 700 });',
  );
  const rule = fileWith('twice.mjs', 'export default (a) => ({ rtt: 2 * (a.at - a.lastSentAt), keepBackoff: false });');
  const delays = fileWith('delays.txt', '0.1\nlost\n0.25\n');
  const { stdout } = await lab('--json --unit s', delays, '--estimator', estimator, '--sampling', rule);
  expect(JSON.parse(stdout).runs).toMatchObject([{ finalSrttMs: 500, meanMs: 175, lostPackets: 1, lostMs: 700 }]);
});

it('reads standard input, applies limits, and writes null for what is undefined', async () => {
  const run = start('lab', '-', '--json', '--initial-rto', '2s', '--max-rto', '3s', '--max-retransmits', '2');
  const { stdout } = await run.finish('lost\nlost\nlost\n5\n');
  expect(JSON.parse(stdout).runs[0]).toMatchObject({ outcome: 'died', elapsedMs: 8000, finalSrttMs: null });
});

it.each([
  ['--json', /name either one file of delays or a --scenario/],
  ['--scenario constructor', /unknown scenario 'constructor': choose from step, radio/],
  ['delays.txt --seed 1', /--seed does not apply to a file/],
  ['LICENSE', /LICENSE: /],
])('refuses %s in one line', async (words, message) => {
  const { code, stdout, stderr } = await lab(words);
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
  expect(stderr).toMatch(message);
  expect(stderr.trimEnd()).not.toContain('\n');
});

it('will not write the page over the file that it replays', async () => {
  const delays = fileWith('delays.txt', '5\n');
  expect((await lab('--html', delays, delays)).stderr).toContain('would overwrite');
  expect(readFileSync(delays, 'utf8')).toBe('5\n');
});

it.each([
  [() => 'kalman', "unknown estimator 'kalman'"],
  [() => 'rfc793:f=2', 'f must be a number from 0'],
  [() => 'rfc793:h=2', 'expected settings as in'],
  [() => 'missing.js', 'cannot load missing.js'],
  [() => fileWith('number.mjs', 'export default 1'), 'the default export must be a function'],
  [() => fileWith('class.mjs', 'export default class {}'), 'a function that returns { observe'],
])('says what is wrong with an estimator (%#)', async (name, message) => {
  await expect(chooseEstimators([name()])).rejects.toThrow(message);
});
