import fc from 'fast-check';
import { expect, test } from 'vitest';
import { seal } from '../../src/wire/checksum.js';
import { expandCounter, MAX_VARINT } from '../../src/wire/cursor.js';
import { decodePacket } from '../../src/wire/packet.js';
import { decodeParameters, encodeParameters } from '../../src/wire/parameters.js';
import { encodeStreamPacket, StreamPacket } from '../../src/wire/stream-packet.js';
import { seed } from '../seed.js';

const id = fc.bigInt({ min: 0n, max: 2n ** 64n - 1n });
const counter = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const varint = fc.oneof(fc.constantFrom(127, 128, 16_383, 16_384), fc.integer({ min: 1, max: MAX_VARINT }));
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const bytes = fc.uint8Array({ minLength: 1, maxLength: 200 }).map((array) => Buffer.from(array));
const ranges = fc.array(varint, { maxLength: 63 }).map((all) => (all.length % 2 === 1 ? all : all.slice(1)));
const streamPacket = fc
  .record({
    id,
    number: counter,
    ackEvery: fc.constantFrom(1, 2, 32, 128),
    join: maybe(fc.record({ diallerId: id, cookie: id, delay: fc.nat(1000), parameters: bytes })),
    ack: maybe(
      fc.record({
        offset: counter,
        window: varint,
        largest: counter,
        delay: fc.nat(1000),
        ranges,
        timestamp: maybe(counter),
      }),
    ),
    ping: fc.boolean(),
    hold: fc.oneof(fc.constant(0), varint),
    challenge: maybe(id),
    response: maybe(id),
    body: fc.constantFrom('data', 'fin', 'message', 'padding'),
    offset: counter,
    payload: bytes,
  })
  .map((fields) => {
    const packet = Object.assign(new StreamPacket(0n, 0), fields);
    if (!packet.carriesStream) packet.offset = 0;
    if (packet.ping) packet.hold = 0;
    return packet;
  });

const datagramOf = (hex) => seal(Buffer.from(`${hex}00000000`.replaceAll(' ', ''), 'hex'));
const HEADER = 'e1 0102030405060708 00000007';

test(`a stream packet has the size that it says, and decodes to itself (KARNET_SEED=${seed})`, () => {
  const property = fc.property(streamPacket, (packet) => {
    const datagram = encodeStreamPacket(packet);
    expect(datagram).toHaveLength(packet.size);
    expect(decodePacket(datagram)).toEqual(packet);
  });
  fc.assert(property, { seed });
});

test(`any one flipped bit is noticed (KARNET_SEED=${seed})`, () => {
  const property = fc.property(streamPacket, fc.nat(), (packet, bit) => {
    const datagram = encodeStreamPacket(packet);
    datagram[(bit >> 3) % datagram.length] ^= 1 << (bit & 7);
    expect(decodePacket(datagram)).toBeUndefined();
  });
  fc.assert(property, { seed });
});

test('the example in docs/protocol.md', () => {
  const datagram = datagramOf(`${HEADER} 02 00000064 c0040000 00000009 85dc 03 02 01 07 06 00000200 6869`);
  expect(decodePacket(datagram)).toMatchObject({
    id: 0x0102030405060708n,
    number: 7,
    ackEvery: 2,
    ack: { offset: 100, window: 262_144, largest: 9, delay: 1.5, ranges: [2, 1, 7] },
    body: 'data',
    offset: 512,
    payload: Buffer.from('hi'),
  });
  expect(encodeStreamPacket(decodePacket(datagram))).toEqual(datagram);
});

test.each([
  ['an unknown frame', '0a'],
  ['frames out of order', '03 02 00000000 01 00000000 00 00'],
  ['a frame twice', '03 03'],
  ['a ping beside a hold', '03 83 40'],
  ['a hold of no time', '83 00'],
  ['data without bytes', '06 00000000'],
  ['a cut offset', '07 0000'],
  ['runs that end in a gap', '02 00000000 01 00000005 00 02 01 01'],
  ['an empty run', '02 00000000 01 00000005 00 01 00'],
  ['more runs than it has bytes for', '02 00000000 01 00000005 00 03 01'],
])('a packet with %s is malformed', (_, frames) => {
  expect(decodePacket(datagramOf(`${HEADER} ${frames}`))).toBeUndefined();
});

test(`a counter is recovered from its low 32 bits (KARNET_SEED=${seed})`, () => {
  const distance = fc.integer({ min: -(2 ** 31), max: 2 ** 31 - 1 });
  const property = fc.property(fc.integer({ min: 2 ** 31, max: 2 ** 52 }), distance, (expected, away) => {
    expect(expandCounter((expected + away) % 2 ** 32, expected)).toBe(expected + away);
  });
  fc.assert(property, { seed });
});

test('parameters come back as they were sent', () => {
  const parameters = { window: 262_144, datagram: 1400, loopback: true, timestamps: true };
  expect(decodeParameters(encodeParameters(parameters))).toEqual(parameters);
});
