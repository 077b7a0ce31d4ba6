import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { encode } from '@msgpack/msgpack';
import { EVENT_FIELDS } from '../../src/trace/format.js';
import { readTrace } from '../../src/trace/reader.js';

/** {@link UPLOAD} as the first release stored it. Never write this file again. */
export const V1_PATH = fileURLToPath(new URL('fixtures/v1.trace', import.meta.url));
export const V1 = readFileSync(V1_PATH);

export const opened = (id, role = 'client') => ({
  type: 'opened',
  id,
  role,
  localAddress: '192.0.2.1',
  localPort: 50_000,
  remoteAddress: '192.0.2.7',
  remotePort: 9000,
});

export const sent = (packet, offset, reason = 'new') => ({
  type: 'sent',
  packet,
  offset,
  length: 1000,
  size: 1030,
  reason,
});

export const acked = (packet, offset, rtt = 40) => ({
  type: 'acked',
  packet,
  offset,
  rtt,
  srtt: 42.5,
  rto: 120,
  congestionWindow: 12_000.5,
  peerWindow: 65_536,
  bytesInFlight: 1000,
  pacingRate: 2e6,
});

/** One connection with every type of event, as `[time, event]`. Its second packet is lost, and sent again. */
export const UPLOAD = [
  [1000, opened('9f3c0a11')],
  [1040, { type: 'connected' }],
  [1050, sent(1, 0)],
  [1051, sent(2, 1000)],
  [1052, sent(3, 2000)],
  [1060, { type: 'limited', by: 'congestion' }],
  [1092, acked(3, 1000)],
  [1100, { type: 'lost', packet: 2, offset: 1000, length: 1000 }],
  [1101, sent(4, 1000, 'loss')],
  [1221, { type: 'timeout', unanswered: 1, rto: 240 }],
  [1222, sent(5, 1000, 'timeout')],
  [1230, acked(4, 3000, 129)],
  [1231, { type: 'undo' }],
  [1240, { type: 'limited', by: 'application' }],
  [1250, { type: 'mtu', size: 1452 }],
  [1255, { type: 'migrated', address: '192.0.2.8', port: 9001 }],
  [1260, { type: 'received', packet: 1, offset: 0, length: 20, size: 50 }],
  [1280, { type: 'closed', code: undefined }],
];

export const HEADER = {
  format: 'karnet-trace',
  version: 1,
  timeOrigin: 1_700_000_000_000,
  events: Object.entries(EVENT_FIELDS).map(([type, fields]) => [type, ...Object.keys(fields)]),
};

export const pack = (...values) => Buffer.concat(values.map((value) => encode(value)));

/** A complete trace of `[time, event, connection]`. */
export function traceOf(story) {
  const records = story.map(([time, event, connection = 0]) => {
    const code = HEADER.events.findIndex(([type]) => type === event.type);
    return pack([connection, time, code, ...HEADER.events[code].slice(1).map((field) => event[field])]);
  });
  return Buffer.concat([pack(HEADER), ...records, pack(null)]);
}

export const readerOf = (bytes) => (onRecord) => readTrace(Readable.from([bytes]), onRecord);

export async function readAll(bytes) {
  const records = [];
  const summary = await readerOf(bytes)((record) => void records.push(record));
  return { ...summary, records, story: records.map(({ time, event }) => [time, event]) };
}
