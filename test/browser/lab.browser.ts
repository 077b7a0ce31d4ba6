import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { renderPage } from '../../src/report/page.js';
import { scratchPath, start } from '../cli/run.js';
import { inkPerPlot, openPage } from './chromium.js';

async function labPage(words, input = undefined) {
  const file = scratchPath('lab.html');
  const { code, stderr } = await start('lab', ...words.split(' '), '--html', file).finish(input);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return openPage(readFileSync(file, 'utf8'));
}

it.each([
  ['korea', '--scenario korea', 3, 7],
  ['step', '--scenario step --estimator rfc793 --sampling all', 3, 5],
  ['an explosion', '--scenario radio --sampling karn,first', 4, 14],
  ['a long run', '--scenario wifi --exchanges 50000 --estimator rfc6298', 3, 1],
])('draws %s', async (_, words, plots, runs) => {
  const page = await labPage(words);
  const ink = await inkPerPlot(page);
  expect(ink).toHaveLength(plots);
  expect(Math.min(...ink)).toBeGreaterThan(5);
  expect(await page.locator('section:has-text("Timers compared") tr').count()).toBe(runs + 1);
});

it.each([
  ['one delay', '12.5\n'],
  ['delays of zero', '0\n0\n0\n'],
  ['fractions of a millisecond', '0.031\n0.045\nlost\n0.038\n0.052\n'],
])('draws %s', async (_, input) => {
  const ink = await inkPerPlot(await labPage('-', input));
  expect(ink.map((pixels) => pixels > 0)).toEqual([true, true]);
});

it('hides a timeout with its rings, and zooms', async () => {
  const page = await labPage('--scenario glitch --estimator jacobson-1988');
  const ink = async () => (await inkPerPlot(page))[0];
  const legend = (name) => page.locator('.u-legend').first().getByText(name, { exact: true });
  const whole = await ink();

  const { x, y } = await page.locator('.u-over').first().boundingBox();
  await page.mouse.move(x + 100, y + 50);
  await page.mouse.down();
  await page.mouse.move(x + 150, y + 50, { steps: 3 });
  await page.mouse.up();
  await expect.poll(ink).toBeLessThan(whole / 2);
  await page.mouse.dblclick(x + 100, y + 50);
  await expect.poll(ink).toBe(whole);

  await legend('delay').click();
  await legend('jacobson-1988').click();
  await expect.poll(ink).toBe(0);
});

it('shows markup as text', async () => {
  const text = '</script><img src=x onerror="console.error(1)"><!-- &amp;';
  const series = ['dots', 'rings', 'line', 'steps'].map((style, y) => ({
    label: text,
    style,
    points: [0, 1, 1, 2].map((x, index) => [x, y + index]),
  }));
  const sections = [
    { kind: 'plot', title: text, caption: text, xLabel: text, yLabel: text, series },
    { kind: 'table', title: text, columns: [text], rows: [[text]] },
  ];
  const page = await openPage(renderPage({ title: text, subtitle: text, sections }));
  expect(await page.title()).toBe(text);
  expect(new Set(await page.locator('h1, h2, p, .table td, .u-label').allTextContents())).toEqual(new Set([text]));
  expect(await page.locator('img').count()).toBe(0);
});
