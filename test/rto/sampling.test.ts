import { SAMPLING_RULES } from 'karnet/rto';
import { describe, expect, it } from 'vitest';
import { ack } from './acknowledgements.js';

const NO_SAMPLE = { rtt: undefined, keepBackoff: true };

it.each(Object.keys(SAMPLING_RULES))('%s times a segment that was sent once', (name) => {
  expect(SAMPLING_RULES[name](ack([100], 350))).toEqual({ rtt: 250, keepBackoff: false });
});

it.each([
  ['karn', NO_SAMPLE],
  ['first', { rtt: 10_000, keepBackoff: false }],
  ['last', { rtt: 3000, keepBackoff: false }],
  ['ignore', { rtt: undefined, keepBackoff: false }],
  ['partridge', NO_SAMPLE],
])('%s makes %j of a segment sent at 0, 1, 3 and 7 s and answered at 10 s', (name, verdict) => {
  expect(SAMPLING_RULES[name](ack([0, 1000, 3000, 7000], 10_000))).toEqual(verdict);
});

it('last gives no negative sample when the peer held an answer to an earlier transmission', () => {
  expect(SAMPLING_RULES.last(ack([0, 100], 95)).rtt).toBe(0);
});

describe('partridge', () => {
  const { partridge } = SAMPLING_RULES;

  it('times the second transmission when a packet sent after the first was answered sooner', () => {
    expect(partridge(ack([100, 160], 210, { newestAnsweredSentAt: 101 }))).toEqual({ rtt: 50, keepBackoff: false });
  });

  it('concludes nothing from a packet that left no later', () => {
    expect(partridge(ack([100, 160], 210, { newestAnsweredSentAt: 100 }))).toEqual(NO_SAMPLE);
  });

  it('does not guess between a second and a third transmission', () => {
    expect(partridge(ack([100, 160, 200], 210, { newestAnsweredSentAt: 101 }))).toEqual(NO_SAMPLE);
  });
});
