import { JacobsonEstimator } from '../rto/jacobson.js';

/** A round trip is never taken for less, so that rates stay finite. */
const MIN_RTT_MS = 0.01;

/**
 * The path's round trip, timed by packet number. That is never ambiguous, so loss detection and pacing keep getting
 * samples while Karn's rule withholds them from the retransmission timer.
 */
export class RoundTrip {
  min: number;
  latest: number;
  private readonly estimator = new JacobsonEstimator();

  constructor(handshakeRtt: number) {
    this.min = this.latest = Math.max(handshakeRtt, MIN_RTT_MS);
    this.estimator.observe({ rtt: this.latest });
  }

  get smoothed(): number {
    return this.estimator.smoothedRtt as number;
  }

  /** The longest that an answer is likely to take. */
  get timeout(): number {
    return this.estimator.timeout() as number;
  }

  observe(rtt: number): void {
    this.latest = Math.max(rtt, MIN_RTT_MS);
    this.min = Math.min(this.min, this.latest);
    this.estimator.observe({ rtt: this.latest });
  }
}
