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
