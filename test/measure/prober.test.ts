import { EventEmitter } from 'node:events';
import { deflateSync } from 'node:zlib';
import { summarize } from 'karnet/measure';
import { describe, expect, it } from 'vitest';
import { Link } from '../../src/link/model.js';
import { PROFILES } from '../../src/link/profiles.js';
import { seededRandom } from '../../src/link/random.js';
import { Prober } from '../../src/measure/prober.js';
import { gaps, sizes } from '../../src/measure/schedule.js';
import { VirtualClock } from '../../src/time/virtual-clock.js';
import { encodeEchoReply, encodeEchoRequest } from '../../src/wire/echo.js';

/** A prober on the virtual clock. `path` gets each request, and means to answer it. */
function probe(path, { kind = 'periodic', intervalMs = 100, min = 64, max = min, waitMs = 0, ...plan } = {}) {
  const clock = new VirtualClock();
  const random = seededRandom(1);
  const requests = [];
  const socket = new EventEmitter();
  const deliver = (datagram) => socket.emit('message', datagram);
  const after = (ms, datagram) => clock.at(clock.now() + ms, () => deliver(datagram));
  socket.send = (request, _port, _address, onTaken) => {
    const sequence = requests.push(request) - 1;
    const error = path({ request, reply: encodeEchoReply(request, 0), sequence, after, deliver, clock });
    clock.at(clock.now() + waitMs, () => onTaken(error instanceof Error ? error : null));
  };
  const endings = [];
  const prober = new Prober(socket, clock, {
    target: { address: '127.0.0.1', port: 1 },
    count: 3,
    gaps: gaps({ kind, intervalMs }, random),
    sizes: sizes(min, max, random),
    thresholdMs: 1000,
    systematicErrorMs: 0,
    onDone: () => endings.push(clock.now()),
    ...plan,
  });
  const finish = () => {
    while (clock.step());
    expect(endings).toHaveLength(1);
    const { probes, counts } = prober;
    return { probes, ...counts, requests, delays: probes.map(({ delayMs }) => delayMs), endedAt: endings[0] };
  };
  return { prober, clock, finish };
}

const answerIn =
  (...delays) =>
  ({ reply, sequence, after }) =>
    delays[sequence] !== undefined && after(delays[sequence], reply);

it('matches replies that overtake each other, and never resends a lost probe', () => {
  const { delays, requests, endedAt } = probe(answerIn(500, undefined, 20)).finish();
  expect(delays).toEqual([500, undefined, 20]);
  expect([requests.length, endedAt]).toEqual([3, 1100]);
});

it('counts a reply after the threshold as lost, and as late', () => {
  expect(probe(answerIn(1001, 999, 5)).finish()).toMatchObject({ delays: [undefined, 999, 5], lateReplies: 1 });
});

it('times the first of duplicate replies', () => {
  const run = probe(({ reply, after }) => [30, 10].map((ms) => after(ms, reply))).finish();
  expect(run).toMatchObject({ delays: [10, 10, 10], duplicateReplies: 2 });
});

it.each([
  ['its own request', ({ request }) => request],
  ['a damaged reply', ({ reply }) => Buffer.from(reply).fill(reply[30] ^ 1, 30, 31)],
  ['a cut reply', ({ reply }) => reply.subarray(0, 10)],
  ["another prober's reply", ({ sequence }) => encodeEchoReply(encodeEchoRequest(1n, sequence, Buffer.alloc(43)), 0)],
  ['a reply of another size', ({ request }) => encodeEchoReply(request.subarray(0, 40), 0)],
])('passes over %s', (_, forge) => {
  const run = probe((path) => [path.after(5, forge(path)), path.after(50, path.reply)]).finish();
  expect(run).toMatchObject({ delays: [50, 50, 50], duplicateReplies: 0 });
});

it('splits the round trip in three, and takes the systematic error off the whole', () => {
  const held = (ms) => (path) => path.after(50, encodeEchoReply(path.request, ms));
  const first = (path) => probe(path, { waitMs: 2, systematicErrorMs: 0.5 }).finish().probes[0];
  expect(first(held(7))).toMatchObject({ delayMs: 49.5, waitMs: 2, networkMs: 41, heldMs: 7 });
  expect(first(held(900))).toMatchObject({ waitMs: 0, networkMs: 0, heldMs: 50 });
});

it('counts a probe that the host refused as lost', () => {
  const run = probe(({ sequence, reply, after }) => (sequence === 1 ? new Error('ENOBUFS') : after(5, reply))).finish();
  expect(run).toMatchObject({ delays: [5, undefined, 5], unsentProbes: 1 });
});

it('pads with what does not compress', () => {
  const { requests } = probe(answerIn(), { min: 1200 }).finish();
  expect(deflateSync(Buffer.concat(requests)).length).toBeGreaterThan(3500);
});

it('sends as a Poisson process', () => {
  const { probes } = probe(answerIn(), { kind: 'poisson', count: 3000 }).finish();
  const between = probes.slice(1).map(({ sentAtMs }, index) => sentAtMs - probes[index].sentAtMs);
  for (const ms of [10, 100, 250]) {
    const share = between.filter((gap) => gap > ms).length / between.length;
    expect(Math.abs(share - Math.exp(-ms / 100))).toBeLessThan(0.03);
  }
});

it('sends no burst after a stall', () => {
  const { clock, finish } = probe(answerIn(), { count: 4 });
  clock.advance(10);
  clock.stall(990);
  expect(finish().probes.map(({ sentAtMs }) => sentAtMs)).toEqual([0, 1000, 1050, 1150]);
});

it.each([
  ['waits for the replies on their way', [300, 300, 300], [300, 300, 300], 500],
  ['ends after a second, before the first open probe', [300, undefined, 300], [300], 1250],
])('when stopped, %s', (_, path, delays, endedAt) => {
  const { prober, clock, finish } = probe(answerIn(...path), { count: 50, thresholdMs: 60_000 });
  clock.advance(250);
  prober.stop();
  expect(finish()).toMatchObject({ delays, endedAt });
});

describe('a sweep', () => {
  function fitsOver(settings, plan = {}) {
    let link: Link;
    const path = ({ request, deliver, clock }) => {
      link ??= new Link({ ...settings, seed: 1 }, clock);
      link.up.carry(request, (crossed) => link.down.carry(encodeEchoReply(crossed, 0), deliver, 28), 28);
    };
    const sweep = { kind: 'poisson', count: 320, min: 32, max: 1200, thresholdMs: 30_000, ...plan };
    return summarize(probe(path, sweep).finish()).sizeFits;
  }

  it.each([
    { rate: 1e6, delay: 20 },
    { rate: 1e6, delay: 20, jitter: 5, loss: 0.1 },
    { rate: 10e6, delay: 5, jitter: 0.5, glitch: 0.02, glitchDelay: 200 },
    { rate: 128e3, delay: 100 },
  ])('finds the rate of %o within 10%', (settings) => {
    const fits = fitsOver(settings);
    expect(fits).toHaveLength(1);
    expect(Math.abs(fits[0].bitsPerSecond / settings.rate - 1)).toBeLessThan(0.1);
    expect(Math.abs(fits[0].fixedDelayMs / (2 * settings.delay) - 1)).toBeLessThan(0.1);
  });

  it("finds the ARPANET's bend at 125 bytes, 28 of them headers", () => {
    const [short, long] = fitsOver(PROFILES.isid.settings, { min: 24, max: 228, intervalMs: 5000 });
    expect([short.maxBytes, long.minBytes]).toEqual([92, 106]);
  });

  it('gives no rate where noise hides it, and no fit for one size', () => {
    expect(fitsOver({ delay: 20, jitter: 10 })).toMatchObject([{ bitsPerSecond: undefined }]);
    expect(fitsOver({ rate: 1e6 }, { max: 32 })).toEqual([]);
  });
});
