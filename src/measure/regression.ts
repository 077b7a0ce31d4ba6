import type { Probe } from './measurement.js';

/** A straight piece of delay against size. */
export interface SizeFit {
  /** The sizes for which it holds. */
  minBytes: number;
  maxBytes: number;
  /** The round trip is `fixedDelayMs + bytes * msPerByte`. */
  fixedDelayMs: number;
  msPerByte: number;
  /** The rate of a link that each byte crosses twice, as in RFC 889. Undefined if noise hides the slope. */
  bitsPerSecond: number | undefined;
}

interface Point {
  bytes: number;
  delayMs: number;
}

interface Line {
  fit: SizeFit;
  squaredError: number;
}

/** More distinct sizes than this are grouped, so that each group has several probes to choose from. */
const MAX_POINTS = 32;
const MIN_LINE_POINTS = 3;
const MIN_PIECE_POINTS = 4;
/** A slope must be this many standard errors above zero to give a rate. */
const MIN_SLOPE_T = 4;
/** The F ratio that a bend must reach. It is high because the best of many places is chosen. */
const MIN_BEND_F = 15;
/** A single line is good enough while it misses by less than this share of the delays' span. */
const STRAIGHT_ENOUGH = 0.01;

/**
 * Mills's regression of delay on size (RFC 889, section 2): one piece, two where the data bends, and none for
 * fewer than three sizes. It is fitted to the least delay at each size, since queues only ever add to a delay.
 */
export function fitSizes(probes: readonly Probe[]): SizeFit[] {
  const points = leastDelays(probes);
  if (points.length < MIN_LINE_POINTS) return [];
  const whole = fitLine(points);

  let best = { fits: [whole.fit], squaredError: whole.squaredError };
  for (let bend = MIN_PIECE_POINTS; bend <= points.length - MIN_PIECE_POINTS; bend++) {
    const [short, long] = [fitLine(points.slice(0, bend)), fitLine(points.slice(bend))];
    const squaredError = short.squaredError + long.squaredError;
    if (squaredError < best.squaredError) best = { fits: [short.fit, long.fit], squaredError };
  }

  const delays = points.map((point) => point.delayMs);
  const span = Math.max(...delays) - Math.min(...delays);
  const isStraight = Math.sqrt(whole.squaredError / points.length) <= STRAIGHT_ENOUGH * span;
  // Two pieces spend five degrees of freedom, three more than one: a slope, an intercept and the place.
  const f = (whole.squaredError - best.squaredError) / 3 / (best.squaredError / (points.length - 5));
  return !isStraight && f >= MIN_BEND_F ? best.fits : [whole.fit];
}

function leastDelays(probes: readonly Probe[]): Point[] {
  const answered = probes.filter(
    (probe): probe is Point => probe.bytes !== undefined && Number.isFinite(probe.delayMs),
  );
  const sizes = [...new Set(answered.map((point) => point.bytes))].sort((a, b) => a - b);
  const sizesPerGroup = Math.ceil(sizes.length / MAX_POINTS);
  const groups = new Map(sizes.map((bytes, index) => [bytes, Math.floor(index / sizesPerGroup)]));
  const least: Point[] = [];
  for (const point of answered) {
    const group = groups.get(point.bytes) ?? 0;
    if (point.delayMs < (least[group]?.delayMs ?? Infinity)) least[group] = point;
  }
  return least;
}

/** Least squares. */
function fitLine(points: Point[]): Line {
  const sum = (term: (point: Point) => number): number => points.reduce((total, point) => total + term(point), 0);
  const meanBytes = sum((point) => point.bytes) / points.length;
  const meanDelay = sum((point) => point.delayMs) / points.length;
  const spread = sum((point) => (point.bytes - meanBytes) ** 2);
  const msPerByte = sum((point) => (point.bytes - meanBytes) * (point.delayMs - meanDelay)) / spread;
  const fixedDelayMs = meanDelay - msPerByte * meanBytes;
  const squaredError = sum((point) => (point.delayMs - fixedDelayMs - msPerByte * point.bytes) ** 2);
  const slopeError = Math.sqrt(squaredError / (points.length - 2) / spread);

  const sizes = points.map((point) => point.bytes);
  const bitsPerSecond = msPerByte > MIN_SLOPE_T * slopeError ? (2 * 8 * 1000) / msPerByte : undefined;
  return {
    fit: { minBytes: Math.min(...sizes), maxBytes: Math.max(...sizes), fixedDelayMs, msPerByte, bitsPerSecond },
    squaredError,
  };
}
