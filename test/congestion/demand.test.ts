import { expect, test } from 'vitest';
import { Demand } from '../../src/congestion/demand.js';

/** Feeds `cycles` of `busy` ms at a packet in each, then `idle` ms of waiting. Returns the time at the end. */
function feed(demand: Demand, { busy, idle, cycles, from = 0 }) {
  let now = from;
  for (let cycle = 0; cycle < cycles; cycle++) {
    for (let packet = 1; packet <= busy; packet++) demand.observe(++now, 1, idle > 0 && packet === busy);
    now += idle;
    demand.observe(now, 0, false);
  }
  return now;
}

function demandOf(pattern) {
  const demand = new Demand();
  feed(demand, pattern);
  return demand.rate;
}

test('a flow that has sent nothing, or never waits, needs nothing', () => {
  expect(new Demand().rate).toBe(0);
  expect(demandOf({ busy: 100, idle: 0, cycles: 10 })).toBe(0);
});

test.each([20, 50, 200])(
  'a flow that is busy for 10 ms and then waits for %i needs more than its mean rate',
  (idle) => {
    expect(demandOf({ busy: 10, idle, cycles: 300 })).toBeGreaterThan((1.5 * 10) / (10 + idle));
  },
);

test.each([1, 5, 10, 20, 200])(
  'with pauses of %i ms, the need stays under the rate that the flow was given',
  (idle) => {
    expect(demandOf({ busy: 10, idle, cycles: 300 })).toBeLessThan(0.76);
  },
);

test('a download soon forgets that its application once paused', () => {
  const demand = new Demand();
  const from = feed(demand, { busy: 10, idle: 10, cycles: 300 });
  feed(demand, { busy: 5000, idle: 0, cycles: 1, from });
  expect(demand.rate).toBeLessThan(0.05);
});
