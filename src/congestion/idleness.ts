import type { DelayModel } from './delay-model.js';

/** RFC 6928. */
export const INITIAL_PACKETS = 10;
/** An unused window is halved once in so many ms or round trips, whichever is longer (RFC 7661, 4.4.3). */
const IDLE_PERIOD = { ms: 10_000, rounds: 64 } as const;
/** A first window floods a path that holds less, before any sign comes. So its limit takes so many periods to double. */
const NARROW_PATH_PERIODS = 64;
/** If nothing has borne that limit out since the last rest, this rest doubles it, up to RFC 3390's first window. */
const MODEST_PACKETS = 3;

/** Packets in a round trip: what to start from, and where that startup should end. */
interface Start {
  readonly target: number;
  readonly limit: number;
}

/** Lets what was learnt fade toward the first window while nothing is sent. */
export class Idleness {
  private isLimitBorneOut = false;

  onLossOrQueue(): void {
    this.isLimitBorneOut = true;
  }

  /** Undefined if `duration` ms are too short to change anything. */
  startAfter(duration: number, target: number, limit: number, delay: DelayModel): Start | undefined {
    const period = Math.max(IDLE_PERIOD.ms, (IDLE_PERIOD.rounds * delay.rtt) / Math.min(1, target));
    if (duration < period) return undefined;
    const periods = Math.floor(duration / period);
    const aged = this.age(limit, periods, delay);
    this.isLimitBorneOut = false;
    if (Math.max(aged, target) < INITIAL_PACKETS) return { target: Math.min(target, aged), limit: aged };
    const faded = Math.max(INITIAL_PACKETS, target / 2 ** periods);
    return { target: Math.min(faded, target * 2 ** periods), limit: Infinity };
  }

  private age(limit: number, periods: number, delay: DelayModel): number {
    const aged = limit * 2 ** (periods / NARROW_PATH_PERIODS);
    // The part of a limit that noise and stalls took up would be a queue once those are forgotten.
    if (this.isLimitBorneOut) return aged * delay.bareShare;
    return Math.max(aged, Math.min(2 * limit, MODEST_PACKETS));
  }
}
