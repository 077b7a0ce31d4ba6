import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it, onTestFinished } from 'vitest';
import { loadResult } from '../../bench/lib/results.js';
import { cpuPerGb, raceTables } from '../../bench/race/tables.js';

const fixture = (name) => fileURLToPath(new URL(`./fixtures/${name}`, import.meta.url));

describe('saved benchmark results', () => {
  it('shows a race of version 1', () => {
    const tables = raceTables(loadResult(fixture('race-v1.json'), 'karnet-race'));
    expect(tables).toContain('| `lossy` | 20 Mbit/s, 80 ms, 10% loss | karnet | 9.60 | 2.67 | 80');
    expect(tables).toContain('| node:net | 8,196 | 1.63 | 87 |');
    expect(tables).not.toMatch(/undefined|NaN/);
  });

  it('refuses another format, and a later version', () => {
    const folder = mkdtempSync(join(tmpdir(), 'karnet-bench-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const later = join(folder, 'later.json');
    writeFileSync(later, JSON.stringify({ format: 'karnet-race', version: 2 }));
    expect(() => loadResult(later, 'karnet-race')).toThrow(/has version 2/);
    expect(() => loadResult(later, 'karnet-scale')).toThrow(/not a karnet-scale result/);
  });

  it('adds the CPU time of both ends', () => {
    expect(cpuPerGb({ client: { cpuMs: 1500 }, server: { cpuMs: 500 }, payloadBytes: 0.5e9 })).toBeCloseTo(4);
  });
});
