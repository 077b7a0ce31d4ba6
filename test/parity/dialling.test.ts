import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import {
  closed,
  echo,
  event,
  failure,
  HOST,
  hasIPv6,
  isLinux,
  lookupOf,
  parity,
  readAll,
  record,
  shape,
} from './kit.js';

const ATTEMPT = ['connectionAttempt', HOST, 'PORT', 4];
const REFUSED = { code: 'ECONNREFUSED', syscall: 'connect', address: HOST, port: 'PORT' };

const state = (socket) => {
  const { connecting, pending, readyState, destroyed, bufferSize, bytesRead, bytesWritten, timeout } = socket;
  const { localAddress, localFamily, localPort, remoteAddress, remoteFamily, remotePort } = socket;
  const ends = { localAddress, localFamily, localPort, remoteAddress, remoteFamily, remotePort };
  return { connecting, pending, readyState, destroyed, bufferSize, bytesRead, bytesWritten, timeout, ...ends };
};

parity(
  'a socket goes through its states',
  async ({ net, serve }) => {
    const { port } = await serve(echo);
    const socket = new net.Socket();
    const log = record(socket);
    const states = [state(socket), socket.address(), state(socket.connect(port, HOST))];
    await once(socket, 'connect');
    states.push(state(socket), socket.address(), state(socket.end('four').resume()));
    await closed(socket);
    return { log, states: [...states, state(socket), socket.address()] };
  },
  { log: [ATTEMPT, 'connect', 'ready', 'finish', 'end', ['close', false]] },
);

parity(
  'each end names the other',
  async ({ pair }) => {
    const { client, peer, server, port } = await pair();
    const matches = [client.localPort === peer.remotePort, client.remotePort === port, peer.localPort === port];
    return { matches, peer: state(peer), knowsServer: peer.server === server };
  },
  { matches: [true, true, true], peer: { localAddress: HOST, remoteAddress: HOST }, knowsServer: true },
);

parity(
  'every form of connect, with loose options',
  async ({ net, serve, keep }) => {
    const { port } = await serve();
    const loose = { port: String(port), host: HOST, path: null, agent: false, lookup: undefined, localPort: null };
    const forms = [[port], [String(port)], [port, HOST], [port, undefined], [{ port }], [loose]];
    const dial = (args) =>
      new Promise((resolve) => {
        keep(
          net.createConnection(...args, function () {
            resolve(this.remotePort === port);
          }),
        );
      });
    return Promise.all(forms.map(dial));
  },
  Array(6).fill(true),
);

parity(
  'a closed loopback port refuses',
  async ({ connect, freePort }) => {
    const socket = connect(await freePort(), HOST);
    const log = record(socket);
    await closed(socket);
    return log;
  },
  [ATTEMPT, ['connectionAttemptFailed', HOST, 'PORT', 4, REFUSED], ['error', REFUSED], ['close', true]],
);

parity('port 0 refuses', ({ connect }) => failure(connect(0, HOST)), { code: 'ECONNREFUSED' }, { when: isLinux });

parity(
  'a refusal names the local end, if that was given',
  async ({ connect, freePort }) =>
    failure(connect({ port: await freePort(), host: HOST, localAddress: HOST, localPort: await freePort() })),
  { ...REFUSED, localAddress: HOST, localPort: 'PORT' },
);

for (const [host, when] of [
  [HOST, true],
  ['localhost', true],
  ['127.0.0.2', isLinux],
  ['0.0.0.0', isLinux],
  ['::1', hasIPv6],
  ['0:0:0:0:0:0:0:1', hasIPv6],
  ['::ffff:127.0.0.1', hasIPv6],
  ['::', hasIPv6 && isLinux],
] as const) {
  parity(
    `a server with no host is reached at ${host}`,
    async ({ createServer, connect }) => {
      const server = createServer((socket) => socket.end(`${socket.remoteFamily} ${socket.remoteAddress}`)).listen(0);
      const socket = connect(server.address().port, host);
      await once(socket, 'connect');
      const { remoteAddress, remoteFamily, localAddress } = socket;
      return { remoteAddress, remoteFamily, localAddress, seenAs: String(await readAll(socket)), reached: true };
    },
    { reached: true },
    { when },
  );
}

for (const options of [
  {},
  { family: 4 },
  { family: 'IPv4', hints: 8 },
  { autoSelectFamily: false },
  { localAddress: HOST },
]) {
  parity(
    `lookup is asked and reported, given ${JSON.stringify(options)}`,
    async ({ serve, connect }) => {
      const { port } = await serve();
      let asked: unknown;
      const lookup = (...args) => {
        asked = args.slice(0, 2);
        lookupOf(HOST)(...args);
      };
      const socket = connect({ port, host: 'name.test', lookup, ...options });
      const log = record(socket);
      await once(socket, 'ready');
      return { asked, log };
    },
    { log: [['lookup', null, HOST, 4, 'name.test'], ATTEMPT, 'connect', 'ready'] },
  );
}

const notFound = Object.assign(new Error('no such name'), { code: 'ENOTFOUND' });
for (const [code, lookup] of [
  ['ENOTFOUND', (_host, _options, done) => done(notFound)],
  ['ENOTFOUND', (_host, _options, done) => setImmediate(done, notFound)],
  ['ERR_INVALID_IP_ADDRESS', lookupOf('nonsense')],
  ['ERR_INVALID_ADDRESS_FAMILY', (_, { all }, done) => done(null, all ? [{ address: HOST, family: 5 }] : HOST, 5)],
] as const) {
  for (const autoSelectFamily of [true, false]) {
    parity(
      `a lookup fails with ${code}, autoSelectFamily ${autoSelectFamily}`,
      async ({ connect }) => {
        const socket = connect({ port: 1, host: 'name.test', lookup, autoSelectFamily });
        const log = record(socket);
        await closed(socket);
        return { log, code: socket.errored.code };
      },
      { code },
    );
  }
}

parity(
  'autoSelectFamily tries each address once, the families in turn',
  async ({ serve, connect }) => {
    const { port } = await serve();
    const socket = connect({ port, host: 'name.test', lookup: lookupOf('127.0.0.2', '127.0.0.2', HOST, '::1') });
    const log = record(socket);
    await event(socket, 'ready');
    return { log, tried: socket.autoSelectFamilyAttemptedAddresses };
  },
  { tried: ['127.0.0.2:PORT', '::1:PORT', '127.0.0.1:PORT'] },
  { when: hasIPv6 && isLinux },
);

parity(
  'when every address refuses, the error holds them all',
  async ({ connect, freePort }) =>
    failure(connect({ port: await freePort(), host: 'name.test', lookup: lookupOf(HOST, '127.0.0.2') })),
  { kind: 'AggregateError', code: 'ECONNREFUSED', errors: [REFUSED, { address: '127.0.0.2' }] },
  { when: isLinux },
);

parity(
  'localAddress and localPort are used',
  async ({ pair, freePort }) => {
    const localPort = await freePort();
    const { peer } = await pair({ localAddress: '127.0.0.3', localPort });
    return [peer.remoteAddress, peer.remotePort === localPort];
  },
  ['127.0.0.3', true],
  { when: isLinux },
);

parity(
  'a local end that cannot be bound is an error',
  async ({ serve, connect }) => {
    const { port } = await serve();
    const locals = [{ localAddress: HOST, localPort: port }, { localAddress: '192.0.2.1' }, { localAddress: '::1' }];
    return Promise.all(locals.map((local) => failure(connect({ port, host: HOST, ...local }))));
  },
  [{ code: 'EADDRINUSE', syscall: 'bind' }, { code: 'EADDRNOTAVAIL' }, { code: 'EINVAL' }],
);

parity(
  'blockList stops a dial',
  async ({ net, serve, connect }) => {
    const blockList = new net.BlockList();
    blockList.addSubnet('127.0.0.0', 8);
    const { port } = await serve();
    const several = { host: 'name.test', lookup: lookupOf(HOST, '127.0.0.2') };
    return Promise.all([{ host: HOST }, several].map((to) => failure(connect({ port, blockList, ...to }))));
  },
  [{ code: 'ERR_IP_BLOCKED' }, { kind: 'AggregateError', code: 'ERR_IP_BLOCKED' }],
  { since: 22 },
);

for (const when of ['at once', 'connect']) {
  parity(
    `a signal aborts the socket: ${when}`,
    async ({ serve, connect }) => {
      const controller = new AbortController();
      const socket = connect({ port: (await serve(echo)).port, host: HOST, signal: controller.signal });
      const log = record(socket);
      if (when === 'connect') await once(socket, 'connect');
      controller.abort();
      await closed(socket);
      return log.slice(-2);
    },
    [
      ['error', { name: 'AbortError', code: 'ABORT_ERR' }],
      ['close', true],
    ],
  );
}

parity(
  'a signal that is already aborted',
  async ({ serve, connect }) => failure(connect({ port: (await serve(echo)).port, signal: AbortSignal.abort() })),
  { name: 'AbortError' },
);

parity(
  'writes and end wait for the connection',
  async ({ serve, connect }) => {
    const socket = connect((await serve(echo)).port, HOST);
    const log = record(socket);
    socket.write('één ', () => log.push('first written'));
    socket.write(Buffer.from('two '), () => log.push('second written'));
    socket.end('7468726565', 'hex', () => log.push('ended'));
    const early = state(socket);
    const text = String(await readAll(socket));
    return { early, log, text };
  },
  { text: 'één two three', early: { bytesWritten: 15 } },
);

for (const at of ['at once', 'lookup']) {
  parity(
    `destroy before the connection: ${at}`,
    async ({ serve, connect }) => {
      const socket = connect({ port: (await serve(echo)).port, host: 'name.test', lookup: lookupOf(HOST) });
      const log = record(socket);
      const written = new Promise((resolve) => socket.write('never', resolve));
      if (at === 'lookup') socket.on('lookup', () => socket.destroy());
      else socket.destroy();
      await closed(socket);
      return { log, error: shape(await written) };
    },
    { error: { code: 'ERR_SOCKET_CLOSED_BEFORE_CONNECTION' } },
  );
}

for (const method of ['write', 'destroy', 'resetAndDestroy']) {
  parity(
    `${method} on a socket that never dialled`,
    async ({ net }) => {
      const socket = new net.Socket();
      const log = record(socket);
      socket[method](method === 'write' ? 'bytes' : undefined);
      await closed(socket);
      return log;
    },
    method === 'destroy' ? ['close'] : [['error', { code: 'ERR_SOCKET_CLOSED' }], 'close'],
  );
}

parity(
  'a socket connects again after a refusal and after a close',
  async ({ serve, connect, freePort }) => {
    const { port } = await serve(echo);
    const socket = connect(await freePort(), HOST);
    const log = record(socket);
    let heard = '';
    socket.on('data', (chunk) => (heard += chunk));
    for (const text of ['first ', 'again']) {
      await closed(socket);
      socket.connect(port, HOST).end(text);
    }
    await closed(socket);
    const { readyState, pending, bytesRead, bytesWritten } = socket;
    return { heard, log, state: { readyState, pending, bytesRead, bytesWritten } };
  },
  { heard: 'first again', state: { bytesRead: 5, bytesWritten: 5 } },
);

parity(
  'connect on a connected socket',
  async ({ pair }) => {
    const { client, port, peer } = await pair();
    peer.on('error', () => {});
    // Linux answers the first repeat with the outcome of the original dial.
    client.on('connect', () => client.connect(port, HOST));
    return (await failure(client.connect(port, HOST))).code;
  },
  'EISCONN',
);

parity(
  'a socket keeps the async context in which it was dialled',
  async ({ serve, connect }) => {
    const { port } = await serve(echo);
    const storage = new AsyncLocalStorage();
    const talk = () =>
      new Promise((resolve) => {
        const seen = [];
        const socket = connect(port, HOST).end('hello');
        for (const name of ['connect', 'data', 'end']) socket.on(name, () => seen.push(storage.getStore()));
        socket.on('close', () => resolve(seen.join('')));
      });
    return Promise.all(['a', 'b'].map((name) => storage.run(name, talk)));
  },
  ['aaa', 'bbb'],
);
