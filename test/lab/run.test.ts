import { SAMPLING_RULES } from 'karnet/rto';
import { expect, it } from 'vitest';
import { pathFigures, runLab } from '../../src/lab/run.js';
import { LOST, play, probesOf, repeat } from './experiment.js';

it("fills Mills's columns as worked by hand", () => {
  // Timeouts: 1000 at first; 200 and 400 for the losses; 800 kept by Karn, which the answer at 1000 outlasts.
  const run = play(probesOf([100, LOST, LOST, 100, 1000]), 'rfc793', 'karn');
  expect(run).toMatchObject({
    outcome: 'completed',
    exchanges: 3,
    samples: 1,
    lostPackets: 2,
    lostMs: 600,
    needlessResends: 1,
    needlessMs: 1000,
    elapsedMs: 1800,
    totalMs: 2800,
    meanMs: 400,
    efficiency: 1200 / 2800,
    finalSrttMs: 100,
    finalTimeoutMs: 1600,
    timeoutsMs: [1000, 800, 800],
    needlessAt: [2],
  });
  expect(run.cov).toBeCloseTo(Math.sqrt((300 ** 2 + 300 ** 2 + 600 ** 2) / 3) / 400);
});

it('lets an answer win a tie with the timeout', () => {
  expect(play(probesOf([100, 200]), 'rfc793', 'karn').needlessResends).toBe(0);
  expect(play(probesOf([100, 200.001]), 'rfc793', 'karn').needlessResends).toBe(1);
});

it('counts the losses that a record ends with', () => {
  const run = play(probesOf([100, LOST, LOST]), 'rfc793', 'karn');
  expect(run).toMatchObject({ outcome: 'completed', exchanges: 1, lostPackets: 2, lostMs: 600 });
});

it('has no mean and no SRTT when nothing was answered', () => {
  const probes = probesOf([LOST, LOST]);
  expect(play(probes, 'mills', 'first')).toMatchObject({ meanMs: undefined, finalSrttMs: undefined, efficiency: 0 });
  expect(pathFigures(probes)).toEqual({ meanMs: undefined, cov: undefined, loss: 1 });
});

it('copes with delays of zero', () => {
  const run = play(probesOf([0, 0, 5]), 'rfc793', 'karn');
  expect(run).toMatchObject({ exchanges: 3, needlessResends: 2, timeoutsMs: [1000, 1, 1] });
});

it('stops a timeout that grows without end while its figures are still numbers', () => {
  const run = play(probesOf([...repeat(2000, LOST), 100]), 'rfc793', 'karn');
  expect(run.outcome).toBe('diverged');
  expect(run.totalMs).toBeLessThan(Infinity);
});

it('still measures milliseconds after an outage of astronomical length', () => {
  const run = play(probesOf([100, ...repeat(200, LOST), 100, 180]), 'rfc793', 'karn');
  expect(run.elapsedMs).toBeGreaterThan(1e60);
  expect(run.finalSrttMs).toBe(110);
});

it('can die while an answer is on its way', () => {
  const run = play(probesOf([10_000]), 'rfc793', 'karn', { maxRetransmits: 1 });
  expect(run).toMatchObject({ outcome: 'died', exchanges: 0, elapsedMs: 3000 });
});

it('learns a path slower than the cap, as a connection does', () => {
  const run = play(probesOf([100, ...repeat(100, 10_000)]), 'rfc6298', 'karn', { maxRto: 4000 });
  expect(run.finalSrttMs).toBeCloseTo(10_000, 0);
});

it('names an estimator that gives no usable timeout', () => {
  const broken = () => ({ smoothedRtt: 0, observe() {}, timeout: () => Number.NaN });
  const experiment = { estimators: { broken }, samplingRules: SAMPLING_RULES };
  expect(() => runLab(probesOf([100]), experiment)).toThrow('broken with karn gave the timeout NaN');
});
