/**
 * The queue that is put up with grows with the root of the gap between a flow's packets, as Swift's target delay does.
 * So the slower of two flows grows while the faster yields, whatever their round trips. It is an eighth of a round
 * trip at least, and always allows for a packet or so and a timer's tick. Beyond the knee only its root counts: a short
 * path keeps a short queue, and a cap would give all its flows the same tolerance.
 */
const TOLERANCE = { perRootMs: 15, leastRounds: 1 / 8, kneeRounds: 0.75, packetGaps: 1.3, ms: 1 } as const;
/** On a long path that eighth would level all flows, so it covers no more than so many ms of what the gap earns. */
const LEVELLED_MS = 16;
/** Below a packet a round trip, a gap counts with this exponent: enough to favour the slower flow, not to fill a queue. */
const SPARSE_GAP_EXPONENT = 0.35;

/** The ms between the packets of a flow that sends `target` in a round trip, as far as they make a queue. */
export function packetGapOf(target: number, rtt: number): number {
  return rtt / (target < 1 ? target ** SPARSE_GAP_EXPONENT : target);
}

/** The ms of queue that a flow puts up with. */
export function toleranceOf(packetGap: number, unloadedRtt: number): number {
  const earned = TOLERANCE.perRootMs * Math.sqrt(packetGap);
  const least = TOLERANCE.leastRounds * unloadedRtt;
  const byRate = least + earned - Math.min(least, earned, LEVELLED_MS);
  const softened = Math.min(byRate, Math.sqrt(byRate * TOLERANCE.kneeRounds * unloadedRtt));
  return TOLERANCE.ms + Math.max(softened, TOLERANCE.packetGaps * packetGap);
}
