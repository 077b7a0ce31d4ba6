import type { RateSample } from './rate-sampler.js';

/** What one acknowledgement, or one run of the loss timer, taught the sender. Sizes count whole datagrams. */
export interface Feedback {
  readonly now: number;
  readonly ackedBytes: number;
  readonly lostBytes: number;
  /** When the newest acknowledged packet and the newest lost one were sent; -Infinity if there is none. */
  readonly ackedSentAt: number;
  readonly lostSentAt: number;
  /** The size of the newest acknowledged packet. */
  readonly ackedSize: number;
  /** What was sent after the newest acknowledged packet, and so is still on its way. */
  readonly bytesInFlight: number;
  /** What the application has written, and the connection has yet to send. */
  readonly unsentBytes: number;
  /** Whether the sender has had nothing more to send since the newest acknowledged packet left. */
  readonly applicationLimited: boolean;
  readonly rtt: number | undefined;
  /** The outward part of `rtt`, plus an unknown constant. Where the peer sends no timestamps, all of it. */
  readonly oneWayDelay: number;
  readonly smoothedRtt: number;
  readonly rate: RateSample | undefined;
}

/** Decides how much may be in flight, and how fast it leaves. */
export interface CongestionController {
  /** Bytes. */
  readonly window: number;
  /** Bytes per ms. */
  readonly pacingRate: number;
  /** Whether the path shows a sign of congestion, so that nothing should be sent that is not needed. */
  readonly isCongested: boolean;
  /** The ms of sending that the path's queue can take as one burst. */
  readonly burstTime: number;
  /** Two packets should leave back to back once in so many. */
  readonly pairEvery: number;
  /** Now and then so many packets should leave ahead of the pace. */
  readonly trainPackets: number;
  /** The size of a full packet, which the sender keeps current. */
  datagramSize: number;
  /** Hears the fate of each packet in its connection's order of sending, before the feedback that settled it. */
  onSettled(sentAt: number, size: number, isLost: boolean): void;
  onFeedback(feedback: Feedback): void;
  /** Sending is about to resume after so many ms with nothing in flight. */
  onIdle(duration: number): void;
  /** A new connection has found that the path holds so many bytes; Infinity if it may hold more than it did. */
  resume(now: number, bytes: number): void;
  /** What left up to this time was another controller's doing, and its fate says nothing about this one's rate. */
  disregardUpTo(sentAt: number): void;
  onTimeout(now: number): void;
  /** The last timeout, or every loss since the last reduction, was spurious. */
  undo(): void;
}
