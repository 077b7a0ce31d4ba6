import { existsSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, expect, onTestFinished } from 'vitest';
import { scratchPath } from '../cli/run.js';

const BROWSER_NAMES = ['chromium', 'chromium-browser', 'google-chrome'];

function findBrowser() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const installed = BROWSER_NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  const path = process.env.CHROMIUM ?? installed;
  if (!path) throw new Error('No browser found: install chromium, or set CHROMIUM to the path of one');
  return path;
}

let browser: ReturnType<typeof chromium.launch> | undefined;
afterAll(async () => (await browser)?.close());

/**
 * Opens a page from a file, offline, and returns Playwright's `Page`. The test fails if the page logs an error or
 * asks for anything. With SCREENSHOTS set to a folder, a picture of the page is left there.
 */
export async function openPage(html) {
  const file = scratchPath('page.html');
  writeFileSync(file, html);
  const url = pathToFileURL(file).href;
  browser ??= chromium.launch({ executablePath: findBrowser() });
  const page = await (await browser).newPage({ offline: true, viewport: { width: 1100, height: 800 } });
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.stack));
  page.on('console', (message) => ['error', 'warning'].includes(message.type()) && faults.push(message.text()));
  page.on('request', (request) => request.url() !== url && faults.push(`asked for ${request.url()}`));
  onTestFinished(async ({ task }) => {
    const folder = process.env.SCREENSHOTS;
    if (folder) await page.screenshot({ path: join(folder, `${task.name.replace(/\W+/g, '-')}.png`), fullPage: true });
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

/** For each plot, how many pixels inside its axes are darker than the grid. */
export function inkPerPlot(page) {
  return page.$$eval('.plot', (plots) =>
    plots.map((plot) => {
      const canvas = plot.querySelector('canvas');
      const { offsetLeft, offsetTop, offsetWidth, offsetHeight } = plot.querySelector('.u-over');
      const copy = new OffscreenCanvas(offsetWidth, offsetHeight).getContext('2d');
      copy.drawImage(canvas, -offsetLeft, -offsetTop);
      const { data } = copy.getImageData(0, 0, offsetWidth, offsetHeight);
      let ink = 0;
      for (let at = 0; at < data.length; at += 4) {
        if (data[at + 3] > 128 && Math.min(data[at], data[at + 1], data[at + 2]) < 200) ink++;
      }
      return ink;
    }),
  );
}
