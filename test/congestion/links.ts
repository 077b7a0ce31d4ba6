/** Stream bytes in each 1,500 on the wire. */
export const PAYLOAD_SHARE = 1450 / 1500;

export const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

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
