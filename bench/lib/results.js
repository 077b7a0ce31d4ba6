import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import { dirname } from 'node:path';
import { MIB } from './figures.js';

/** Goes up when a field changes its meaning or goes away. */
const VERSION = 1;

/** The fields that every result starts with. `format` names the benchmark. */
export function newResult(format) {
  return {
    format,
    version: VERSION,
    date: new Date().toISOString(),
    commit: describeCheckout(),
    machine: {
      cpu: os.cpus()[0]?.model ?? os.arch(),
      cores: os.availableParallelism(),
      system: `${os.type()} ${os.release().split('-')[0]}`,
      node: process.version,
      rmemMax: readRmemMax(),
    },
  };
}

export function describeRun({ date, commit, machine: { cpu, cores, system, node, rmemMax } }) {
  const buffers = rmemMax ? `, net.core.rmem_max ${+(rmemMax / MIB).toFixed(2)} MiB` : '';
  return `${cpu}, ${cores} cores, ${system}, Node ${node}${buffers}; commit ${commit ?? 'unknown'}, ${date.slice(0, 10)}`;
}

export function saveResult(path, result) {
  const round = (_, value) => (typeof value === 'number' && !Number.isInteger(value) ? +value.toPrecision(5) : value);
  // Lists of counts go on one line, as the project's formatter wants them.
  const text = JSON.stringify(result, round, 2).replace(/\[[\d\s,]+\]/g, (list) => `[${JSON.parse(list).join(', ')}]`);
  save(path, `${text}\n`);
}

export function save(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  console.error(`Wrote ${path}`);
}

export function loadResult(path, format) {
  const result = JSON.parse(readFileSync(path, 'utf8'));
  if (result?.format !== format) throw new Error(`${path} is not a ${format} result`);
  if (result.version !== VERSION) throw new Error(`${path} has version ${result.version}; only ${VERSION} is known`);
  return result;
}

function describeCheckout() {
  const options = { cwd: new URL('../..', import.meta.url), encoding: 'utf8', stdio: ['ignore', 'pipe', 'ignore'] };
  const git = (...args) => execFileSync('git', args, options).trim();
  try {
    return git('rev-parse', '--short', 'HEAD') + (git('status', '--porcelain', 'src') ? '+changes' : '');
  } catch {
    return undefined;
  }
}

function readRmemMax() {
  try {
    return Number(readFileSync('/proc/sys/net/core/rmem_max', 'utf8'));
  } catch {
    return undefined;
  }
}
