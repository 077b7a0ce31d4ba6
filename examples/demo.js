// npm start [FILE]: sends a file through an echo server, over real UDP and a lossy link, and checks what comes back.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { open } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { basename, dirname, join, resolve } from 'node:path';
import { finished } from 'node:stream/promises';
import net from 'karnet';
import { createLink } from 'karnet/link';

const LINK = { loss: 0.1, delay: 20, mtu: 1500 };

/** TypeScript's description of the DOM: over 2 MB, and there on every platform after `npm ci`. */
function defaultFile() {
  const fromTypeScript = createRequire(import.meta.resolve('typescript/package.json'));
  const compiler = fromTypeScript.resolve(`@typescript/typescript-${process.platform}-${process.arch}/package.json`);
  return join(dirname(compiler), 'lib', 'lib.dom.d.ts');
}

/** Counts and hashes what passes through a stream. */
function tally(stream) {
  const seen = { bytes: 0, hash: createHash('sha256') };
  stream.on('data', (chunk) => {
    seen.bytes += chunk.length;
    seen.hash.update(chunk);
  });
  return seen;
}

/** Rewrites one line on a terminal; elsewhere prints a line each second. Returns the function that stops it. */
function showProgress(describe) {
  const { stdout } = process;
  const show = () => stdout.write(stdout.isTTY ? `\r${describe()}` : `${describe()}\n`);
  const timer = setInterval(show, stdout.isTTY ? 100 : 1000);
  return () => {
    clearInterval(timer);
    show();
    stdout.write(stdout.isTTY ? '\n\n' : '\n');
  };
}

const megabytes = (bytes) => `${(bytes / 1e6).toFixed(2)} MB`;

async function main(path) {
  const file = await open(path);
  const stats = await file.stat();
  if (!stats.isFile()) throw new Error(`${path} is not a regular file`);
  console.log(`Echoing ${basename(path)} (${megabytes(stats.size)}) over UDP`);
  console.log(`with ${LINK.loss * 100}% loss each way and a ${2 * LINK.delay} ms round trip\n`);

  const server = net.createServer((socket) => socket.pipe(socket).on('error', fail)).listen(0, '127.0.0.1');
  const accepted = once(server, 'connection');
  await once(server, 'listening');

  const link = createLink(LINK);
  const start = performance.now();
  const client = net.connect({ host: '127.0.0.1', port: server.address().port, link });
  const source = file.createReadStream().on('error', fail);
  source.pipe(client);
  const [sent, echoed] = [tally(source), tally(client)];
  const stopProgress = showProgress(() => `${megabytes(echoed.bytes)} of ${megabytes(stats.size)} back`);
  await finished(client);
  const seconds = (performance.now() - start) / 1000;
  stopProgress();
  server.close();

  const [sentHash, echoedHash] = [sent.hash.digest('hex'), echoed.hash.digest('hex')];
  const { up, down } = link.stats();
  const [near, far] = [client.stats(), (await accepted)[0].stats()];
  console.log(`SHA-256 sent    ${sentHash}`);
  console.log(`SHA-256 echoed  ${echoedHash}`);
  console.log(
    `Goodput         ${((echoed.bytes * 8) / seconds / 1e6).toFixed(2)} Mbit/s each way, for ${seconds.toFixed(1)} s`,
  );
  console.log(
    `Packets         ${up.packets + down.packets} sent, ${up.dropped + down.dropped} dropped, ${near.packetsResent + far.packetsResent} resent`,
  );
  console.log(`Timer           SRTT ${near.srtt?.toFixed(1) ?? '-'} ms, RTO ${near.rto.toFixed(0)} ms\n`);
  if (sentHash !== echoedHash) throw new Error('MISMATCH: other bytes came back');
  console.log('The same bytes came back.');
}

function fail(error) {
  console.error(`demo: ${error.message}`);
  process.exit(1);
}

// npm runs this in the project's root, and notes where the user was.
const [named] = process.argv.slice(2);
await main(named ? resolve(process.env.INIT_CWD ?? '.', named) : defaultFile()).catch(fail);
