import fc from 'fast-check';
import { expect, test } from 'vitest';
import { patternAt } from '../../src/sim/party.js';
import { Acknowledger } from '../../src/stream/acknowledger.js';
import { Reassembler } from '../../src/stream/reassembler.js';
import { Segmenter } from '../../src/stream/segmenter.js';
import { SendBuffer } from '../../src/stream/send-buffer.js';
import { seed } from '../seed.js';

const stream = (start, end) => Buffer.from(patternAt(start, end - start));

test(`the send buffer holds what was written, as it wraps and grows (KARNET_SEED=${seed})`, () => {
  const property = fc.property(fc.array(fc.tuple(fc.nat(900), fc.nat(900)), { maxLength: 40 }), (steps) => {
    const buffer = new SendBuffer(0);
    for (const [written, released] of steps) {
      buffer.append(stream(buffer.end, buffer.end + written));
      buffer.release(buffer.start + released);
      expect(stream(buffer.start, buffer.end).equals(buffer.read(buffer.start, buffer.length))).toBe(true);
    }
  });
  fc.assert(property, { seed });
});

test(`the reassembler yields the unbroken start of any overlapping segments (KARNET_SEED=${seed})`, () => {
  const property = fc.property(fc.array(fc.tuple(fc.nat(60), fc.nat(25)), { size: 'medium' }), (segments) => {
    const reassembler = new Reassembler(0);
    const covered = [];
    const chunks = [];
    for (const [start, length] of segments) {
      reassembler.add(start, stream(start, start + length), Infinity);
      for (let at = start; at < start + length; at++) covered[at] = true;
      while (length % 2 === 0 && reassembler.readableBytes > 0) chunks.push(reassembler.read());
    }
    while (reassembler.readableBytes > 0) chunks.push(reassembler.read());
    expect(Buffer.concat(chunks)).toEqual(stream(0, [...covered, undefined].indexOf(undefined)));
  });
  fc.assert(property, { seed, numRuns: 300 });
});

/** Takes packets of ten bytes each in this order, and returns those that an acknowledgement at `offset` names. */
function namedAfter(numbers, offset) {
  const acknowledger = new Acknowledger(0);
  let highest = 0;
  for (const number of numbers) {
    highest = Math.max(highest, 10 * (number + 1));
    acknowledger.record(0, number, highest, 2, 0, 25);
  }
  let next = acknowledger.largest;
  return acknowledger.ranges(offset).flatMap((run, index) => {
    const span = Array.from({ length: run }, () => next--);
    return index % 2 === 0 ? span : [];
  });
}

test(`an acknowledgement names the newest packets that came, and all beyond its offset (KARNET_SEED=${seed})`, () => {
  const arrivals = fc.array(fc.nat(60), { maxLength: 80, size: 'max' });
  const property = fc.property(arrivals, fc.nat(620), (numbers, offset) => {
    const came = [...new Set(numbers)].sort((a, b) => b - a);
    expect(namedAfter(numbers, 0)).toEqual(came);
    const named = namedAfter(numbers, offset);
    expect(named).toEqual(came.slice(0, named.length));
    expect(came.slice(named.length).filter((number) => 10 * (number + 1) > offset)).toEqual([]);
  });
  fc.assert(property, { seed });
});

test('an acknowledgement names four ranges that its offset has passed, or as far back as a late packet', () => {
  const everyOther = Array.from({ length: 20 }, (_, index) => 2 * index);
  expect(namedAfter(everyOther, 350)).toEqual([38, 36, 34, 32, 30, 28]);
  expect(namedAfter([...everyOther, 15], 350)).toContain(15);
});

test('the segmenter merges small writes, cuts at the room and the window, and ends with FIN', () => {
  const segmenter = new Segmenter(0);
  segmenter.acknowledge(0, 150);
  for (let at = 0; at < 180; at += 20) segmenter.buffer.append(stream(at, at + 20));
  segmenter.ended = true;
  expect(segmenter.cut(100)).toEqual({ start: 0, end: 100 });
  expect(segmenter.hasSegment(100)).toBe(false);
  segmenter.acknowledge(100, 50);
  expect(segmenter.cut(100)).toEqual({ start: 100, end: 150 });
  expect(segmenter.isBlockedByPeer).toBe(true);
  segmenter.acknowledge(150, 30);
  const last = segmenter.cut(100);
  expect([last, segmenter.includesFin(last)]).toEqual([{ start: 150, end: 181 }, true]);
  expect(Buffer.from(segmenter.bytesOf(last))).toEqual(stream(150, 180));
});
