import { expect, test } from 'vitest';
import { DelayModel } from '../../src/congestion/delay-model.js';
import { Steering } from '../../src/congestion/steering.js';

const RTT = 10;
const SENDING = { packetGap: Infinity, isStarting: false, isCrowded: false };

/** The packets behind a train's head, with so many ms of queue on the way `out` and `back`. */
function trainOf(target, { out = 0, back = 0 } = {}) {
  const delay = new DelayModel(RTT);
  delay.observe(0, RTT, 0, SENDING);
  for (let now = 10; now < 500; now += 10) delay.observe(now, RTT + out + back, out, SENDING);
  const steering = new Steering(delay);
  steering.steer('paced', target, 1000, 0, true);
  return steering.trainPackets;
}

test('trains grow with the target, from none to two packets behind their head', () => {
  expect([1, 4, 25, 1000].map((target) => trainOf(target))).toEqual([0, 1.6, 2, 2]);
});

test('a target that a queue on the way back has swollen earns no train', () => {
  expect([trainOf(10, { out: 90 }), trainOf(10, { back: 90 })]).toEqual([2, 0]);
});
