export { ESTIMATORS, type EstimatorName, SAMPLING_RULES, type SamplingRuleName } from './catalog.js';
export type { Estimator, RttSample } from './estimator.js';
export { RetransmissionTimer, type TimerOptions } from './retransmission-timer.js';
export type { Acknowledgement, SamplingRule, Verdict } from './sampling.js';
export { type Rfc793Options, rfc793 } from './smoothed-mean.js';
