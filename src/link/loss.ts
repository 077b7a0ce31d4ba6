import { drawExponential, type Random } from './random.js';
import type { DirectionSettings } from './settings.js';

/** Says whether the datagram that crosses at `time` is lost. Times never fall. */
export type LossProcess = (time: number) => boolean;

export function lossProcess({ loss, burst, fade }: DirectionSettings, random: Random, now: number): LossProcess {
  return fade > 0 && loss > 0 && loss < 1 ? fades(loss, fade, random, now) : bursts(loss, burst, random);
}

/** Strikes `share` of its calls, in runs of `meanLength`: Gilbert's two states. */
export function bursts(share: number, meanLength: number, random: Random): () => boolean {
  if (share === 0 || share === 1) return () => share === 1;
  // Independent strikes already come in runs of 1 / (1 - share), and no burst is shorter.
  const leave = Math.min(1 / meanLength, 1 - share);
  const enter = (leave * share) / (1 - share);
  let isInBurst = false;
  return () => {
    isInBurst = isInBurst ? random() >= leave : random() < enter;
    return isInBurst;
  };
}

/** Fades that nobody saw are skipped after this many, so that a long silence costs nothing. */
const MAX_UNSEEN_FADES = 10_000;

/** Outages and clear spells of exponential length, on a timetable that does not depend on the traffic. */
function fades(loss: number, meanLength: number, random: Random, now: number): LossProcess {
  const meanCycle = meanLength / loss;
  let start = now;
  let end = now;
  return (time) => {
    end = Math.max(end, time - MAX_UNSEEN_FADES * meanCycle);
    for (let drawn = 0; time >= end && drawn < 2 * MAX_UNSEEN_FADES; drawn++) {
      start = end + drawExponential(random, meanCycle - meanLength);
      end = start + drawExponential(random, meanLength);
    }
    return time >= start;
  };
}
