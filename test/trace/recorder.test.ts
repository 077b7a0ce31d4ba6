import { appendFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { expect, it, onTestFinished, vi } from 'vitest';
import { openTrace } from '../../src/trace/recorder.js';
import { scratchPath, startScript } from '../cli/run.js';
import { readAll, sent, UPLOAD } from './upload.js';

const CLOSED = { type: 'closed', code: undefined };

/** Starts recording one connection, which then alone holds the file open. */
function observe(path, id = '9f3c0a11') {
  const trace = openTrace(path);
  const ends = { local: { address: '192.0.2.1', port: 50_000 }, remote: { address: '192.0.2.7', port: 9000 } };
  const observer = trace.observe({ id, role: 'client', ...ends });
  trace.release();
  return observer;
}

it('replaces an old file with every type of event, and no field beyond the format', async () => {
  const path = scratchPath('a.trace');
  writeFileSync(path, 'an older trace');
  const record = observe(path);
  for (const [time, event] of UPLOAD.slice(1)) record(time, { ...event, payload: 'secret' });
  const { story, ending, timeOrigin } = await readAll(readFileSync(path));
  expect(story).toEqual([[expect.any(Number), UPLOAD[0][1]], ...UPLOAD.slice(1)]);
  expect([ending, timeOrigin]).toEqual(['complete', performance.timeOrigin]);
  expect(readFileSync(path, 'latin1')).not.toContain('secret');
});

it('shares one file among the connections of a process, at once or in turn', async () => {
  const path = scratchPath('a.trace');
  for (const record of [observe(path, 'a'), observe(path, 'b')]) record(1, CLOSED);
  observe(path, 'c')(2, CLOSED);
  const { records, ending } = await readAll(readFileSync(path));
  const first = records[0].connection;
  const told = records.map(({ connection, event }) => `${connection - first} ${event.id ?? event.type}`);
  expect([...told, ending]).toEqual(['0 a', '1 b', '0 closed', '1 closed', '2 c', '2 closed', 'complete']);
});

it('does not let a file that it opened again pass for complete', async () => {
  const path = scratchPath('a.trace');
  openTrace(path).release();
  const record = observe(path);
  expect(await readAll(readFileSync(path))).toMatchObject({ events: 1, ending: 'cut' });
  record(1, CLOSED);
});

it('holds 64 KiB at most, even while the event loop never turns', async () => {
  const path = scratchPath('a.trace');
  const record = observe(path);
  for (let packet = 0; packet < 10_000; packet++) record(packet, sent(packet, packet * 1000));
  const written = statSync(path).size;
  record(10_000, CLOSED);
  expect(written).toBeGreaterThan(3 * 2 ** 16);
  expect(statSync(path).size - written).toBeLessThanOrEqual(2 ** 16);
  expect((await readAll(readFileSync(path))).events).toBe(10_002);
});

it.each([
  ['exception', 'complete'],
  ['kill', 'cut'],
])('outlives a crash by %s', async (death, ending) => {
  const path = scratchPath('a.trace');
  const crash = startScript('test/trace/fixtures/crash.js', path, death);
  expect((await crash.ended).code).not.toBe(0);
  expect(await readAll(readFileSync(path))).toMatchObject({ events: 2, ending });
});

it('stops with a warning, and no exception, when something else writes to its file', () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const path = scratchPath('a.trace');
  const record = observe(path);
  appendFileSync(path, 'theirs');
  record(1, CLOSED);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('something else'), { code: 'KARNET_TRACE_STOPPED' }]]);
  expect(readFileSync(path, 'latin1')).toMatch(/theirs$/);
});

it('throws at once for a file that cannot be written', () => {
  expect(() => openTrace(scratchPath('missing/a.trace'))).toThrow(/Cannot write the trace: ENOENT/);
});
