import { pathToFileURL } from 'node:url';
import type { Experiment } from '../lab/run.js';
import { ESTIMATORS, SAMPLING_RULES } from '../rto/catalog.js';
import type { Estimator } from '../rto/estimator.js';
import { rfc793 } from '../rto/smoothed-mean.js';
import { describeError, UsageError } from './errors.js';

const MODULE_PATH = /\.[cm]?[jt]s$/i;

/** Looks a name up, whatever its letter case. */
export function pick<Value>(what: string, catalog: Readonly<Record<string, Value>>, name: string): Value {
  if (Object.hasOwn(catalog, name.toLowerCase())) return catalog[name.toLowerCase()] as Value;
  throw new UsageError(`unknown ${what} '${name}': choose from ${Object.keys(catalog).join(', ')}`);
}

/** Each name is a built-in, `all`, `rfc793:f=F:g=G`, or a module whose default export makes an estimator. */
export function chooseEstimators(names: readonly string[]): Promise<Experiment['estimators']> {
  return choose(names, ESTIMATORS, async (name) => {
    if (MODULE_PATH.test(name)) return checkFactory(name, await importFunction<() => Estimator>(name));
    return /^rfc793:/i.test(name) ? adjustedRfc793(name) : pick('estimator', ESTIMATORS, name);
  });
}

/** Each name is a built-in, `all`, or a module whose default export is a sampling rule. */
export function chooseSamplingRules(names: readonly string[]): Promise<Experiment['samplingRules']> {
  return choose(names, SAMPLING_RULES, async (name) =>
    MODULE_PATH.test(name) ? importFunction(name) : pick('sampling rule', SAMPLING_RULES, name),
  );
}

async function choose<Value>(
  names: readonly string[],
  all: Readonly<Record<string, Value>>,
  resolve: (name: string) => Promise<Value>,
): Promise<Record<string, Value>> {
  const chosen: Record<string, Value> = {};
  for (const name of names) {
    if (name.toLowerCase() === 'all') Object.assign(chosen, all);
    else chosen[MODULE_PATH.test(name) ? name : name.toLowerCase()] = await resolve(name);
  }
  return chosen;
}

function adjustedRfc793(name: string): () => Estimator {
  const constants = name
    .split(':')
    .slice(1)
    .map((setting) => {
      const [, key, value, divisor = 1] = /^([fg])=([\d.]+)(?:\/(\d+))?$/i.exec(setting) ?? [];
      if (!key) throw new UsageError(`${name}: expected settings as in rfc793:f=0.9:g=1.5`);
      return [key.toLowerCase(), Number(value) / Number(divisor)];
    });
  try {
    return rfc793(Object.fromEntries(constants));
  } catch (error) {
    throw new UsageError(`${name}: ${describeError(error)}`);
  }
}

async function importFunction<Exported>(path: string): Promise<Exported> {
  const module = await import(pathToFileURL(path).href).catch((error) => {
    throw new UsageError(
      `cannot load ${path}: ${describeError(error).replace(/ imported from .*lab-algorithms.*/, '')}`,
    );
  });
  if (typeof module.default !== 'function') throw new UsageError(`${path}: the default export must be a function`);
  return module.default;
}

function checkFactory(path: string, create: () => Estimator): () => Estimator {
  const isClass = /^class\b/.test(String(create));
  const estimator: Partial<Estimator> | undefined = isClass ? undefined : create();
  if (typeof estimator?.observe === 'function' && typeof estimator.timeout === 'function') return create;
  throw new UsageError(`${path}: the default export must be a function that returns { observe, timeout, smoothedRtt }`);
}
