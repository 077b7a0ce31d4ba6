/** RFC 8985 sends one probe. On a link that loses a quarter each way, nearly half of single probes would fail. */
export const MAX_TAIL_PROBES = 3;

/** Until a path has lost something, a shorter silence is far more likely a busy peer. From the first TLP draft. */
export const LOSSLESS_PROBE_FLOOR_MS = 10;

/** RFC 9000's default max_ack_delay. */
const MAX_ACK_DELAY_MS = 25;

/** The longest that a sender may ask for its acknowledgements to be held. */
export const MAX_ACK_HOLD_MS = 10_000;

/** How long an acknowledgement may wait for a packet to ride on. Both ends work it out alike. */
export function ackDelayFor(minRtt: number, hold = 0): number {
  return Math.max(Math.min(Math.max(1, minRtt / 2), MAX_ACK_DELAY_MS), hold);
}

/** How long a silence may last before a tail probe (RFC 8985, 7.2), from the path's measured timeout. */
export function tailProbeDelay(pathTimeout: number, smoothedRtt: number, ackDelay: number): number {
  // On a steady path the deviation nears zero, and the slightest hiccup would draw a probe.
  return Math.max(pathTimeout, 1.25 * smoothedRtt + 2) + ackDelay;
}
