import { describe, expect, test } from 'vitest';
import { Bbr } from '../../src/congestion/bbr.js';
import { DelayModel } from '../../src/congestion/delay-model.js';
import { LossModel } from '../../src/congestion/loss-model.js';
import { seededRandom } from '../../src/link/random.js';
import { seed } from '../seed.js';

const PACKET = 1000;
const WINDOW = 50;

describe('the loss model', () => {
  /** Sends pairs whose fates `draw` gives. Returns the model, and how often it found overflow. */
  function sendPairs(count, draw, model = new LossModel()) {
    let alarms = 0;
    for (let pair = 0; pair < count; pair++) {
      for (const isLost of draw()) model.observe(pair, PACKET, isLost);
      if (model.proof(WINDOW) < 1) continue;
      alarms++;
      model.acquit();
    }
    return { model, alarms };
  }

  test.each([0.02, 0.1, 0.25])('measures random loss of %f, and hardly ever calls it overflow', (share) => {
    const random = seededRandom(1);
    const { model, alarms } = sendPairs(3000, () => [random() < share, random() < share]);
    expect(Math.abs(model.randomShare - share)).toBeLessThan(0.01 + share / 5);
    expect(alarms).toBeLessThanOrEqual(3);
  });

  test('does not learn overflow as random loss, however long it lasts', () => {
    const random = seededRandom(1);
    const model = new LossModel();
    const verdicts = [];
    const draw = () => {
      verdicts.push(model.isMostlyOverflow);
      const room = random();
      return [room < 0.05, room < 0.25];
    };
    const { alarms } = sendPairs(3000, draw, model);
    expect(model.randomShare).toBeLessThan(0.01);
    // A lucky run of pairs passes for relief once in some 30,000.
    expect(verdicts.slice(-1000).filter(Boolean).length).toBeGreaterThan(970);
    expect(alarms).toBeGreaterThan(100);
  });

  test('takes a fade of a hundred packets for no overflow', () => {
    const { model } = sendPairs(200, () => [false, false]);
    expect(sendPairs(50, () => [true, true], model).alarms).toBe(0);
  });
});

describe('the delay model', () => {
  /** A path of 40 ms, sampled each ms, whose two ends' clocks are an hour apart. */
  const paced = (packetGap) => ({ packetGap, isStarting: false, isCrowded: false });

  function observe(outward, back = () => 0, model = new DelayModel(40)) {
    for (let now = 0; now < 1000; now++)
      model.observe(now, 40 + outward(now) + back(now), 3_600_000 + outward(now), paced(1));
    return model;
  }
  const ramp = (now) => Math.min(30, Math.max(0, now - 500) / 10);

  test('sees a queue on the way out, and none on the way back', () => {
    expect(observe(ramp).queue).toBeCloseTo(29.6, 0);
    expect(observe(() => 0, ramp).queue).toBe(0);
  });

  test('takes the longer time that full packets need on a slow link for no queue', () => {
    const model = new DelayModel(40);
    for (let now = 0; now < 2000; now += 10) {
      const isTiny = now < 100 || now % 100 === 0;
      model.observe(now, isTiny ? 40 : 140, isTiny ? 0 : 100, paced(10), isTiny);
    }
    expect(model.queue).toBe(0);
  });

  test('finds out that the delay which a latecomer first met was a queue', () => {
    expect(observe(() => 30).hasFallen(true)).toBe(false);
    const model = observe((now) => 30 - ramp(now));
    expect(model.hasFallen(true)).toBe(true);
    model.markFloor();
    expect(model.hasFallen(true)).toBe(false);
  });

  test('measures how full the queue is, even if it was full at first and lost a packet then', () => {
    const model = new DelayModel(40);
    let now = 0;
    const fillAt = (queue) => {
      for (const end = now + 500; now < end; now++) model.observe(now, 40 + queue, queue, paced(1));
      return model.fill;
    };
    expect(fillAt(100)).toBe(1);
    model.onLoss();
    expect(fillAt(0)).toBeLessThan(0.05);
    expect(fillAt(50)).toBeCloseTo(0.5, 1);
    expect(fillAt(120)).toBe(1);
  });

  test('takes jitter for no queue', () => {
    const random = seededRandom(1);
    expect(observe(() => 10 * random()).showsQueue).toBe(false);
  });

  test('takes the steady delay that jitter becomes at a high rate for no queue', () => {
    const [model, random] = [new DelayModel(300), seededRandom(1)];
    let arrival = 0;
    for (let [sentAt, gap] = [0, 50]; sentAt < 8000; sentAt += gap, gap = Math.max(0.5, 50 * 2 ** (-sentAt / 500))) {
      arrival = Math.max(arrival, sentAt + 150 * random());
      const sending = { ...paced(Infinity), isStarting: sentAt < 2000 };
      model.observe(arrival, 300 + arrival - sentAt, arrival - sentAt, sending);
    }
    expect(model.queue).toBeLessThan(300 / 8);
  });

  test('keeps a cushion for a link that stalls, and none for a queue that grows', () => {
    const stalling = new DelayModel(40);
    for (let sentAt = 0; sentAt < 1000; sentAt++) {
      const wait = sentAt < 100 ? 0 : Math.max(0, 30 - (sentAt % 100));
      stalling.observe(sentAt + wait, 40 + wait, wait, paced(1));
    }
    expect(stalling.cushion).toBeGreaterThan(10);
    expect(observe(ramp).cushion).toBe(0);
  });
});

test(`whatever the controller is told, it states a window and a pace (seed ${seed})`, () => {
  const random = seededRandom(seed);
  const scale = (max) => max ** random() - 1;
  for (let run = 0; run < 200; run++) {
    const controller = new Bbr(PACKET, 0.01 + scale(1000));
    for (let [step, now] = [0, 0]; step < 300; step++, now += scale(1000)) {
      const [isLost, isTimed, applicationLimited] = [random() < 0.3, random() < 0.8, random() < 0.3];
      const sentAt = now - scale(100);
      controller.onSettled(sentAt, PACKET, isLost);
      controller.onFeedback({
        now,
        ...(isLost
          ? { ackedBytes: 0, lostBytes: PACKET, ackedSentAt: -Infinity, lostSentAt: sentAt }
          : { ackedBytes: scale(1e5), lostBytes: 0, ackedSentAt: sentAt, lostSentAt: -Infinity }),
        ackedSize: scale(PACKET),
        bytesInFlight: scale(1e6),
        applicationLimited,
        rtt: isTimed ? 0.01 + scale(1e4) : undefined,
        oneWayDelay: scale(1e6) - scale(1e6),
        rate: isTimed ? { delivery: scale(1e5), passage: scale(1e5), applicationLimited } : undefined,
      });
      if (random() < 0.02) controller.onTimeout(now);
      if (random() < 0.02) controller.undo();
      if (random() < 0.02) controller.onIdle(scale(1e9));
      const { window, pacingRate } = controller;
      if (!(window > 0 && pacingRate > 0 && Number.isFinite(window + pacingRate)))
        expect.fail(`${window}, ${pacingRate}`);
    }
  }
});
