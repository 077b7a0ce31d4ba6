import type { RateSample } from './rate-sampler.js';

/** What one acknowledgement, or one run of the loss timer, taught the sender. Sizes count whole datagrams. */
export interface Feedback {
  readonly now: number;
  readonly ackedBytes: number;
  readonly lostBytes: number;
  /** How much of each was sent while the controller was `calm`. */
  readonly calmAckedBytes: number;
  readonly calmLostBytes: number;
  /** When the newest acknowledged packet and the newest lost one were sent; -Infinity if there is none. */
  readonly ackedSentAt: number;
  readonly lostSentAt: number;
  /** What is still in flight. */
  readonly bytesInFlight: number;
  readonly rtt: number | undefined;
  readonly smoothedRtt: number;
  readonly rate: RateSample | undefined;
}

/** Decides how much may be in flight, and how fast it leaves. */
export interface CongestionController {
  /** Bytes. */
  readonly window: number;
  /** Bytes per ms. */
  readonly pacingRate: number;
  /** Whether it is sending well below the path's rate, so that a loss now says nothing about congestion. */
  readonly calm: boolean;
  /** The size of a full packet, which the sender keeps current. */
  datagramSize: number;
  onFeedback(feedback: Feedback): void;
  onTimeout(now: number): void;
  /** The last timeout, or every loss since the last reduction, was needless. */
  undo(): void;
}
