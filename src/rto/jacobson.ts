import type { Estimator, RttSample } from './estimator.js';

// RFC 6298, section 2.
const ALPHA = 1 / 8;
const BETA = 1 / 4;
const K = 4;
/** RFC 6298's G: Node's timers count whole milliseconds. */
const CLOCK_GRANULARITY_MS = 1;

/** Jacobson's mean and mean deviation, in the form of RFC 6298. */
export class JacobsonEstimator implements Estimator {
  smoothedRtt: number | undefined;
  rttVariation = 0;

  observe({ rtt }: Pick<RttSample, 'rtt'>): void {
    if (this.smoothedRtt === undefined) {
      this.smoothedRtt = rtt;
      this.rttVariation = rtt / 2;
      return;
    }
    this.rttVariation += BETA * (Math.abs(this.smoothedRtt - rtt) - this.rttVariation);
    this.smoothedRtt += ALPHA * (rtt - this.smoothedRtt);
  }

  timeout(): number | undefined {
    if (this.smoothedRtt === undefined) return undefined;
    return this.smoothedRtt + Math.max(CLOCK_GRANULARITY_MS, K * this.rttVariation);
  }
}
