import { expect, test } from 'vitest';
import { startScript } from '../cli/run.js';

test('the echo client gets its line back from the echo server', async () => {
  const port = await startScript('examples/echo-server.js', 0).port();
  const client = await startScript('examples/echo-client.js', port, 'grüß dich').finish();
  expect(client).toMatchObject({ code: 0, stdout: 'grüß dich\n' });
});

test('both together come through a lossy link', async () => {
  const { code, stdout } = await startScript('examples/echo-lossy.js').finish();
  expect(stdout).toMatch(/^200000 bytes came back intact\nthe link dropped [1-9]\d* of \d+ packets\n$/);
  expect(code).toBe(0);
});
