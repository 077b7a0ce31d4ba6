import tcp from 'node:net';
import { Duplex } from 'node:stream';
import * as named from 'karnet';
import { expect, test } from 'vitest';
import { HOST, parity, thrown } from './kit.js';

const dial = (options) => (net) => new net.Socket().connect({ port: 1, host: HOST, ...options });
const listen =
  (...args) =>
  (net) =>
    net.createServer().listen(...args);

for (const [call, code, since] of [
  [(net) => net.connect(), 'ERR_MISSING_ARGS'],
  [(net) => net.connect({ host: HOST }), 'ERR_MISSING_ARGS'],
  [(net) => net.connect({ port: 1, timeout: 'soon' }), 'ERR_INVALID_ARG_TYPE'],
  [(net) => new net.Socket({ objectMode: true }), 'ERR_INVALID_ARG_VALUE'],
  [(net) => new net.Socket({ readableObjectMode: true }), 'ERR_INVALID_ARG_VALUE'],
  [(net) => new net.Socket({ writableObjectMode: true }), 'ERR_INVALID_ARG_VALUE'],
  [(net) => new net.Socket({ keepAliveInitialDelay: '1' }), 'ERR_INVALID_ARG_TYPE'],
  [(net) => new net.Socket({ typeOfService: 256 }), 'ERR_OUT_OF_RANGE', 24],
  [(net) => new net.Socket().setTimeout('1'), 'ERR_INVALID_ARG_TYPE'],
  [(net) => new net.Socket().setTimeout(), 'ERR_INVALID_ARG_TYPE'],
  [(net) => new net.Socket().setTimeout(-1), 'ERR_OUT_OF_RANGE'],
  [(net) => new net.Socket().setTimeout(Infinity), 'ERR_OUT_OF_RANGE'],
  [(net) => new net.Socket().setTimeout(0, 'callback'), 'ERR_INVALID_ARG_TYPE'],
  [(net) => new net.Socket().write(null), 'ERR_STREAM_NULL_VALUES'],
  [(net) => new net.Socket().write(1), 'ERR_INVALID_ARG_TYPE'],
  [(net) => net.createServer('options'), 'ERR_INVALID_ARG_TYPE'],
  [(net) => net.createServer({ highWaterMark: '1' }), 'ERR_INVALID_ARG_TYPE'],
  [(net) => net.createServer({ keepAliveInitialDelay: null }), 'ERR_INVALID_ARG_TYPE'],
] as const) {
  parity(`${call} throws`, ({ net }) => thrown(() => call(net)), { code }, { since });
}

parity(
  'a blockList of the wrong type throws',
  ({ net }) =>
    [() => new net.Socket({ blockList: [] }), () => net.createServer({ blockList: {} })].map((call) =>
      // Node's own words are "must be an net.BlockList".
      thrown(call).text.replace('an instance of net.', 'an net.'),
    ),
  Array(2).fill(expect.stringMatching(/^TypeError \[ERR_INVALID_ARG_TYPE\].*options\.blockList/)),
  { since: 22 },
);

for (const [options, code, since] of [
  [{ port: 65536 }, 'ERR_SOCKET_BAD_PORT'],
  [{ port: -1 }, 'ERR_SOCKET_BAD_PORT'],
  [{ port: 1.5 }, 'ERR_SOCKET_BAD_PORT'],
  [{ port: ' ' }, 'ERR_SOCKET_BAD_PORT'],
  [{ port: 'a name that is far too long to be shown whole' }, 'ERR_SOCKET_BAD_PORT'],
  [{ port: null }, 'ERR_INVALID_ARG_TYPE'],
  [{ port: true }, 'ERR_INVALID_ARG_TYPE'],
  [{ port: [] }, 'ERR_INVALID_ARG_TYPE'],
  [{ host: 1 }, 'ERR_INVALID_ARG_TYPE', 24],
  [{ localAddress: 'here' }, 'ERR_INVALID_IP_ADDRESS'],
  [{ localPort: '1' }, 'ERR_INVALID_ARG_TYPE'],
  [{ host: 'localhost', lookup: 'dns' }, 'ERR_INVALID_ARG_TYPE'],
  [{ autoSelectFamily: 'yes' }, 'ERR_INVALID_ARG_TYPE'],
  [{ autoSelectFamilyAttemptTimeout: 0 }, 'ERR_OUT_OF_RANGE'],
  [{ autoSelectFamilyAttemptTimeout: 1.5 }, 'ERR_OUT_OF_RANGE'],
] as const) {
  parity(
    `connect(${JSON.stringify(options)}) throws`,
    ({ net }) => thrown(() => dial(options)(net)),
    { code },
    { since },
  );
}

for (const [argument, code] of [
  [65536, 'ERR_SOCKET_BAD_PORT'],
  [{ port: '-1' }, 'ERR_SOCKET_BAD_PORT'],
  [{}, 'ERR_INVALID_ARG_VALUE'],
  [{ host: HOST }, 'ERR_INVALID_ARG_VALUE'],
  [{ port: false }, 'ERR_INVALID_ARG_VALUE'],
  [{ path: null }, 'ERR_INVALID_ARG_VALUE'],
  [{ fd: -1 }, 'ERR_INVALID_ARG_VALUE'],
  [{ port: 0, signal: 'stop' }, 'ERR_INVALID_ARG_TYPE'],
] as const) {
  parity(`listen(${JSON.stringify(argument)}) throws`, ({ net }) => thrown(() => listen(argument)(net)), { code });
}

parity(
  'the constructors work without new, and can be extended',
  ({ net }) => {
    class Mine extends net.Socket {}
    return [
      net.Socket() instanceof net.Socket,
      net.Socket({ allowHalfOpen: true }).allowHalfOpen,
      net.Socket().constructor === net.Socket,
      net.Server() instanceof net.Server,
      net.createServer() instanceof net.Server,
      new Mine() instanceof Mine && new Mine() instanceof Duplex,
      net.Stream === net.Socket && net.connect === net.createConnection,
      net.Socket.name === 'Socket' && net.Server.name === 'Server',
    ];
  },
  Array(8).fill(true),
);

const isPublic = (name) => !name.startsWith('_');

test('every export of node:net is there, by name and on the default export', () => {
  const names = Object.keys(tcp).filter((name) => isPublic(name) && name !== 'BoundSocket');
  expect(Object.keys(named)).toEqual(expect.arrayContaining(names));
  const { default: net, ...rest } = named;
  expect(net).toEqual(rest);
  for (const name of names.filter((each) => /^is|Default|BlockList|SocketAddress/.test(each))) {
    expect(net[name]).toBe(tcp[name]);
  }
});

test.each(['Socket', 'Server'])('every member of net.%s is there', (name) => {
  const instance = new named.default[name]();
  const members = Object.getOwnPropertyNames(tcp[name].prototype).filter(isPublic);
  expect(members.filter((member) => !(member in instance))).toEqual([]);
});
