import { expect, test } from 'vitest';
import { parseListenAddress, parseTarget } from '../../src/cli/address.js';

test.each([
  ['9000', undefined, 9000],
  [':0', undefined, 0],
  ['0.0.0.0:9000', '0.0.0.0', 9000],
  ['example.com:1', 'example.com', 1],
  ['[::1]:65535', '::1', 65_535],
  ['[fe80::1%eth0]:9000', 'fe80::1%eth0', 9000],
])('%s is host %s, port %i', (text, host, port) => {
  expect(parseListenAddress(text)).toEqual({ host, port });
});

test.each(['', 'localhost', '::1:9000', '[nope]:1', 'udp://host:1', 'host:port', '1.2.3.4'])(
  '"%s" is refused',
  (text) => {
    expect(() => parseTarget(text)).toThrow('Expected HOST:PORT');
  },
);

test('a target is on loopback unless it names a host, and needs a real port', () => {
  expect(parseTarget('9000')).toEqual({ host: '127.0.0.1', port: 9000 });
  expect(() => parseTarget('host:0')).toThrow('Port 0');
  expect(() => parseTarget('host:65536')).toThrow('at most 65535');
});
