import { expect, test } from 'vitest';
import { Cubic } from '../../src/congestion/cubic.js';
import { Pacer } from '../../src/congestion/pacer.js';

const PACKET = 1000;
const RTT = 200;
const NO_NEWS = { ackedBytes: 0, ackedSentAt: -Infinity, lostSentAt: -Infinity, smoothedRtt: RTT, rate: undefined };
const tell = (cubic, now, news) => cubic.onFeedback({ ...NO_NEWS, now, ...news });

function afterLossAt(packets) {
  const cubic = new Cubic(PACKET, RTT);
  tell(cubic, 0, { ackedBytes: (packets - 10) * PACKET, ackedSentAt: -RTT });
  tell(cubic, 0, { lostSentAt: -RTT });
  return cubic;
}

test('slow start adds what was acknowledged, unless the window was not in use', () => {
  const cubic = new Cubic(PACKET, RTT);
  tell(cubic, RTT, { ackedBytes: 10 * PACKET, ackedSentAt: 0 });
  tell(cubic, RTT, { ackedBytes: PACKET, ackedSentAt: 0, rate: { applicationLimited: true } });
  expect(cubic.window).toBe(20 * PACKET);
});

test('the losses of one round take off three tenths, once, and undo gives them back', () => {
  const cubic = afterLossAt(100);
  tell(cubic, 50, { lostSentAt: -10 });
  expect(cubic.window).toBeCloseTo(70 * PACKET);
  cubic.undo();
  expect(cubic.window).toBe(100 * PACKET);
});

test('the window is back at its plateau after K = cbrt(30 / 0.4) = 4.2 s, and 0.4 t^3 above it later', () => {
  const cubic = afterLossAt(100);
  const windows = new Map();
  for (let now = RTT; now <= 8400; now += 20) {
    tell(cubic, now, { ackedBytes: (cubic.window * 20) / RTT, ackedSentAt: now - RTT });
    windows.set(now - RTT, cubic.window / PACKET);
  }
  expect(windows.get(4200)).toBeCloseTo(100, 0);
  expect(windows.get(8200)).toBeCloseTo(100 + 0.4 * 4 ** 3, -1);
});

test('a timeout leaves two packets', () => {
  const cubic = afterLossAt(100);
  cubic.onTimeout(1000);
  expect(cubic.window).toBe(2 * PACKET);
});

test('cuts that the least window cannot take slow the pace, to a window a second, until packets arrive again', () => {
  const cubic = afterLossAt(100);
  cubic.onTimeout(1000);
  expect(cubic.isCongested).toBe(false);
  const loseAt = (now) => tell(cubic, now, { lostSentAt: now - 1 });
  cubic.onTimeout(2000);
  loseAt(3000);
  const slowed = cubic.pacingRate;
  loseAt(4000);
  expect(cubic.pacingRate).toBeCloseTo(0.7 * slowed);
  expect(cubic.isCongested).toBe(true);
  cubic.undo();
  expect(cubic.pacingRate).toBeCloseTo(slowed);
  for (let now = 5000; now < 20_000; now += 1000) loseAt(now);
  expect(cubic.pacingRate).toBeCloseTo((1.2 * 2 * PACKET) / 1000);
  tell(cubic, 20_000, { ackedBytes: 15 * PACKET });
  expect(cubic.pacingRate).toBeCloseTo((1.2 * 2 * PACKET) / RTT);
  expect(cubic.isCongested).toBe(false);
});

test.each([1, 15])('the pacer keeps its rate on a timer that ticks every %i ms', (tick) => {
  const pacer = new Pacer();
  let sent = 0;
  for (let now = 0; now <= 3000; now += tick) {
    for (; pacer.nextSendTime(now, 5000, PACKET) <= now; sent += PACKET) pacer.onSent(now, PACKET, 5000, PACKET);
  }
  expect(sent / 3000 / 5000).toBeCloseTo(1, 2);
});
