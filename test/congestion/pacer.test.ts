import { expect, test } from 'vitest';
import { Pacer } from '../../src/congestion/pacer.js';

const PACKET = 1000;

/** How many packets left at each instant, in a second at one packet a millisecond. */
function burstsWith(trainPackets) {
  const pacer = new Pacer();
  const bursts = new Map();
  for (let now = 0; now < 1000; now = pacer.nextSendTime(now, PACKET, PACKET)) {
    pacer.onSent(now, PACKET, PACKET, PACKET, trainPackets);
    bursts.set(now, (bursts.get(now) ?? 0) + 1);
  }
  return [...bursts.values()].slice(1);
}

test.each([0, 1, 3])('trains of %i packets leave ahead of the pace, and do not raise it', (trainPackets) => {
  const bursts = burstsWith(trainPackets);
  expect(Math.max(...bursts)).toBe(1 + trainPackets);
  expect(bursts.reduce((sum, packets) => sum + packets)).toBeCloseTo(1000, -1);
  expect(bursts.filter((packets) => packets > 1).length).toBeLessThan(bursts.length / 10);
});
