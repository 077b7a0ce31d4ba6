import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { writeQlog } from '../../src/trace/qlog.js';
import { surveyTrace } from '../../src/trace/survey.js';
import { recordUpload } from './live.js';
import { checkQlog } from './qlog-schema.js';
import { readerOf } from './upload.js';

it("a real connection's trace agrees with its stats, and exports as valid qlog", async () => {
  const { path, stats } = await recordUpload(200_000, { delay: 1, up: { loss: 0.1 }, mtu: 1500, seed: 1 });
  const read = readerOf(readFileSync(path));
  const survey = await surveyTrace(read);
  expect(stats.packetsResent).toBeGreaterThan(0);
  expect(survey.connections).toMatchObject([
    { outcome: 'closed', bytesSent: 200_000, bytesAcked: 200_000, packetsResent: stats.packetsResent },
    { outcome: 'closed', bytesReceived: 200_000 },
  ]);
  const pieces = [];
  await writeQlog(read, survey, async (piece) => void pieces.push(piece));
  expect(checkQlog(pieces.join(''))).toHaveLength(2);
});
