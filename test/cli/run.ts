import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Starts a script of the project under Node. It is ended with the test at the latest. */
export const startScript = (script, ...args) => launch(script, args, onTestFinished);

/** `atEnd` is given the function that ends it. */
export function launch(script, args, atEnd) {
  const child = spawn(process.execPath, [join(ROOT, script), ...args.map(String)], { cwd: ROOT });
  const chunks = { stdout: [], stderr: [] };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => chunks[name].push(chunk));
  // A command may end without reading its input.
  child.stdin.on('error', () => {});
  atEnd(() => void child.kill('SIGKILL'));
  const text = (name) => Buffer.concat(chunks[name]).toString();
  const ended = once(child, 'close').then(([code]) => ({
    code,
    stdout: text('stdout'),
    stderr: text('stderr'),
    bytes: Buffer.concat(chunks.stdout),
  }));
  /** Waits until either output matches, and returns the match. */
  const printed = (pattern) =>
    vi.waitFor(
      () => {
        const output = text('stderr') + text('stdout');
        const match = pattern.exec(output);
        if (!match) throw new Error(`${script} ${args.join(' ')} did not print ${pattern}, but: ${output}`);
        return match;
      },
      { timeout: 20_000, interval: 5 },
    );
  return {
    child,
    ended,
    printed,
    /** The port that it says it listens on. */
    port: async () => Number((await printed(/(?:listening on \S+:|"port":)(\d+)/))[1]),
    /** Gives it all its input, and waits for its end. */
    finish(input = undefined) {
      child.stdin.end(input);
      return ended;
    },
    /** Presses Ctrl-C. Windows cannot send that to a child, so such tests are skipped there. */
    interrupt() {
      child.kill('SIGINT');
      return ended;
    },
  };
}

/** Starts the built `karnet` command. */
export const start = (...args) => startScript('dist/cli/main.js', ...args);

/** Runs the built `karnet` command with no input, and returns `{ code, stdout, stderr }`. */
export const karnet = (...args) => start(...args).finish();

/** A path in a folder that is removed with the test. */
export function scratchPath(name) {
  const folder = mkdtempSync(join(tmpdir(), 'karnet-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return join(folder, name);
}

export const hasSignals = process.platform !== 'win32';

export function jsonLines(text) {
  return text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}
