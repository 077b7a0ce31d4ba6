/** What a sender knows when a segment is acknowledged. Times are in ms. */
export interface Acknowledgement {
  /** When the acknowledgement came, less the time that the peer held it. */
  readonly at: number;
  readonly firstSentAt: number;
  readonly lastSentAt: number;
  /** How often the segment was sent: 1 if it was never retransmitted. */
  readonly transmissions: number;
  /** Size of the packet. */
  readonly bytes: number;
  /** Whether other segments were acknowledged with it. */
  readonly merged: boolean;
  /** When the newest packet that was sent once and acknowledged earlier had left; -Infinity if there is none. */
  readonly newestAnsweredSentAt: number;
}

/** What to make of an acknowledgement. */
export interface Verdict {
  /** The round trip to give the estimator, or undefined for none. */
  readonly rtt: number | undefined;
  /** Whether a backed-off timeout stays in force. */
  readonly keepBackoff: boolean;
}

/** Decides which acknowledgements are timed, and from when. */
export type SamplingRule = (acknowledgement: Acknowledgement) => Verdict;

/** Karn's rules: time only a segment that was sent once, and keep the backoff until there is one. */
export const karn: SamplingRule = ({ at, firstSentAt, transmissions }) =>
  transmissions === 1 ? { rtt: at - firstSentAt, keepBackoff: false } : { rtt: undefined, keepBackoff: true };

/** Times from the first transmission. Every loss then adds its timeout to the sample. */
export const first: SamplingRule = ({ at, firstSentAt }) => ({ rtt: at - firstSentAt, keepBackoff: false });

/** Times from the last transmission. A late answer to an earlier one then passes for a quick one. */
export const last: SamplingRule = ({ at, lastSentAt }) => ({
  // The time that the peer held an answer to an earlier transmission can put `at` before the last one.
  rtt: Math.max(0, at - lastSentAt),
  keepBackoff: false,
});

/** Karn's rules without the third: drops the ambiguous sample, and the backoff with it. */
export const ignore: SamplingRule = (acknowledgement) => ({ rtt: karn(acknowledgement).rtt, keepBackoff: false });

/**
 * Karn's rules, and one more sample on Partridge's assumption that packets keep their order: if a later packet was
 * answered before this one, the first transmission was lost, so the answer is to the second.
 */
export const partridge: SamplingRule = (acknowledgement) => {
  const { firstSentAt, transmissions, newestAnsweredSentAt } = acknowledgement;
  const firstWasLost = transmissions === 2 && newestAnsweredSentAt > firstSentAt;
  return firstWasLost ? last(acknowledgement) : karn(acknowledgement);
};
