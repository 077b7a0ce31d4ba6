import { Pair } from '../../src/sim/pair.js';

/** Stream bytes in each 1,500 on the wire. */
const PAYLOAD_SHARE = 1450 / 1500;

export function linkOf(mbit, rtt, more = {}) {
  return { rate: mbit * 1e6, delay: rtt / 2, queue: Math.max(rtt, 10), mtu: 1500, ...more };
}

/** Starts an endless upload, and returns its two ends. */
export function upload(pair, settings?) {
  const ends = pair.connect(settings);
  ends.client.write(Infinity);
  return ends;
}

/** Lets time pass, and returns the rate at which each upload used the link meanwhile, in Mbit/s. */
export function rates(pair, uploads, ms) {
  const before = uploads.map(({ server }) => server.received);
  pair.clock.advance(ms);
  return uploads.map(({ server }, index) => (server.received - before[index]) / PAYLOAD_SHARE / ms / 125);
}

/** A link before which each flow meets up to a millisecond of its own delay, as flows from different hosts do. */
export function sharedLink(settings) {
  const pair = new Pair(settings);
  const carry = pair.link.up.carry.bind(pair.link.up);
  const lastTimes = new Map();
  pair.link.up.carry = (datagram, ...rest) => {
    const flow = datagram.readUInt32BE(1);
    lastTimes.set(flow, Math.max(lastTimes.get(flow) ?? 0, pair.clock.now() + pair.network.random()));
    pair.clock.at(lastTimes.get(flow), () => carry(datagram, ...rest));
    return 1;
  };
  return pair;
}
