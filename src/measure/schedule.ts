import type { MeasurementContext } from './measurement.js';

/** Enough sizes to place a bend, and few enough that each is probed several times. */
const SWEEP_STEPS = 16;

/** The gaps between probes, in ms. Exponential gaps make a Poisson process (RFC 2681, section 3.4). */
export function* gaps(
  { kind, intervalMs }: MeasurementContext['schedule'],
  random: () => number,
): Generator<number, never> {
  for (;;) yield kind === 'periodic' ? intervalMs : -intervalMs * Math.log(1 - random());
}

/** Evenly spaced sizes, each once a round. The order is random, so that a drifting delay is no slope. */
export function* sizes(minBytes: number, maxBytes: number, random: () => number): Generator<number, never> {
  const step = (maxBytes - minBytes) / (SWEEP_STEPS - 1);
  for (;;) {
    const round = Array.from({ length: SWEEP_STEPS }, (_, index) => Math.round(minBytes + index * step));
    while (round.length > 0) yield* round.splice(Math.floor(random() * round.length), 1);
  }
}
