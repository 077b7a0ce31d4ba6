import { drawExponential, type Random } from './random.js';
import type { DirectionSettings } from './settings.js';

/** Says whether the datagram that crosses at `time` is lost. Times never fall. */
export type LossProcess = (time: number) => boolean;

export function lossProcess({ loss, burst, fade }: DirectionSettings, random: Random, now: number): LossProcess {
  if (loss === 0 || loss === 1) return () => loss === 1;
  return fade > 0 ? fades(loss, fade, random, now) : bursts(loss, burst, random);
}

/** Gilbert's two states, stepped once per datagram. */
function bursts(loss: number, meanLength: number, random: Random): LossProcess {
  // Independent losses already come in runs of 1 / (1 - loss), and no burst is shorter.
  const recover = Math.min(1 / meanLength, 1 - loss);
  const fail = (recover * loss) / (1 - loss);
  let isLosing = false;
  return () => {
    isLosing = isLosing ? random() >= recover : random() < fail;
    return isLosing;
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
