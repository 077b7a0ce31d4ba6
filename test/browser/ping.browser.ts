import { readFileSync } from 'node:fs';
import { startProxy } from 'karnet/link';
import { expect, it, onTestFinished } from 'vitest';
import { karnet, scratchPath } from '../cli/run.js';
import { reflector } from '../measure/reflector.js';
import { inkPerPlot, openPage } from './chromium.js';

async function pingPage(port, words) {
  const file = scratchPath('ping.html');
  await karnet('ping', `127.0.0.1:${port}`, ...words.split(' '), '--html', file);
  return openPage(readFileSync(file, 'utf8'));
}

const factsOf = (page) => page.locator('section:has(h2:text-is("Measurement")) td:first-child').allTextContents();

it('draws a sweep through a lossy link', async () => {
  const { port } = await reflector();
  const link = { delay: 20, jitter: 3, rate: 1e6, loss: 0.03, seed: 1 };
  const proxy = await startProxy({ to: { port }, link });
  onTestFinished(() => proxy.close());
  const page = await pingPage(proxy.address().port, '--sweep -c 160 -i 20ms --threshold 1s');
  const ink = await inkPerPlot(page);
  expect(ink.map((pixels) => pixels > 500)).toEqual([true, true, true]);
  expect(await factsOf(page)).toEqual(
    expect.arrayContaining(['Type-P', 'Threshold', 'Calibration', 'Path', 'By size']),
  );
  expect(await page.locator('.u-legend').last().textContent()).toContain('fit from 32 to');
});

it('shows the context and no plot when nothing answered', async () => {
  const page = await pingPage((await reflector(() => false)).port, '-c 3 -i 1ms --threshold 10ms');
  expect(await inkPerPlot(page)).toEqual([]);
  expect(await page.textContent('body')).toContain('3 sent, 3 lost');
});
