import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TimerWheel, WheelTimer } from '../../src/time/timer-wheel.js';
import { seed } from '../seed.js';

const span = fc.oneof(...[3, 40, 2000, 1e5, 1e11].map((max) => fc.double({ min: 0, max, noNaN: true })));
const step = fc.record({ action: fc.constantFrom('set', 'set', 'cancel', 'advance'), index: fc.nat(7), span });

test(`expires what a plain list of deadlines would, in order (KARNET_SEED=${seed})`, () => {
  const property = fc.property(fc.array(step, { maxLength: 80, size: 'max' }), (steps) => {
    const wheel = new TimerWheel();
    const timers = Array.from({ length: 8 }, (_, index) => new WheelTimer(index));
    const ticks = new Map();
    let now = 0;
    for (const { action, index, span } of steps) {
      if (action === 'set') {
        wheel.set(timers[index], now + span);
        ticks.set(index, Math.ceil(now + span));
      } else if (action === 'cancel') {
        wheel.cancel(timers[index]);
        ticks.delete(index);
      } else {
        now += span;
        const due = [...ticks.values()].filter((tick) => tick <= now).sort((a, b) => a - b);
        const expired = wheel.advance(now);
        expect(expired.map((owner) => ticks.get(owner))).toEqual(due);
        for (const owner of expired) ticks.delete(owner);
        expect(wheel.nextDeadline).toBeGreaterThan(now);
      }
      expect(wheel.nextDeadline).toBeLessThanOrEqual(Math.min(...ticks.values()));
      expect(wheel.nextDeadline === Infinity).toBe(ticks.size === 0);
    }
  });
  fc.assert(property, { seed, numRuns: 200 });
});

test('sleeps through a day with one wake-up', () => {
  const wheel = new TimerWheel();
  wheel.set(new WheelTimer('day'), 86_400_001);
  expect(wheel.nextDeadline).toBe(86_400_001);
  expect(wheel.advance(86_400_000)).toEqual([]);
  expect(wheel.advance(86_400_001)).toEqual(['day']);
});

test.each([Infinity, NaN])('takes a deadline in the past for now, and %d for never', (noTime) => {
  const wheel = new TimerWheel();
  const [late, never] = [new WheelTimer('late'), new WheelTimer('never')];
  wheel.advance(500);
  wheel.set(late, -Infinity);
  wheel.set(never, 501);
  wheel.set(never, noTime);
  expect(wheel.advance(500)).toEqual(['late']);
  expect(wheel.nextDeadline).toBe(Infinity);
});
