import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.js';

// These tests need a browser, so `npm test` leaves them out.
export default defineConfig({
  ...base,
  test: { include: ['test/browser/*.browser.ts'], testTimeout: 60_000, hookTimeout: 60_000, fileParallelism: false },
});
