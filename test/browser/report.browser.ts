import { readFileSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { karnet, scratchPath } from '../cli/run.js';
import { recordUpload } from '../trace/live.js';
import { V1 } from '../trace/upload.js';
import { inkPerPlot, openPage } from './chromium.js';

const SENDER_PLOTS = ['Sequence', 'Round trip and timeout', 'Windows', 'What held the sender back'];

async function reportPage(trace) {
  const file = scratchPath('report.html');
  expect(await karnet('report', trace, '--html', file)).toMatchObject({ code: 0, stderr: '' });
  const page = await openPage(readFileSync(file, 'utf8'));
  const titles = await page.locator('section:has(.plot) h2').allTextContents();
  return { page, titles, leastInk: Math.min(...(await inkPerPlot(page))) };
}

it('draws both ends of an upload through a lossy link', async () => {
  const { path } = await recordUpload(1e6, { delay: 20, rate: 5e6, loss: 0.03, mtu: 1500, seed: 1 });
  const { titles, leastInk } = await reportPage(path);
  expect(titles).toEqual([...SENDER_PLOTS, 'Goodput', 'Received sequence', 'Goodput']);
  expect(leastInk).toBeGreaterThan(500);
});

it('draws a trace that was cut off', async () => {
  const path = scratchPath('cut.trace');
  writeFileSync(path, V1.subarray(0, -3));
  const { page, titles, leastInk } = await reportPage(path);
  expect(titles).toEqual([...SENDER_PLOTS, 'Received sequence', 'Goodput']);
  expect(leastInk).toBeGreaterThan(0);
  expect(await page.textContent('h1 + p')).toContain('cut off');
});
