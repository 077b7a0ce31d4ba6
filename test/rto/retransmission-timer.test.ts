import fc from 'fast-check';
import { ESTIMATORS, RetransmissionTimer, SAMPLING_RULES } from 'karnet/rto';
import { describe, expect, it } from 'vitest';
import { ack } from './acknowledgements.js';

function timerAfter(roundTrips, options = {}) {
  const timer = new RetransmissionTimer(options);
  for (const rtt of roundTrips) timer.acknowledge(ack([0], rtt));
  return timer;
}

/** Every wait from now until the peer is given up. */
function waitsUntilDeath(timer) {
  const waits = [];
  do waits.push(timer.timeout());
  while (timer.expire() === 'retransmit');
  return waits;
}

const sum = (values) => values.reduce((a, b) => a + b);
const steady = (rtt) => new Array(100).fill(rtt);

describe('the default timeout', () => {
  it('is 1 s before the first sample', () => {
    expect(timerAfter([]).timeout()).toBe(1000);
    expect(timerAfter([], { initialRto: 3000 }).timeout()).toBe(3000);
  });

  it.each([
    // 200 + 4 × 100
    [[200], 200, 100, 600],
    // 3/4 × 100 + 1/4 × |200 − 360|, from the old mean; 7/8 × 200 + 1/8 × 360
    [[200, 360], 220, 115, 680],
    // 3/4 × 115 + 1/4 × |220 − 140|; 7/8 × 220 + 1/8 × 140
    [[200, 360, 140], 210, 106.25, 635],
  ])('follows RFC 6298 through %j', (roundTrips, smoothedRtt, rttVariation, timeout) => {
    const timer = timerAfter(roundTrips);
    expect(timer.estimator).toMatchObject({ smoothedRtt, rttVariation });
    expect(timer.timeout()).toBe(timeout);
  });

  it('stays a clock tick above a round trip that never varies', () => {
    expect(timerAfter(steady(500)).timeout()).toBe(501);
  });

  it('is never under minRto, and backs off from there', () => {
    const timer = timerAfter([1]);
    expect(timer.timeout()).toBe(100);
    timer.expire();
    expect(timer.timeout()).toBe(200);
    expect(timerAfter([1], { minRto: 2 }).timeout()).toBe(3);
  });
});

describe("Karn's rules", () => {
  it('1: a segment sent once is timed, and the timeout is computed afresh', () => {
    const timer = timerAfter([200]);
    timer.backoff = 2;
    expect(timer.acknowledge(ack([5000], 5360))).toBe(360);
    expect(timer.timeout()).toBe(680);
  });

  it('2: every timeout doubles the next', () => {
    expect(waitsUntilDeath(timerAfter([200], { maxRetransmits: 2 }))).toEqual([600, 1200, 2400]);
  });

  it('3: a retransmitted segment gives no sample', () => {
    const timer = timerAfter([200]);
    timer.expire();
    expect(timer.acknowledge(ack([0, 600], 900))).toBeUndefined();
    expect(timer.estimator).toMatchObject({ smoothedRtt: 200, rttVariation: 100 });
  });

  it('3: and the backed-off timeout stays for the next segment', () => {
    const timer = timerAfter([200]);
    timer.backoff = 1;
    timer.acknowledge(ack([0, 600], 900));
    expect(timer.backoff).toBe(1);
    expect(timer.timeout()).toBeGreaterThanOrEqual(1200);
  });
});

describe('death', () => {
  it.each([0, 1, 8])('comes when %i retransmissions have all gone unanswered', (maxRetransmits) => {
    expect(waitsUntilDeath(timerAfter([], { maxRetransmits }))).toHaveLength(maxRetransmits + 1);
  });

  it('goes by count, however long that takes', () => {
    expect(waitsUntilDeath(timerAfter([1]))).toHaveLength(31);
    expect(waitsUntilDeath(timerAfter([3_600_000]))).toHaveLength(31);
  });

  it.each([
    ['an ambiguous acknowledgement', (timer) => timer.acknowledge(ack([0, 1, 2], 3))],
    ['any sign of life', (timer) => timer.heardFromPeer()],
  ])('is counted from zero after %s, which leaves the backoff', (_, answer) => {
    const timer = timerAfter([100], { maxRetransmits: 2 });
    timer.expire();
    timer.expire();
    answer(timer);
    expect(waitsUntilDeath(timer)).toEqual([1200, 2400, 4000]);
  });

  it('never comes at a count of Infinity, and the timeout stays a number', () => {
    const timer = timerAfter([100], { maxRetransmits: Infinity });
    expect(new Set(Array.from({ length: 2000 }, () => timer.expire()))).toEqual(new Set(['retransmit']));
    expect(timer.timeout()).toBe(4000);
  });

  it.each([
    // 0.1 + 0.2 + ... + 3.2, then 25 times 4
    [steady(1), 106.3],
    [steady(50), 106.3],
    // 0.601 + 1.202 + 2.404, then 28 times 4
    [steady(600), 116.207],
    [steady(10_000), 310.031],
    // 1 + 2, then 29 times 4
    [[], 119],
  ])('takes the time that the manual states (%#)', (roundTrips, seconds) => {
    expect(sum(waitsUntilDeath(timerAfter(roundTrips))) / 1000).toBeCloseTo(seconds);
  });
});

describe('the cap', () => {
  it('stops the backoff', () => {
    expect(waitsUntilDeath(timerAfter([], { maxRetransmits: 4 }))).toEqual([1000, 2000, 4000, 4000, 4000]);
  });

  it('never pulls the timeout below the estimate, whatever the algorithm', () => {
    const events = fc.array(fc.option(fc.double({ min: 0, max: 1e5, noNaN: true })), { maxLength: 40 });
    const anyOf = (catalog) => fc.constantFrom(...Object.values(catalog));
    const property = fc.property(anyOf(ESTIMATORS), anyOf(SAMPLING_RULES), events, (estimator, sampling, delays) => {
      const timer = new RetransmissionTimer({ estimator, sampling, maxRto: 500 });
      for (const [index, delay] of delays.entries()) {
        const bytes = 40 + ((index * 577) % 1400);
        if (delay === null) timer.expire();
        else timer.acknowledge(ack(timer.unanswered > 0 ? [0, delay / 2] : [0], delay, { bytes }));
        const estimate = timer.estimator.timeout(bytes) ?? 1000;
        expect(timer.timeout(bytes)).toBeGreaterThanOrEqual(estimate);
        expect(timer.timeout(bytes)).toBeLessThanOrEqual(Math.max(500, estimate));
      }
    });
    fc.assert(property, { seed: 1987, numRuns: 200 });
  });

  it('gives way to a late answer until the estimate has caught up', () => {
    const timer = timerAfter([100]);
    timer.backoff = 10;
    timer.answeredLate(10_000);
    expect(timer.timeout()).toBe(20_000);
    timer.acknowledge(ack([0], 100));
    timer.backoff = 10;
    expect(timer.timeout()).toBe(4000);
  });
});

describe("a user's own parts", () => {
  it('are told the size and the kind of each sample', () => {
    const seen = [];
    const estimator = () => ({ smoothedRtt: 0, observe: (sample) => seen.push(sample), timeout: (bytes) => bytes });
    const timer = new RetransmissionTimer({ estimator, sampling: ({ at }) => ({ rtt: at, keepBackoff: false }) });
    timer.acknowledge(ack([0], 1, { bytes: 50 }));
    timer.acknowledge(ack([0], 2, { merged: true }));
    timer.acknowledge(ack([0, 1], 3, { merged: true }));
    expect(seen).toEqual([
      { rtt: 1, bytes: 50, kind: 'actual' },
      { rtt: 2, bytes: 1200, kind: 'merged' },
      { rtt: 3, bytes: 1200, kind: 'resent' },
    ]);
    expect(timer.timeout(777)).toBe(777);
  });

  it('cannot stop the timer with NaN', () => {
    const estimator = () => ({ smoothedRtt: Number.NaN, observe() {}, timeout: () => Number.NaN });
    expect(new RetransmissionTimer({ estimator }).timeout()).toBe(1000);
  });
});

describe('options', () => {
  it('take their default when undefined', () => {
    expect(timerAfter([1], { minRto: undefined, sampling: undefined }).timeout()).toBe(100);
  });

  it.each([
    [{ minRto: -1 }, '"minRto" must be a number, 0 or more, not -1'],
    [{ maxRto: Number.NaN }, '"maxRto" must be a number'],
    [{ initialRto: '5' }, '"initialRto" must be a number'],
    [{ estimator: 'mills' }, '"estimator" must be a function, not mills'],
  ])('refuse %o', (options, message) => {
    expect(() => new RetransmissionTimer(options)).toThrow(message);
  });
});
