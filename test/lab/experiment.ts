import { ESTIMATORS, SAMPLING_RULES } from 'karnet/rto';
import { runLab } from '../../src/lab/run.js';

/** One built-in timer over some probes: the summary, with the timeouts beside it. */
export function play(probes, estimator, sampling, limits = {}) {
  const [{ summary, ...series }] = runLab(probes, {
    estimators: { [estimator]: ESTIMATORS[estimator] },
    samplingRules: { [sampling]: SAMPLING_RULES[sampling] },
    limits,
  });
  return { ...summary, ...series };
}

export const LOST = undefined;

export const probesOf = (delays) => delays.map((delayMs) => ({ delayMs }));

export const repeat = (count, value) => new Array(count).fill(value);
