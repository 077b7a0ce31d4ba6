/**
 * The queue that is put up with grows with the root of the gap between a flow's packets, as Swift's target delay does.
 * So the slower of two flows grows while the faster yields, whatever their round trips. It is kept under a round
 * trip, and always allows for a packet or so and a timer's tick.
 */
const TOLERANCE = { perRootMs: 15, mostRounds: 1, packetGaps: 1.3, ms: 1 } as const;
/** On a long path it is at least a share of the round trip: `rounds` at `packets`, and less for a faster flow. */
const LONG_PATH = { rounds: 1 / 8, packets: 200, exponent: 1 / 4, leastRounds: 1 / 16 } as const;
/** Below a packet a round trip, a gap counts with this exponent: enough to favour the slower flow, not to fill a queue. */
const SPARSE_GAP_EXPONENT = 0.35;

/** The ms between the packets of a flow that sends `target` in a round trip, as far as they make a queue. */
export function packetGapOf(target: number, rtt: number): number {
  return rtt / (target < 1 ? target ** SPARSE_GAP_EXPONENT : target);
}

/** The ms of queue that a flow puts up with. */
export function toleranceOf(packetGap: number, unloadedRtt: number): number {
  const rounds = LONG_PATH.rounds * ((LONG_PATH.packets * packetGap) / unloadedRtt) ** LONG_PATH.exponent;
  const byPath = Math.max(rounds, LONG_PATH.leastRounds) * unloadedRtt;
  const byRate = Math.max(TOLERANCE.perRootMs * Math.sqrt(packetGap), byPath);
  return (
    TOLERANCE.ms + Math.max(Math.min(byRate, TOLERANCE.mostRounds * unloadedRtt), TOLERANCE.packetGaps * packetGap)
  );
}
