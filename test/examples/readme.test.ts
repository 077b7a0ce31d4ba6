import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { ROOT } from '../cli/run.js';

const read = (page) => readFileSync(join(ROOT, page), 'utf8');
const samples = [...read('README.md').matchAll(/^```js\n(.*?)^```/gms)].map(([, code]) => code);

test.each([0, 1])('sample %i of the README prints what its comment says, and exits', async (index) => {
  expect(samples).toHaveLength(2);
  const flags = ['--input-type=module', '--eval', samples[index]];
  const { stdout } = await promisify(execFile)(process.execPath, flags, { cwd: ROOT, timeout: 25_000 });
  expect(stdout.trim()).toBe(/console\.log.* \/\/ (.*)/.exec(samples[index])[1]);
});

test('every link between the pages leads to a file and a heading', () => {
  const docs = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'));
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = ['README.md', 'CONTRIBUTING.md', ...docs.map((name) => `docs/${name}`)].flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)]
      .filter(([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});
