import { describe, expect, test } from 'vitest';
import { DelayModel } from '../../src/congestion/delay-model.js';
import { Growth } from '../../src/congestion/growth.js';
import { LossModel } from '../../src/congestion/loss-model.js';
import { toleranceOf } from '../../src/congestion/tolerance.js';

/** The share that a round adds to a window which has overflowed, and is back at its peak. */
function gainAfterOverflow(window: number, loss = new LossModel()) {
  const growth = new Growth();
  growth.peak = window;
  growth.restart('overflow');
  return growth.advance(window, 1, new DelayModel(40), loss) / window;
}

function tightPath() {
  const loss = new LossModel();
  for (let sentAt = 0; sentAt < 200; sentAt++) {
    loss.observe(sentAt, 1472, false);
    loss.observe(sentAt, 1472, sentAt % 8 === 0);
  }
  return loss;
}

test('after overflow, the smaller of two windows gains the larger share', () => {
  const gains = [0.1, 0.3, 1, 2].map((window) => gainAfterOverflow(window));
  for (const [index, gain] of gains.slice(1).entries()) expect(gain).toBeLessThan(gains[index]);
});

test('where a clean path overflows, no window gains far more than one that is a little smaller', () => {
  const loss = tightPath();
  expect(loss.isTight).toBe(true);
  for (let window = 0.1; window < 1000; window *= 1.1)
    expect(gainAfterOverflow(1.1 * window, loss) / gainAfterOverflow(window, loss)).toBeLessThan(1.2);
});

test.each([0.001, 0.01])('a window of %f packets does not leap with each one', (window) => {
  expect(gainAfterOverflow(window)).toBeLessThan(1 / 3);
});

describe('overflow that stays away', () => {
  /** Returns the window after so many rounds, from 50 packets and well below the peak. */
  function growAfterOverflow(growth: Growth, rounds: number, loss = new LossModel()) {
    const delay = new DelayModel(40);
    delay.observe(0, 40, 0, { packetGap: 1, isStarting: false, isCrowded: false });
    growth.peak = 75;
    growth.restart('overflow');
    let window = 50;
    for (let round = 0; round < rounds; round++) window += growth.advance(window, 1, delay, loss);
    return window;
  }

  test('is soon left behind if it came only once', () => {
    expect(growAfterOverflow(new Growth(), 12)).toBeGreaterThan(150);
  });

  test('is not while tails still overflow', () => {
    expect(growAfterOverflow(new Growth(), 12, tightPath())).toBeLessThan(75);
  });

  test('is not if it has come back as slowly before', () => {
    const growth = new Growth();
    for (let cycle = 0; cycle < 5; cycle++) growAfterOverflow(growth, 12);
    expect(growAfterOverflow(growth, 12)).toBeLessThan(75);
  });
});

test.each([
  ['a deep queue has emptied', 200, 0, 1, 'sharedQueue'],
  ['CUBIC has cut its window', 200, 128, 1, 'overflow'],
  ['a queue of three packets has emptied', 120, 0, 40, 'overflow'],
])('overflow is forgotten only where the queue has room: %s', (_name, brim, queue, packetGap, cause) => {
  const [growth, delay] = [new Growth(), new DelayModel(40)];
  for (let now = 0; now < 3000; now++) {
    const ms = [0, brim, queue][Math.floor(now / 1000)];
    delay.observe(now, 40 + ms, ms, { packetGap, isStarting: false, isCrowded: false });
    if (now === 1999) delay.onOverflow();
  }
  growth.restart('overflow');
  growth.advance(10, 1, delay, new LossModel());
  expect(growth.cause).toBe(cause);
});

test.each([1, 3, 10, 40])('on a path of %i ms, the slower of two flows puts up with the longer queue', (rtt) => {
  const tolerances = [100, 30, 10, 3].map((packetsPerRound) => toleranceOf(rtt / packetsPerRound, rtt));
  for (const [index, tolerance] of tolerances.slice(1).entries()) expect(tolerance).toBeGreaterThan(tolerances[index]);
});
