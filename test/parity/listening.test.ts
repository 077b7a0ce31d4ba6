import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { closed, echo, event, failure, HOST, hasIPv6, isLinux, parity, readAll, record, shape, thrown } from './kit.js';

const count = (server) => new Promise((resolve) => server.getConnections((...args) => resolve(args)));

for (const args of [
  [],
  [0],
  ['0'],
  [null],
  [undefined],
  [0, 10],
  [0, HOST],
  [0, HOST, 10],
  [0, 'localhost'],
  [0, '0.0.0.0'],
  [{ port: 0 }],
  [{ port: undefined }],
  [{ port: '0', host: HOST, backlog: 10, exclusive: true, path: null }],
]) {
  parity(
    `listen(${args.map((each) => JSON.stringify(each))})`,
    async ({ createServer }) => {
      const server = createServer();
      const log = record(server);
      const before = [server.listening, server.address()];
      const returnsServer = server.listen(...args, () => log.push('callback')) === server;
      const atOnce = [server.listening, server.address()];
      await once(server, 'listening');
      return { before, returnsServer, atOnce, log, address: server.address() };
    },
    { before: [false, null], returnsServer: true, log: ['listening', 'callback'], address: { port: 'PORT' } },
  );
}

parity(
  'listen twice',
  async ({ serve }) => {
    const { server } = await serve();
    return thrown(() => server.listen(0));
  },
  { code: 'ERR_SERVER_ALREADY_LISTEN' },
);

for (const host of [HOST, undefined]) {
  parity(
    `EADDRINUSE on ${host ?? 'no host'}, and listening once the port is free`,
    async ({ createServer, connect }) => {
      const first = createServer().listen(0, host);
      await once(first, 'listening');
      const { port } = first.address();
      const second = createServer((socket) => socket.end('second'));
      const error = await failure(second.listen(port, host));
      const { listening } = second;
      await closed(first.close());
      await once(second.listen(port, host), 'listening');
      return { error, listening, reply: String(await readAll(connect(port, HOST))) };
    },
    { error: { code: 'EADDRINUSE', syscall: 'listen', port: 'PORT' }, listening: false, reply: 'second' },
  );
}

parity(
  'an address that this host does not have',
  ({ createServer }) => failure(createServer().listen(0, '192.0.2.1')),
  {
    code: 'EADDRNOTAVAIL',
  },
);

parity(
  'a server listens on its port again while an old connection goes on',
  async ({ pair, connect }) => {
    const { server, port, client, peer } = await pair();
    await once(server.close().on('connection', echo).listen(port, HOST), 'listening');
    echo(peer);
    const replies = [client.end('old'), connect(port, HOST).end('new')].map(readAll);
    return (await Promise.all(replies)).map(String);
  },
  ['old', 'new'],
);

parity(
  'ipv6Only turns IPv4 clients away',
  async ({ createServer, connect }) => {
    const server = createServer(echo).listen({ port: 0, host: '::', ipv6Only: true });
    await once(server, 'listening');
    const { port } = server.address();
    return [(await failure(connect(port, HOST))).code, String(await readAll(connect(port, '::1').end('six')))];
  },
  ['ECONNREFUSED', 'six'],
  { when: hasIPv6 },
);

parity(
  'reusePort lets two servers share a port',
  async ({ createServer, connect }) => {
    const first = createServer(echo).listen({ port: 0, host: HOST, reusePort: true });
    await once(first, 'listening');
    const { port } = first.address();
    await once(createServer(echo).listen({ port, host: HOST, reusePort: true }), 'listening');
    return (await Promise.all([...'abcdefgh'].map((text) => readAll(connect(port, HOST).end(text))))).join('');
  },
  'abcdefgh',
  { when: isLinux && Number.parseInt(process.versions.node, 10) >= 24 },
);

parity(
  'close before listening has been reported',
  async ({ createServer }) => {
    const logs = [[0], [0, HOST]].map((args) =>
      record(
        createServer()
          .listen(...args)
          .close(),
      ),
    );
    await sleep(20);
    return structuredClone(logs);
  },
  [['close'], ['close']],
);

parity(
  'close on a server that is not running',
  ({ createServer }) => new Promise((resolve) => createServer().close(resolve)).then(shape),
  { code: 'ERR_SERVER_NOT_RUNNING' },
);

parity(
  'a signal closes the server',
  async ({ createServer }) => {
    const controller = new AbortController();
    const servers = [controller.signal, AbortSignal.abort()].map((signal) =>
      createServer().listen({ port: 0, signal }),
    );
    const logs = servers.map((server) => record(server));
    servers[0].on('listening', () => controller.abort());
    await closed(...servers);
    return structuredClone(logs);
  },
  [['listening', 'close'], ['close']],
);

parity(
  'asyncDispose closes, and may be repeated',
  async ({ serve }) => {
    const { server } = await serve();
    const log = record(server);
    return [await server[Symbol.asyncDispose](), await server[Symbol.asyncDispose](), server.listening, [...log]];
  },
  [undefined, undefined, false, ['close']],
);

parity(
  'pauseOnConnect reads nothing until resume',
  async ({ pair }) => {
    const { client, peer } = await pair({}, { pauseOnConnect: true });
    client.end('waiting');
    await sleep(30);
    return [peer.isPaused(), peer.bytesRead, String(await readAll(peer))];
  },
  [true, 0, 'waiting'],
);

parity(
  'getConnections counts open sockets',
  async ({ pair }) => {
    const { server, peer } = await pair();
    const open = await count(server);
    peer.destroy();
    return [open, await count(server)];
  },
  [
    [null, 1],
    [null, 0],
  ],
);

parity(
  'past maxConnections a client is dropped, until there is room',
  async ({ pair, connect }) => {
    const { server, port, peer } = await pair();
    server.maxConnections = 1;
    const dropped = connect(port, HOST);
    const log = record(dropped);
    const [drop] = await Promise.all([event(server, 'drop'), closed(dropped)]);
    peer.destroy();
    server.on('connection', echo);
    return { drop, log, next: String(await readAll(connect(port, HOST).end('room'))) };
  },
  { drop: { localAddress: HOST, remoteAddress: HOST, remotePort: 'PORT', remoteFamily: 'IPv4' }, next: 'room' },
);

parity(
  'a maxConnections of 0 means what it does in this Node',
  async ({ serve, connect }) => {
    const { server, port } = await serve((socket) => socket.end('served'));
    server.maxConnections = 0;
    return { reply: String(await readAll(connect(port, HOST))), limit: server.maxConnections };
  },
  { limit: 0 },
);

parity(
  'blockList turns a client away unseen',
  async ({ net, serve, connect }) => {
    const blockList = new net.BlockList();
    blockList.addAddress(HOST);
    const { server, port } = await serve((socket) => socket.end('served'), { blockList });
    const log = record(server);
    return [String(await readAll(connect(port, HOST))), [...log]];
  },
  ['', []],
  { since: 22 },
);

parity(
  'with captureRejections, a failed handler destroys its socket',
  async ({ createServer, connect }) => {
    EventEmitter.captureRejections = true;
    const server = createServer();
    EventEmitter.captureRejections = false;
    server.on('listening', () => Promise.reject(new Error('in listening')));
    const ofServer = await failure(server.listen(0));
    const ofSocket = new Promise((resolve) => {
      server.on('connection', async (socket) => {
        resolve(failure(socket));
        throw new Error('in connection');
      });
    });
    await closed(connect(server.address().port, HOST));
    return [ofServer.message, (await ofSocket).message];
  },
  ['in listening', 'in connection'],
);
