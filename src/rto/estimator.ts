/** One round-trip measurement that a sampling rule let through. */
export interface RttSample {
  /** Milliseconds. */
  readonly rtt: number;
  /** Size of the packet that was timed. */
  readonly bytes: number;
  /** `actual`: sent once and answered by itself. `merged`: sent once, answered with others. `resent`: ambiguous. */
  readonly kind: 'actual' | 'merged' | 'resent';
}

/** Turns round-trip samples into a timeout. One instance serves one connection. */
export interface Estimator {
  /** Smoothed round-trip time in ms; undefined before the first sample. */
  readonly smoothedRtt: number | undefined;
  /** Mean deviation in ms, where the estimator keeps one. */
  readonly rttVariation?: number | undefined;
  observe(sample: RttSample): void;
  /** The timeout in ms for a packet of this size, before limits and backoff; undefined before the first sample. */
  timeout(bytes: number): number | undefined;
}
