import type { RateLimit } from '../congestion/rate-limit.js';
import type { ResendOptions } from '../rto/resend-policy.js';
import type { RttStats } from '../rto/rtt-stats.js';
import type { Counters } from './events.js';
import type { Macroflow } from './macroflow.js';
import type { Segmenter } from './segmenter.js';

/** What the settings decide about sending. */
export interface SendingRules extends ResendOptions {
  /** Bits per second. */
  readonly maxRate: number;
  readonly rateLimit: RateLimit | undefined;
}

/** What the parts of a sender share. */
export interface SenderSetup {
  readonly rules: SendingRules;
  readonly origin: number;
  readonly segmenter: Segmenter;
  readonly rttStats: RttStats;
  readonly counters: Counters;
  readonly randomId: () => bigint;
  /** The largest datagram worth trying, given what is known of the path. */
  readonly datagramCeiling: (macroflow: Macroflow) => number;
  /** Whether the peer can be asked to hold acknowledgements for longer. */
  readonly hold: boolean;
  /** Has the connection polled soon, because another has made room for it. */
  readonly wake: () => void;
}
