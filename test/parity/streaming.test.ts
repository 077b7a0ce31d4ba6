import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { closed, digest, echo, event, HOST, parity, readAll, record } from './kit.js';

parity(
  'setters work before and after connecting, and return the socket',
  async ({ net, serve, keep }) => {
    const socket = keep(new net.Socket());
    const setAll = () =>
      [
        socket.setNoDelay(false),
        socket.setNoDelay(),
        socket.setKeepAlive(),
        socket.setKeepAlive(true, 1000),
        socket.setTimeout(0),
        socket.setEncoding('utf8'),
        socket.unref(),
        socket.ref(),
        socket.pause(),
        socket.resume(),
      ].every((each) => each === socket);
    const before = setAll();
    await once(socket.connect((await serve(echo)).port, HOST), 'connect');
    return [before, setAll(), await event(socket.end('works'), 'data')];
  },
  [true, true, 'works'],
);

parity(
  'the type of service is kept',
  ({ net }) => {
    const socket = new net.Socket({ typeOfService: 8 });
    return [
      new net.Socket().getTypeOfService(),
      socket.getTypeOfService(),
      socket.setTypeOfService(16).getTypeOfService(),
    ];
  },
  [0, 8, 16],
  { since: 24 },
);

parity(
  'strings in any encoding, byte arrays and empty writes',
  async ({ pair }) => {
    const { client, peer } = await pair();
    for (const encoding of ['utf8', 'latin1', 'utf16le']) client.write('é', encoding);
    client.write('/w==', 'base64');
    client.write('');
    client.end(new Uint8Array([1, 2]));
    return [(await readAll(peer)).toString('hex'), client.bytesWritten, peer.bytesRead];
  },
  ['c3a9e9e900ff0102', 8, 8],
);

parity(
  'corked writes wait, and are counted',
  async ({ pair }) => {
    const { client, peer } = await pair();
    client.cork();
    client.write('één');
    client.write(Buffer.from('two'));
    const corked = [client.bufferSize, client.bytesWritten];
    client.uncork();
    const uncorked = [client.bufferSize, client.bytesWritten];
    client.end();
    return { corked, uncorked, text: String(await readAll(peer)) };
  },
  { corked: [6, 8], uncorked: [0, 8], text: 'ééntwo' },
);

parity(
  'a buffer may be reused once its write has called back',
  async ({ pair }) => {
    const { client, peer } = await pair();
    const received = readAll(peer);
    const buffer = Buffer.alloc(300_000);
    for (const fill of [1, 2, 3]) await new Promise((resolve) => client.write(buffer.fill(fill), resolve));
    buffer.fill(0);
    client.end();
    return (await received).equals(Buffer.concat([1, 2, 3].map((fill) => Buffer.alloc(300_000, fill))));
  },
  true,
);

const FIVE_MB = randomBytes(5_000_000);
parity(
  '5 MB come back from an echo server, with no reset',
  async ({ serve, connect }) => {
    const socket = connect((await serve(echo)).port, HOST).end(FIVE_MB);
    const [bytes, [hadError]] = await Promise.all([readAll(socket), closed(socket)]);
    return [digest(bytes), hadError];
  },
  [digest(FIVE_MB), false],
);

parity(
  'a reader that stops holds the writer up, until it reads again',
  async ({ pair }) => {
    const { client, peer } = await pair();
    const chunk = Buffer.alloc(2 ** 20);
    const taken = () => Promise.race([new Promise((resolve) => client.write(chunk, () => resolve(true))), sleep(100)]);
    let chunks = 1;
    while (chunks < 100 && (await taken())) chunks++;
    const held = {
      blocked: chunks < 100,
      needsDrain: client.writableNeedDrain,
      bounded: peer.readableLength < 2 ** 20,
    };
    const received = readAll(peer);
    await once(client, 'drain');
    client.end();
    return { ...held, whole: (await received).length === chunks * chunk.length };
  },
  { blocked: true, needsDrain: true, bounded: true, whole: true },
);

parity(
  'highWaterMark reaches both ends',
  async ({ pair }) => {
    const { client, peer } = await pair({ highWaterMark: 10 }, { highWaterMark: 20 });
    return [client, peer].flatMap((each) => [each.readableHighWaterMark, each.writableHighWaterMark]);
  },
  [10, 10, 20, 20],
);

for (const fresh of [false, true]) {
  parity(
    `onread fills ${fresh ? 'a new buffer each time' : 'one buffer'}, and false pauses it`,
    async ({ serve, connect }) => {
      const { port } = await serve((socket) => socket.end('0123456789'));
      const log = [];
      const buffers = new Set();
      const callback = (length, buffer) => {
        buffers.add(buffer);
        log.push(buffer.toString('utf8', 0, length));
        if (log.length > 1) return true;
        setTimeout(() => log.push('resumed') && socket.resume(), 20);
        return false;
      };
      const socket = connect({
        port,
        host: HOST,
        onread: { buffer: fresh ? () => Buffer.alloc(4) : Buffer.alloc(4), callback },
      });
      await once(socket, 'end');
      return { log, buffers: buffers.size, bytesRead: socket.bytesRead };
    },
    { log: ['0123', 'resumed', '4567', '89'], buffers: fresh ? 3 : 1, bytesRead: 10 },
  );
}

parity(
  'a timeout only emits, and traffic arms it again',
  async ({ serve, connect }) => {
    const socket = connect({ port: (await serve(echo)).port, host: HOST, timeout: 20 });
    await once(socket, 'connect');
    await once(socket, 'timeout');
    const log = record(socket);
    await sleep(50);
    const whileIdle = log.length;
    socket.write('still here');
    const [[reply]] = await Promise.all([once(socket, 'data'), once(socket, 'timeout')]);
    return [socket.timeout, whileIdle, String(reply), socket.destroyed];
  },
  [20, 0, 'still here', false],
);

parity(
  'reading alone, and writing alone, start the timeout anew',
  async ({ pair }) => {
    const { client, peer } = await pair();
    const ends = [client, peer].map((socket) => socket.setTimeout(20).resume());
    const logs = ends.map((socket) => record(socket));
    const timedOut = () => Promise.all(ends.map((socket) => event(socket, 'timeout')));
    await timedOut();
    client.write('traffic');
    await timedOut();
    return structuredClone(logs);
  },
  Array(2).fill(['timeout', 'timeout']),
);

parity(
  'setTimeout(0) and destroy cancel the timeout',
  async ({ pair }) => {
    const { client, peer } = await pair({ allowHalfOpen: true });
    const fired = [];
    const note = () => fired.push('timeout');
    client.setTimeout(10, note).setTimeout(0, note);
    peer.setTimeout(10, note).destroy().setTimeout(10, note);
    await sleep(40);
    return [fired, client.listenerCount('timeout'), client.timeout];
  },
  [[], 0, 0],
);
