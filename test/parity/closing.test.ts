import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createLink } from 'karnet/link';
import { closed, digest, echo, event, failure, HOST, parity, readAll, record, run, shape } from './kit.js';

const RESET = { code: 'ECONNRESET', syscall: 'read', message: 'read ECONNRESET' };

/** Does something to the client of an idle connection, and gives the events of both ends. */
const closing =
  (action, clientOptions = {}, serverOptions = {}) =>
  async ({ pair }) => {
    const { client, peer } = await pair(clientOptions, serverOptions);
    const logs = { client: record(client.resume()), peer: record(peer.resume()) };
    action(client, peer);
    await closed(client, peer);
    return logs;
  };

parity(
  'end closes both sides',
  closing((client) => client.end()),
  { client: ['finish', 'end', ['close', false]], peer: ['end', 'finish', ['close', false]] },
);

parity(
  'an idle peer sees destroy as a clean end',
  closing((client) => client.destroy()),
  { client: [['close', false]], peer: ['end', 'finish', ['close', false]] },
);

parity(
  'close carries hadError',
  closing((client) => client.destroy(new Error('mine'))),
  {
    client: [
      ['error', { message: 'mine' }],
      ['close', true],
    ],
  },
);

parity(
  'the peer sees resetAndDestroy as ECONNRESET',
  closing((client) => client.resetAndDestroy()),
  {
    client: [['close', false]],
    peer: [
      ['error', RESET],
      ['close', true],
    ],
  },
);

parity(
  'destroySoon sends what was written, and does not wait for the peer',
  async ({ pair }) => {
    const { client, peer } = await pair({}, { allowHalfOpen: true });
    const log = record(client);
    client.write('last words');
    client.destroySoon();
    const [text] = await Promise.all([readAll(peer), closed(client)]);
    return [String(text), log];
  },
  ['last words', ['finish', ['close', false]]],
);

parity(
  'resetAndDestroy waits for the connection',
  async ({ serve, connect }) => {
    const socket = connect((await serve(echo)).port, HOST).resetAndDestroy();
    const log = record(socket);
    await closed(socket);
    return log.slice(1);
  },
  ['connect', 'ready', ['close', false]],
);

parity(
  'a half-open connection carries bytes the other way',
  async ({ pair }) => {
    const { client, peer } = await pair({}, { allowHalfOpen: true });
    client.end('question');
    const question = String(await readAll(peer));
    const states = [client.readyState, peer.readyState];
    peer.end('answer');
    return [question, states, String(await readAll(client))];
  },
  ['question', ['readOnly', 'writeOnly'], 'answer'],
);

parity(
  'end comes without a reader, when nothing is unread',
  async ({ pair }) => {
    const { client, peer } = await pair();
    client.end();
    return closed(client, peer);
  },
  [false, false],
);

parity(
  'a write after our end, after the end of the peer, and after destroy',
  async ({ pair }) => {
    const write = (socket) => new Promise((resolve) => socket.on('error', () => {}).write('late', resolve)).then(shape);
    const { client, peer } = await pair();
    const afterTheirs = closed(peer).then(() => write(peer));
    const afterOurs = event(client.end(), 'finish').then(() => write(client));
    return [await afterOurs, await afterTheirs, await write((await pair()).client.destroy())];
  },
  [{ code: 'ERR_STREAM_WRITE_AFTER_END' }, { code: 'EPIPE' }, { code: 'ERR_STREAM_DESTROYED' }],
);

parity(
  'writing on to a peer that is gone ends in EPIPE',
  async ({ pair }) => {
    const { client, peer } = await pair({ allowHalfOpen: true });
    peer.destroy();
    await readAll(client);
    const writing = setInterval(() => client.write('anyone?'), 5);
    return failure(client).finally(() => clearInterval(writing));
  },
  { code: 'EPIPE', syscall: 'write' },
);

parity(
  'destroy with bytes unread resets the peer',
  async ({ pair }) => {
    const { client, peer } = await pair({}, { pauseOnConnect: true });
    await new Promise((resolve) => client.write('unread', resolve));
    peer.write('written after they came');
    await once(client, 'data');
    peer.destroy();
    return failure(client);
  },
  RESET,
);

const BODY = randomBytes(200_000);
parity(
  'destroy on finish loses nothing, even at 10% loss',
  async ({ pair }) => {
    // `node:net` ignores the link.
    const { client, peer } = await pair({ link: createLink({ loss: 0.1, seed: 1 }), initialRto: 100 });
    client.end(BODY).on('finish', () => client.destroy());
    return digest(await readAll(peer));
  },
  digest(BODY),
);

parity(
  'server.close lets a transfer finish, refuses new clients, and calls back last',
  async ({ pair, connect }) => {
    const { client, peer, server, port } = await pair();
    const log = [];
    client.write(BODY);
    const done = new Promise((resolve) => server.close((error) => resolve(log.push(['server closed', error]))));
    log.push(server.listening, server.address(), (await failure(connect(port, HOST))).code);
    client.end(BODY);
    log.push((await readAll(peer)).length);
    await done;
    return log;
  },
  [false, null, 'ECONNREFUSED', 400_000, ['server closed', undefined]],
);

parity(
  "the server's close comes before that of its last socket",
  async ({ pair }) => {
    const { peer, server } = await pair();
    const log = record(server, record(peer), 'server ');
    server.close();
    await closed(peer.destroy());
    return log;
  },
  ['server close', ['close', false]],
);

for (const [scenario, output] of [
  ['everything closed', 'hello'],
  ['a refused dial', 'ECONNREFUSED'],
  ['an unreferenced server', ''],
  ['unreferenced sockets', 'connected'],
  ['one socket of two is referenced', 'late'],
  ['a reply that nobody reads', ''],
  ['destroyed with bytes on their way', '1000000'],
]) {
  parity(
    `the process exits by itself: ${scenario}`,
    ({ name }) => run(new URL('fixtures/exit.js', import.meta.url), name, scenario),
    { code: 0, output },
  );
}
