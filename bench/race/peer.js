// A child process: the server or the client of one heat.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Caller } from '../lib/caller.js';
import { answer } from '../lib/child.js';
import { cpuMs, megabits, summarize } from '../lib/figures.js';
import { pour, Verifier } from '../lib/pattern.js';
import { TRANSPORTS } from '../lib/transports.js';

const MESSAGE_GAP_MS = 20;
let cpuAtStart = 0;

const WORK = {
  async bulk(stream, seconds) {
    const verifier = new Verifier();
    stream.on('data', (chunk) => verifier.take(chunk));
    stream.write(Buffer.of(0));
    await once(stream, 'data');
    const start = performance.now();
    await sleep(seconds * 1000);
    return { mbit: megabits(verifier.bytes, performance.now() - start), payloadBytes: verifier.bytes };
  },
  paced: (stream, seconds) => echoes(stream, (caller) => caller.callOnClock(seconds, MESSAGE_GAP_MS)),
  rpc: (stream, seconds) => echoes(stream, (caller) => caller.callInTurn(seconds)),
};

async function echoes(stream, run) {
  const caller = new Caller(stream);
  // The first exchange stands in for the handshake that udx lacks, and is timed for nobody.
  await caller.call();
  const delays = await run(caller);
  return { delay: summarize(delays), payloadBytes: 2 * caller.bytesEchoed };
}

function usage() {
  return { cpuMs: cpuMs() - cpuAtStart, peakRss: process.resourceUsage().maxRSS * 1024 };
}

answer({
  async serve(subject, work) {
    const transport = await TRANSPORTS[subject]();
    cpuAtStart = cpuMs();
    return transport.listen((stream) => {
      // A heat ends with the client going away. Any earlier failure shows at the client.
      stream.on('error', () => {});
      if (work === 'bulk') stream.once('data', () => pour(stream));
      else stream.on('data', (chunk) => stream.write(chunk));
    });
  },

  async run(subject, work, port, seconds) {
    const transport = await TRANSPORTS[subject]();
    cpuAtStart = cpuMs();
    const stream = await transport.connect(port);
    const figures = await WORK[work](stream, seconds);
    stream.on('error', () => {});
    return { ...figures, client: usage() };
  },

  usage,
});
