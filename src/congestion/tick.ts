// Each wake-up costs far more than a packet, so packets that follow each other closely share one.

/** A longer tick would save little more, since acknowledgements wake both ends about as often. */
const LONGEST_TICK_MS = 4;
/** A burst of this share of a round trip does not yet show as a queue. */
export const BURST_ROUNDS = 1 / 16;

/** The longest tick within `ms` that is a power of two, and so is shared with other connections; 0 if it is too short. */
export function tickWithin(ms: number): number {
  return ms < 2 ? 0 : 1 << (31 - Math.clz32(Math.min(ms, LONGEST_TICK_MS)));
}

/** When to wake for a packet that is `due`. */
export function onTick(now: number, due: number, burstTime: number): number {
  const tick = tickWithin(burstTime);
  return tick > 0 && due - now < tick ? Math.ceil(due / tick) * tick : due;
}
