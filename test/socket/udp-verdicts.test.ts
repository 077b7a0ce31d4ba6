import { expect, test } from 'vitest';
import { UdpVerdicts } from '../../src/socket/udp-verdicts.js';

const MINUTE = 60_000;
const THERE = '192.0.2.1 80';

test('a first failure blocks its destination alone, and is checked once in five minutes', () => {
  const verdicts = new UdpVerdicts();
  const knocks = [0, 1, 4.9, 5, 9.9, 10].map((minutes) => verdicts.onTcpWon(minutes * MINUTE, THERE, false));
  expect(knocks).toEqual([true, false, false, true, false, true]);
  expect([verdicts.isBlocked(THERE), verdicts.isBlocked('192.0.2.1 81')]).toEqual([true, false]);
});

test('where UDP has worked, one knock is sent, and only its failure blocks', () => {
  const verdicts = new UdpVerdicts();
  verdicts.onAnswered(THERE);
  expect([verdicts.onTcpWon(0, THERE, false), verdicts.onTcpWon(1, THERE, false)]).toEqual([true, false]);
  expect(verdicts.isBlocked(THERE)).toBe(false);
  verdicts.onKnockFailed(MINUTE, THERE);
  expect([verdicts.isBlocked(THERE), verdicts.onTcpWon(5.9 * MINUTE, THERE, false)]).toEqual([true, false]);
});

test('an answer lifts a block, and a knock that fails after it changes nothing', () => {
  const verdicts = new UdpVerdicts();
  verdicts.onTcpWon(0, THERE, false);
  verdicts.onAnswered(THERE);
  verdicts.onKnockFailed(1, THERE);
  expect(verdicts.isBlocked(THERE)).toBe(false);
});

test('a refusal blocks at once, with no knock', () => {
  const verdicts = new UdpVerdicts();
  verdicts.onAnswered(THERE);
  expect([verdicts.onTcpWon(0, THERE, true), verdicts.isBlocked(THERE)]).toEqual([false, true]);
});
