export { measure } from './measure.js';
export type { Calibration, Measurement, MeasurementContext, Probe } from './measurement.js';
export type { MeasureOptions } from './options.js';
export { type ParseOptions, parseMeasurement } from './parse.js';
export type { SizeFit } from './regression.js';
export { type Delays, inversePercentile, median, minimum, percentile } from './statistics.js';
export { stringifyMeasurement } from './stringify.js';
export { type Summary, summarize } from './summary.js';
