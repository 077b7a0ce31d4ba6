import { ESTIMATORS } from 'karnet/rto';
import { describe, expect, it } from 'vitest';
import { SCENARIOS } from '../../src/lab/scenarios.js';
import { LOST, play, probesOf, repeat } from './experiment.js';

const step = SCENARIOS.step.probes(512, 1);
const radios = [1, 2, 3].map((seed) => SCENARIOS.radio.probes(512, seed));
/** The first exchange of `step` that takes 10 s. */
const JUMP = 64;

describe.each(Object.keys(ESTIMATORS))('Karn, with the estimator %s:', (estimator) => {
  it.each(['last', 'ignore'])('%s never learns the step, and resends for ever', (sampling) => {
    const run = play(step, estimator, sampling);
    expect(run.finalSrttMs).toBeLessThan(5001);
    expect(run.needlessAt.at(-1)).toBeGreaterThan(509);
  });

  it.each(['first', 'karn'])('%s learns the step', (sampling) => {
    const run = play(step, estimator, sampling);
    expect(run.finalSrttMs).toBeCloseTo(10_000, 0);
    expect(run.needlessAt.at(-1)).toBeLessThan(JUMP + 15);
  });

  it('first explodes on the radio, and karn does not', () => {
    for (const radio of radios) {
      expect(play(radio, estimator, 'first').totalMs).toBeGreaterThan(1e12);
      expect(play(radio, estimator, 'karn').finalSrttMs).toBeCloseTo(1000);
    }
  });
});

describe('Karn:', () => {
  it("the explosion is worse with Mills's filter", () => {
    for (const radio of radios) {
      expect(play(radio, 'mills', 'first').finalSrttMs).toBeGreaterThan(
        1e9 * play(radio, 'rfc793', 'first').finalSrttMs,
      );
    }
  });

  it("Mills's filter shortens the oscillation after the step", () => {
    expect(play(step, 'mills', 'karn').needlessAt.at(-1)).toBeLessThan(play(step, 'rfc793', 'karn').needlessAt.at(-1));
  });

  it('a sane SRTT is not yet a sane timeout: the kept backoff needs a cap', () => {
    const [uncapped, capped] = [Infinity, 4000].map((maxRto) => play(radios[0], 'rfc6298', 'karn', { maxRto }));
    expect(Math.max(...uncapped.timeoutsMs)).toBeGreaterThan(1_000_000);
    expect(capped.efficiency).toBeGreaterThan(4 * uncapped.efficiency);
  });
});

describe('Cooper:', () => {
  it('the first good sample after the step gives 2.125 s and 4.25 s, and the next segment is resent too', () => {
    const [justSampled, next] = [2, 3].map((count) => play(step.slice(0, JUMP + count + 1), 'rfc793', 'karn'));
    expect(play(step.slice(0, JUMP + 2), 'rfc793', 'karn')).toMatchObject({ finalSrttMs: 1000, samples: JUMP });
    expect(justSampled).toMatchObject({ finalSrttMs: 2125, finalTimeoutMs: 4250, samples: JUMP + 1 });
    expect(next.needlessAt.at(-1)).toBe(JUMP + 3);
  });

  it('half weight ends that at once', () => {
    expect(play(step, 'cooper', 'karn').needlessAt).toEqual([JUMP, JUMP + 1]);
  });
});

describe('Love:', () => {
  it('a first packet on a 10 s path is sent four times, and gives a sample of 10 s', () => {
    expect(play(probesOf([10_000]), 'love', 'first')).toMatchObject({ needlessResends: 3, finalSrttMs: 10_000 });
    expect(play(probesOf([10_000]), 'love', 'last').finalSrttMs).toBe(3000);
  });

  // He gives up as his count reaches 8, at the eighth timeout. Seven retransmissions have gone unanswered by then.
  it('a count of 8 takes nearly five minutes from a timeout of 1 s', () => {
    const run = play(probesOf(repeat(20, LOST)), 'love', 'first', { maxRetransmits: 7 });
    expect(run).toMatchObject({ outcome: 'died', lostPackets: 8, elapsedMs: 255_000 });
  });

  it('but twice that from the SRTT of 1 s that he names', () => {
    const run = play(probesOf([1000, ...repeat(20, LOST)]), 'love', 'first', { maxRetransmits: 7 });
    expect(run).toMatchObject({ outcome: 'died', lostMs: 510_000 });
  });

  it('his rules slow the explosion, and do not prevent it', () => {
    for (const radio of radios) {
      const { finalSrttMs } = play(radio, 'love', 'first');
      expect(finalSrttMs).toBeLessThan(play(radio, 'rfc793', 'first').finalSrttMs / 1e6);
      expect(finalSrttMs).toBeGreaterThan(1e6);
    }
  });
});

describe('Mills:', () => {
  const gainOn = (name) => {
    const probes = SCENARIOS[name].probes(10_000, 1);
    return play(probes, 'mills', 'first').efficiency / play(probes, 'rfc793', 'first').efficiency - 1;
  };

  it.each(['isid', 'isia', 'foe', 'korea'])('two weights gain on %s, but less than his 5 to 10 percent', (name) => {
    const gain = gainOn(name);
    expect(gain).toBeGreaterThan(0);
    expect(gain).toBeLessThan(0.05);
  });

  it('two weights lose on ucl', () => {
    expect(gainOn('ucl')).toBeLessThan(0);
  });

  it('two weights adapt sooner to a glitch', () => {
    const probes = SCENARIOS.glitch.probes(5000, 1);
    expect(play(probes, 'mills', 'first').needlessResends).toBeLessThan(
      0.9 * play(probes, 'rfc793', 'first').needlessResends,
    );
  });

  it('allowing for length pays when bursts of short packets alternate with bursts of long ones', () => {
    const foe = (bytes) => ({ bytes, delayMs: 2 * (608 + ((1917 - 608) * (bytes - 40)) / 216) });
    const bursts = repeat(8, [...repeat(32, foe(40)), ...repeat(32, foe(256))]).flat();
    const lateResends = (estimator) => play(bursts, estimator, 'karn').needlessAt.filter((index) => index >= 64).length;
    expect(lateResends('rfc6298')).toBeGreaterThanOrEqual(7);
    expect(lateResends('length-aware')).toBe(0);
  });
});

it('Jacobson: two deviations resend many packets that four wait for', () => {
  const probes = SCENARIOS.dcn8.probes(2000, 1);
  expect(play(probes, 'jacobson-1988', 'karn').needlessResends).toBeGreaterThan(100);
  expect(play(probes, 'rfc6298', 'karn').needlessResends).toBeLessThan(20);
});

it('Partridge: with one packet in flight there is no order to use, and his rule is Karn', () => {
  for (const probes of [step, ...radios]) {
    expect(play(probes, 'rfc793', 'partridge').timeoutsMs).toEqual(play(probes, 'rfc793', 'karn').timeoutsMs);
  }
});
