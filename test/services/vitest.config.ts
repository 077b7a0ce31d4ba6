import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.js';

// These tests need the PostgreSQL and Redis servers installed, so `npm test` leaves them out.
export default defineConfig({
  ...base,
  test: { include: ['test/services/*.service.ts'], testTimeout: 60_000, hookTimeout: 60_000 },
});
