import fc from 'fast-check';
import { expect, it } from 'vitest';
import { tracePage } from '../../src/report/trace-page.js';
import { writeQlog } from '../../src/trace/qlog.js';
import { surveyTrace } from '../../src/trace/survey.js';
import { HEADER, opened, pack, readAll, readerOf, sent, traceOf, UPLOAD, V1 } from './upload.js';

const HEADER_BYTES = V1.indexOf('code') + 'code'.length;

it('reads version 1', async () => {
  expect(await readAll(V1)).toMatchObject({ timeOrigin: 1_700_000_000_000, ending: 'complete', story: UPLOAD });
});

it('reads a trace cut at any byte up to its last whole event', async () => {
  const counts = [];
  for (let length = HEADER_BYTES; length < V1.length; length++) {
    const { story, ending } = await readAll(V1.subarray(0, length));
    expect({ story, ending }).toEqual({ story: UPLOAD.slice(0, story.length), ending: 'cut' });
    counts.push(story.length);
  }
  expect([...new Set(counts)]).toEqual([...UPLOAD.keys(), UPLOAD.length]);
});

it.each([
  ['the zeros that a power cut leaves', Buffer.alloc(100)],
  ['a byte that is no MessagePack', Buffer.of(0xc1)],
  ['an array of four billion', Buffer.of(0xdd, 0xff, 0xff, 0xff, 0xff)],
  ['an event that the header lacks', pack([0, 1, 99])],
  ['a field of the wrong type', pack([0, 1, 2, 'one'])],
])('keeps what came before %s', async (_, damage) => {
  expect(await readAll(Buffer.concat([V1.subarray(0, -1), damage]))).toMatchObject({
    ending: 'damaged',
    story: UPLOAD,
  });
});

it('reports and exports whatever damage does to the events', async () => {
  const flips = fc.array(fc.tuple(fc.integer({ min: HEADER_BYTES, max: V1.length - 1 }), fc.nat(255)), {
    maxLength: 3,
  });
  const survives = async (changes) => {
    const bytes = Buffer.from(V1);
    for (const [at, value] of changes) bytes[at] = value;
    const survey = await surveyTrace(readerOf(bytes));
    let qlog = '';
    await writeQlog(readerOf(bytes), survey, async (text) => {
      qlog += text;
    });
    expect(JSON.parse(qlog).qlog_version).toBe('0.3');
    expect(await tracePage('', readerOf(bytes), survey, { from: 0, to: Infinity })).toContain('Connections');
  };
  await fc.assert(fc.asyncProperty(flips, survives), { seed: 7, numRuns: 60 });
});

it('passes over the events and fields that a later release adds', async () => {
  const events = [
    ['ecn', 'marks'],
    ['mtu', 'cause', 'size'],
  ];
  const { story } = await readAll(pack({ ...HEADER, events }, [0, 5, 0, 3], [0, 6, 1, 'probe', 1400]));
  expect(story).toEqual([[6, { type: 'mtu', size: 1400 }]]);
});

it.each([
  [Buffer.alloc(0), 'not a karnet trace'],
  [Buffer.from('{"qlog_version":"0.3"}'), 'not a karnet trace'],
  [pack({ ...HEADER, version: 2 }), 'a trace of version 2, and this karnet reads version 1'],
  [pack({ ...HEADER, events: 1 }), 'header is damaged'],
])('refuses what it cannot read (%#)', async (bytes, message) => {
  await expect(readAll(bytes)).rejects.toThrow(message);
});

it('adds a connection up', async () => {
  expect((await surveyTrace(readerOf(V1))).connections).toMatchObject([
    {
      outcome: 'closed',
      bytesSent: 3000,
      bytesAcked: 3000,
      bytesReceived: 20,
      packetsSent: 5,
      packetsLost: 1,
      packetsResent: 2,
      timeouts: 1,
      minRttMs: 40,
      limitedMs: { application: 60, congestion: 180, pacing: 0, receiver: 0 },
    },
  ]);
});

it.each([
  [undefined, 1000],
  ['ECONNRESET', 0],
])('takes a close with the code %s to acknowledge %i bytes', async (code, bytesAcked) => {
  const story = [opened('aa'), sent(1, 0), { type: 'closed', code }].map((event, time) => [time, event]);
  expect((await surveyTrace(readerOf(traceOf(story)))).connections).toMatchObject([{ bytesAcked }]);
});

it('keeps connections apart, the busiest first', async () => {
  const trace = traceOf([
    [0, opened('aa'), 0],
    [1, opened('bb'), 1],
    [2, sent(1, 0), 1],
    [3, { type: 'closed', code: 'ETIMEDOUT' }, 0],
  ]);
  expect((await surveyTrace(readerOf(trace))).connections).toMatchObject([
    { opened: { id: 'bb' }, bytesSent: 1000, outcome: 'open' },
    { opened: { id: 'aa' }, bytesSent: 0, outcome: 'ETIMEDOUT' },
  ]);
});
