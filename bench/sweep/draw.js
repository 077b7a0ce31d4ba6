// What a seed of the sweep stands for: a link, a load, and how long to wait and to measure.
import { Dice } from '../../dist/sim/dice.js';

export const PACKET_BITS = 1500 * 8;
/** Stream bytes in a full packet, and their share of its size on the link. */
const PAYLOAD_BYTES = 1450;
const PAYLOAD_SHARE = PAYLOAD_BYTES / 1500;
const MAX_FLOWS = 30;
/** No device queues less, and Node's timers cannot pace for less. */
const LEAST_QUEUE = { packets: 3, ms: 2 };
/** The slowest uplink, in bits per second: a V.22bis modem. */
const LEAST_UPLINK = 2400;

/** The share of links that have each trait. */
const ODDS = { loss: 0.55, fadesIfLoss: 0.3, jitter: 0.3, policer: 0.12, thinUplink: 0.15, change: 0.25 };

/** A path's figures: rates in bits per second, times in ms. `queue` counts round trips. */
function drawPath(dice) {
  const path = { rate: dice.scale(10e3, 500e6), rtt: dice.scale(1, 1000), queue: dice.scale(0.1, 10) };
  if (dice.chance(ODDS.loss)) path.loss = dice.even(0, 0.25);
  if (path.loss && dice.chance(ODDS.fadesIfLoss)) path.fade = dice.scale(5, 200);
  if (dice.chance(ODDS.jitter)) path.jitter = path.rtt * dice.scale(0.02, 0.5);
  if (dice.chance(ODDS.policer)) {
    path.lineRate = path.rate * dice.scale(2, 20);
    path.bucket = Math.max(4 * 1500, (path.rate / 8000) * dice.scale(10, 1000));
  }
  if (dice.chance(ODDS.thinUplink)) path.uplink = Math.max(LEAST_UPLINK, path.rate / dice.scale(10, 100));
  return path;
}

function drawChange(dice, { rate, rtt }) {
  const within = (value, min, max) => Math.min(Math.max(value, min), max);
  return dice.pick(
    { rate: within(rate * dice.scale(0.1, 10), 10e3, 500e6) },
    { rtt: within(rtt * dice.scale(0.1, 10), 1, 1000) },
    { loss: dice.even(0, 0.25) },
  );
}

/** The round trip of a full packet on the idle path. */
function roundTripOf({ rate, lineRate = rate, rtt, jitter = 0 }) {
  return rtt + jitter + (1000 * PACKET_BITS) / lineRate;
}

/** The settings of the link model. */
export function linkOf(path) {
  const { rate, lineRate = rate, rtt, loss = 0, fade = 0, jitter = 0, bucket, uplink = lineRate } = path;
  const queueAt = (speed) =>
    Math.max(path.queue * rtt, LEAST_QUEUE.ms, (LEAST_QUEUE.packets * 1000 * PACKET_BITS) / speed);
  const policer = bucket ? { policeRate: rate, policeBurst: bucket } : {};
  return {
    ...{ delay: rtt / 2, loss, fade, jitter, mtu: 1500 },
    down: { rate: lineRate, queue: queueAt(lineRate), ...policer },
    up: { rate: uplink, queue: queueAt(uplink) },
  };
}

/** Stream bytes per ms that the path could deliver. */
export function limitOf({ rate, lineRate = rate, loss = 0 }) {
  return (Math.min(rate, lineRate) / 8000) * PAYLOAD_SHARE * (1 - loss);
}

/** Packets that the path holds, its queue included. */
function capacityOf(path) {
  const { queue, policeBurst = 0 } = linkOf(path).down;
  return ((roundTripOf(path) + queue) * (path.rate / 8000) + policeBurst) / 1500;
}

function drawLoad(dice, paths) {
  const kind = dice.pick('one', 'one', 'bulk', 'replies');
  if (kind === 'one') return { kind: 'bulk', extraRtts: [0] };
  // Bulk flows need a packet each in the path. Beyond that, they could only take turns.
  const most = kind === 'bulk' ? Math.min(MAX_FLOWS, ...paths.map(capacityOf)) : MAX_FLOWS;
  const count = Math.round(dice.scale(2, Math.max(2, most)));
  const spread = dice.chance(1 / 3) ? Math.min(3 * paths[0].rtt, 1000 - paths[0].rtt) : 0;
  const extraRtts = Array.from({ length: count }, () => dice.even(0, spread));
  return kind === 'bulk' ? { kind, extraRtts } : { kind, extraRtts, bytes: Math.round(dice.scale(200, 100_000)) };
}

/** The longest of so many round trips, packets, fades, buckets and replies, and a second. */
function lengthOf(path, { extraRtts, bytes = 0 }, { rounds, packets, fades, buckets, replies }) {
  return Math.max(
    1000,
    rounds * (roundTripOf(path) + Math.max(...extraRtts)),
    (packets * Math.sqrt(extraRtts.length) * PAYLOAD_BYTES) / limitOf(path),
    path.fade ? (fades * path.fade) / Math.max(path.loss, 0.05) : 0,
    (buckets * (path.bucket ?? 0)) / limitOf(path),
    (replies * bytes) / limitOf(path),
  );
}

export function drawScenario(seed) {
  const dice = new Dice(seed);
  const first = drawPath(dice);
  const change = dice.chance(ODDS.change) ? drawChange(dice, first) : undefined;
  const last = { ...first, ...change };
  // A faster link brings its line rate and its uplink along.
  for (const key of ['lineRate', 'uplink']) if (last[key]) last[key] *= last.rate / first.rate;
  if (last.uplink) last.uplink = Math.max(last.uplink, LEAST_UPLINK);
  const load = drawLoad(dice, [first, last]);
  const isAlone = load.extraRtts.length === 1;
  const rampUp = (path) =>
    lengthOf(path, load, { rounds: isAlone ? 25 : 60, packets: 500, fades: 2, buckets: 2, replies: 20 });
  const starts = load.extraRtts.map((_, index) => (index === 0 ? 0 : dice.even(0, rampUp(first) / 2)));
  const changeAt = Math.max(...starts) + rampUp(first);
  if (load.kind === 'replies') {
    load.share = dice.even(0.2, 0.7);
    const limit = Math.min(limitOf(first), limitOf(last));
    // A short reply pays for a whole packet's headers.
    const cost = (load.bytes + 50 * Math.ceil(load.bytes / PAYLOAD_BYTES)) * PAYLOAD_SHARE;
    load.every = (starts.length * cost) / (load.share * limit);
  }
  const measureFrom = changeAt + (change ? rampUp(last) : 0);
  const length = lengthOf(last, load, {
    rounds: isAlone ? 50 : 100,
    packets: 4000,
    fades: 30,
    buckets: 4,
    replies: 200,
  });
  return { seed, first, change, last, load, starts, changeAt, measureFrom, length };
}

/** Roughly how many packets of data a scenario sends. */
export function packetsOf({ first, last, load, changeAt, measureFrom, length }) {
  const end = measureFrom + length;
  if (load.kind === 'replies')
    return (end / load.every) * load.extraRtts.length * Math.ceil(load.bytes / PAYLOAD_BYTES);
  return (changeAt * limitOf(first) + (end - changeAt) * limitOf(last)) / PAYLOAD_BYTES;
}
