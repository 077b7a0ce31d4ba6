import type { Estimator, RttSample } from './estimator.js';

// RFC 6298, section 2.
export const ALPHA = 1 / 8;
export const BETA = 1 / 4;
const K = 4;
/** RFC 6298's G: Node's timers count whole milliseconds. */
const CLOCK_GRANULARITY_MS = 1;

/** How far above the expected round trip the timeout lies. */
export function deviationMargin(rttVariation: number, deviations = K): number {
  return Math.max(CLOCK_GRANULARITY_MS, deviations * rttVariation);
}

/** Jacobson's mean and mean deviation, in the form of RFC 6298. */
export class JacobsonEstimator implements Estimator {
  smoothedRtt: number | undefined;
  rttVariation = 0;

  constructor(private readonly deviations = K) {}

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
    return this.smoothedRtt + deviationMargin(this.rttVariation, this.deviations);
  }
}
