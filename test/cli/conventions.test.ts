import { describe, expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { udpPeer } from '../link/udp.js';
import { karnet, scratchPath, start } from './run.js';

const ONE_LINE = /^karnet: [^\n]+\n$/;

test('--version is the version of the package', async () => {
  expect(await karnet('--version')).toMatchObject({ code: 0, stdout: `${manifest.version}\n` });
});

test('every command has help with examples', async () => {
  const overview = await karnet('--help');
  const names = [...overview.stdout.split('Commands:')[1].matchAll(/^ {2}(?!help|karnet)(\w+) /gm)].map(
    ([, name]) => name,
  );
  expect(names).toEqual(expect.arrayContaining(['listen', 'connect', 'echo', 'link', 'tunnel', 'perf']));
  for (const [index, { code, stdout }] of (await Promise.all(names.map((name) => karnet('help', name)))).entries()) {
    expect(code).toBe(0);
    expect(stdout).toMatch(new RegExp(`--json.*--log-level.*Examples:.*karnet ${names[index]}`, 's'));
  }
});

describe('a mistake gets one line that names the cause', () => {
  test.each([
    ['conect', "unknown command 'conect' (Did you mean connect?)"],
    ['connect', "missing required argument 'host:port'"],
    ['connect ::1:9000', 'Expected HOST:PORT, such as example.com:9000 or [::1]:9000'],
    ['echo 0 --max-window 1', 'maxWindow'],
    ['link --listen 0 --to 9 --delay 20', "'--delay <time>' argument '20' is invalid. Expected a time with its unit"],
    ['link --listen 0 --to 9 --profile lunar', '"lunar" is neither a file nor one of the profiles wifi'],
    ['link --listen 0 --to 9 --capacity package.json', 'package.json: line 1: expected a time'],
    ['perf', 'give either HOST:PORT'],
    ['tunnel client --listen 0 --to 9 --max-rate 1bit', 'maxRate'],
    ['tunnel server --listen 0 --to 9 --tls', 'needs --cert and --key'],
    ['tunnel client --listen 0 --to 9 --ca package.json', 'Expected a certificate in PEM form'],
  ])('karnet %s', async (line, cause) => {
    const { code, stdout, stderr } = await karnet(...line.split(' '));
    expect(stderr).toMatch(ONE_LINE);
    expect(stderr).toContain(cause);
    expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
  });

  test('a port in use', async () => {
    const { code, stderr } = await karnet('listen', (await udpPeer()).port);
    expect(stderr).toMatch(/^karnet: the port is in use \(.*EADDRINUSE.*\)\n$/);
    expect(code).toBe(1);
  });

  test.each(['echo 0', 'tunnel client --listen 0 --to 9'])('a trace that cannot be written: %s', async (line) => {
    const path = `${scratchPath('no-folder')}/x.trace`;
    const { code, stderr } = await karnet(...line.split(' '), '--trace', path);
    expect(stderr).toMatch(ONE_LINE);
    expect(stderr).toContain('x.trace');
    expect(code).toBe(1);
  });
});

test('a closed pipe ends a command quietly', async () => {
  const { child, ended } = start('--help');
  child.stdout.destroy();
  expect(await ended).toMatchObject({ code: 141, stderr: '' });
});
