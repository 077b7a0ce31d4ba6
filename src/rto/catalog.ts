import type { Estimator } from './estimator.js';
import { JacobsonEstimator } from './jacobson.js';
import { LengthAwareEstimator } from './length-aware.js';
import { LoveEstimator } from './love.js';
import { first, ignore, karn, last, partridge, type SamplingRule } from './sampling.js';
import { mills, rfc793 } from './smoothed-mean.js';

/** The name of a built-in estimator. */
export type EstimatorName = 'rfc793' | 'mills' | 'jacobson-1988' | 'rfc6298' | 'cooper' | 'love' | 'length-aware';

/** The name of a built-in sampling rule. */
export type SamplingRuleName = 'karn' | 'first' | 'last' | 'ignore' | 'partridge';

/** The built-in estimators. Each entry makes a fresh one. */
export const ESTIMATORS: Readonly<Record<EstimatorName, () => Estimator>> = Object.freeze({
  rfc793: rfc793(),
  mills,
  'jacobson-1988': () => new JacobsonEstimator(2),
  rfc6298: () => new JacobsonEstimator(),
  cooper: rfc793({ f: 1 / 2 }),
  love: () => new LoveEstimator(),
  'length-aware': () => new LengthAwareEstimator(),
});

/** The built-in sampling rules. */
export const SAMPLING_RULES: Readonly<Record<SamplingRuleName, SamplingRule>> = Object.freeze({
  karn,
  first,
  last,
  ignore,
  partridge,
});
