import type { DelayModel } from './delay-model.js';

/** RFC 6928. */
export const INITIAL_PACKETS = 10;
/** An unused window is halved once in so many ms or round trips, whichever is longer (RFC 7661, 4.4.3). */
const IDLE_PERIOD = { ms: 10_000, rounds: 64 } as const;
/** A first window floods a path that holds less, before any sign comes. So its limit takes so many periods to double. */
const NARROW_PATH_PERIODS = 64;

/** Packets in a round trip: what to start from, and where that startup should end. */
interface Start {
  readonly target: number;
  readonly limit: number;
}

/** What was learnt fades toward the first window. Undefined if `duration` ms are too short for that. */
export function startAfterIdle(duration: number, target: number, limit: number, delay: DelayModel): Start | undefined {
  const period = Math.max(IDLE_PERIOD.ms, (IDLE_PERIOD.rounds * delay.rtt) / Math.min(1, target));
  if (duration < period) return undefined;
  const periods = Math.floor(duration / period);
  // The part of a limit that noise and stalls took up would be a queue once those are forgotten.
  const aged = limit * delay.bareShare * 2 ** (periods / NARROW_PATH_PERIODS);
  if (Math.max(aged, target) < INITIAL_PACKETS) return { target: Math.min(target, aged), limit: aged };
  return { target: Math.min(Math.max(INITIAL_PACKETS, target / 2 ** periods), target * 2 ** periods), limit: Infinity };
}
