import type { Estimator, RttSample } from './estimator.js';

/** RFC 889's F and G: the weight that the old estimate keeps, and the timeout as a multiple of the estimate. */
interface Weights {
  readonly falling: number;
  readonly rising: number;
  readonly g: number;
}

/** The filter of RFC 793, E = F·E + (1 − F)·R, with a timeout of G·E. F may depend on which way the delay goes. */
class SmoothedMeanEstimator implements Estimator {
  smoothedRtt: number | undefined;

  constructor(private readonly weights: Weights) {}

  observe({ rtt }: RttSample): void {
    const estimate = this.smoothedRtt ?? rtt;
    const f = rtt < estimate ? this.weights.falling : this.weights.rising;
    this.smoothedRtt = estimate + (1 - f) * (rtt - estimate);
  }

  timeout(): number | undefined {
    return this.smoothedRtt === undefined ? undefined : this.weights.g * this.smoothedRtt;
  }
}

/** The two constants of RFC 793's estimator, under the names that RFC 889 gives them. */
export interface Rfc793Options {
  /** The weight that the old estimate keeps, from 0 up to but not including 1. Default 7/8. */
  readonly f?: number;
  /** The timeout as a multiple of the estimate, 1 or more. Default 2. */
  readonly g?: number;
}

/** RFC 793's estimator with constants of your choice, for the `estimator` option. */
export function rfc793({ f = 7 / 8, g = 2 }: Rfc793Options = {}): () => Estimator {
  if (!(Number.isFinite(f) && f >= 0 && f < 1)) {
    throw new RangeError(`f must be a number from 0 up to but not including 1, not ${f}`);
  }
  if (!(Number.isFinite(g) && g >= 1)) throw new RangeError(`g must be a finite number of 1 or more, not ${g}`);
  return () => new SmoothedMeanEstimator({ falling: f, rising: f, g });
}

/** RFC 889, 3.3: quick to rise and slow to fall, like a peak detector. */
export function mills(): Estimator {
  return new SmoothedMeanEstimator({ falling: 15 / 16, rising: 3 / 4, g: 2 });
}
