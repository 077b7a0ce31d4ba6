import { expect, it } from 'vitest';
import { pathFigures } from '../../src/lab/run.js';
import { SCENARIOS } from '../../src/lab/scenarios.js';

const figuresOf = (name, exchanges) => pathFigures(SCENARIOS[name].probes(exchanges, 1));

it.each(Object.keys(SCENARIOS))('%s answers as many packets as asked for, alike for one seed', (name) => {
  const probes = SCENARIOS[name].probes(64, 7);
  expect(probes.filter(({ delayMs }) => delayMs > 0)).toHaveLength(64);
  expect(SCENARIOS[name].probes(64, 7)).toEqual(probes);
});

it('another seed gives another path', () => {
  expect(SCENARIOS.radio.probes(64, 1)).not.toEqual(SCENARIOS.radio.probes(64, 2));
});

it('radio loses a quarter each way, and takes 1 s', () => {
  const { meanMs, cov, loss } = figuresOf('radio', 5000);
  expect([meanMs, cov]).toEqual([1000, 0]);
  expect(loss).toBeCloseTo(1 - 0.75 ** 2, 1);
});

it('glitch has few long delays, and they come together', () => {
  const isLong = SCENARIOS.glitch.probes(5000, 1).map(({ delayMs }) => delayMs > 1000);
  const long = isLong.filter(Boolean).length;
  expect(long / isLong.length).toBeLessThan(0.05);
  expect(isLong.filter((is, index) => is && isLong[index - 1]).length / long).toBeGreaterThan(0.25);
});

// RFC 889, 3.1: half the round trip in ms, its CoV, and the packets lost of 512.
it.each([
  ['dcn8', 16, 0.13, 0],
  ['isid', 316, 0.47, 0],
  ['isia', 807, 0.68, 4],
  ['foe', 1150, 0.69, 3],
  ['ucl', 1294, 0.21, 9],
  ['korea', 1982, 0.48, 3],
])('%s comes near its published figures', (name, mean, cov, lost) => {
  const model = figuresOf(name, 20_000);
  expect(Math.abs(model.meanMs / 2 / mean - 1)).toBeLessThan(0.03);
  // A few dozen glitches make up much of the variance.
  expect(Math.abs(model.cov / cov - 1)).toBeLessThan(0.2);
  expect(Math.abs(model.loss * 512 - lost)).toBeLessThan(1);
});

it('korea has the step between single-packet and multi-packet messages', () => {
  const probes = SCENARIOS.korea.probes(5000, 1);
  const halfMean = (wanted) => pathFigures(probes.filter(({ bytes }) => wanted(bytes))).meanMs / 2;
  expect(halfMean((bytes) => bytes <= 125)).toBeLessThan(1294);
  expect(halfMean((bytes) => bytes > 125)).toBeGreaterThan(2717);
});

it.each([
  [0, 41],
  [4, 119],
  [13, 809],
])('arpanet-%i has the mean of RFC 619, %i ms', (hops, mean) => {
  expect(figuresOf(`arpanet-${hops}`, 2000).meanMs / mean).toBeCloseTo(1, 1);
});
