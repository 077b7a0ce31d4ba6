import type { Estimator, RttSample } from './estimator.js';

// J. S. Love's post to mod.protocols.tcp-ip of 10 April 1987, rules 3, 7 and 8.
/** His MSF, for which he suggests 4 to 8. */
const MAX_SMOOTHING_FACTOR = 8;
/** His VR. */
const VARIANCE_RATIO = 2;
/** His PLR. */
const PACKET_LOSS_RATIO = 0.5;
/** The weight of a sample that would raise the estimate. He leaves `merged` at somewhere between the others. */
const RISING_WEIGHT = { actual: 1, merged: 0.75, resent: 0.5 } as const;

/** Love's estimator, which doubts a long sample the more, the less is known of how it came about. */
export class LoveEstimator implements Estimator {
  smoothedRtt: number | undefined;
  private smoothingFactor = 0;
  private delay: number | undefined;

  observe(sample: RttSample): void {
    const { rtt, kind } = sample;
    const estimate = this.smoothedRtt ?? rtt;
    const weight = rtt > estimate ? RISING_WEIGHT[kind] : 1;
    this.smoothingFactor = Math.min(this.smoothingFactor + 1, MAX_SMOOTHING_FACTOR);
    this.smoothedRtt = estimate + (weight * (rtt - estimate)) / this.smoothingFactor;
    this.delay = delayAfter(sample, this.smoothedRtt);
  }

  timeout(): number | undefined {
    return this.delay;
  }
}

function delayAfter({ rtt, kind }: RttSample, smoothedRtt: number): number {
  switch (kind) {
    case 'actual':
      return Math.max(smoothedRtt, rtt) * VARIANCE_RATIO;
    case 'merged':
      return Math.max(smoothedRtt * VARIANCE_RATIO, rtt);
    case 'resent':
      return Math.max(smoothedRtt * VARIANCE_RATIO, rtt * PACKET_LOSS_RATIO);
  }
}
