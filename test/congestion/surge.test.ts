import { expect, test } from 'vitest';
import { Surge } from '../../src/congestion/surge.js';

const PACKET = 1000;

/** Sends a reply of so many packets, one in each round trip. Returns how often a surge began. */
function reply(surge, packets, cutTo?) {
  let surges = 0;
  for (let left = packets - 1; left >= 0; left--) {
    const sizes = { unsentBytes: left * PACKET, bytesInFlight: 0, ackedBytes: PACKET, lostBytes: 0 };
    if (surge.observe({ ...sizes, applicationLimited: left === 0 }, PACKET)) surges++;
  }
  if (cutTo) surge.onCut(cutTo);
  return surges;
}

test('a surge is more than a first window, and several times the usual load', () => {
  const surge = new Surge();
  expect([1, 9, 30, 30, 500, 500].map((packets) => reply(surge, packets))).toEqual([0, 0, 0, 0, 1, 0]);
});

test('a heavy load is a surge again after many light ones, and not after a few', () => {
  const afterLight = (count) => {
    const surge = new Surge();
    reply(surge, 100);
    for (let index = 0; index < count; index++) reply(surge, 1);
    return reply(surge, 100);
  };
  expect([afterLight(10), afterLight(100)]).toEqual([0, 1]);
});

test('only a cut that a heavy load met limits the next surge', () => {
  const surge = new Surge();
  reply(surge, 2, 0.5);
  expect(surge.limit).toBe(Infinity);
  reply(surge, 100, 20);
  reply(surge, 2, 0.5);
  expect(surge.limit).toBe(20);
});
