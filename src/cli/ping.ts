import { writeFile } from 'node:fs/promises';
import { type Command, Option } from 'commander';
import { parseDuration, parseSize, parseWholeNumber } from '../link/units.js';
import { describeContext, describeSummary, type Fact, ms, percent } from '../measure/describe.js';
import { measure } from '../measure/measure.js';
import type { Measurement, Probe } from '../measure/measurement.js';
import { DEFAULTS, RANGES } from '../measure/options.js';
import { inversePercentile, percentile } from '../measure/statistics.js';
import { stringifyMeasurement, toDocument } from '../measure/stringify.js';
import { summarize } from '../measure/summary.js';
import { tableAsText } from '../report/text-table.js';
import { formatAddress, type HostPort } from './address.js';
import { addExamples, type CommonFlags, flagParser, openLogger, target } from './flags.js';
import { print, printJson, progress } from './output.js';
import { checkOutputs } from './output-file.js';
import { stopSignal } from './stop.js';

interface PingFlags extends CommonFlags {
  count?: number;
  interval?: number;
  periodic?: boolean;
  size?: number;
  sweep?: true | { min: number; max: number };
  threshold?: number;
  calibrate: boolean;
  percentile?: number[];
  within?: number[];
  save?: string;
  html?: string;
}

/** Up to the size that karnet expects any path to carry whole. */
const SWEEP = { min: 32, max: 1200 };

function limited(parse: (text: string) => number, { min, max }: { min: number; max: number }, unit: string) {
  return (text: string): number => {
    const value = parse(text);
    if (value < min || value > max) throw new Error(`Expected from ${min} to ${max}${unit}.`);
    return value;
  };
}

const probeSize = limited(parseSize, RANGES.bytes, ' bytes');

function sizeRange(text: string): { min: number; max: number } {
  const parts = text.split('-');
  const [min = 0, max = 0] = parts.length === 2 ? parts.map(probeSize) : [];
  if (min >= max) throw new Error('Expected the smallest and the largest size, such as 40-1400.');
  return { min, max };
}

function percentage(text: string): number {
  if (!/^\d+(\.\d+)?%?$/.test(text) || Number.parseFloat(text) > 100) throw new Error('Expected from 0 to 100.');
  return Number.parseFloat(text);
}

function repeatable(parse: (text: string) => number) {
  return (text: string, earlier: number[] = []): number[] => [...earlier, flagParser(parse)(text)];
}

export function define(command: Command): void {
  const count = flagParser(limited(parseWholeNumber, RANGES.count, ''));
  const interval = flagParser(limited(parseDuration, RANGES.intervalMs, ' ms'));
  const threshold = flagParser(limited(parseDuration, RANGES.thresholdMs, ' ms'));
  command
    .description('Round-trip delay (RFC 2681) to karnet echo, or to any listener with answerPings.')
    .argument('<host:port>', 'the listener', target)
    .optionsGroup('Probes:')
    .option(
      '-c, --count <number>',
      `how many to send (default: ${DEFAULTS.count}, or ${DEFAULTS.sweepCount} in a sweep)`,
      count,
    )
    .option('-i, --interval <time>', `the mean gap between them (default: ${DEFAULTS.intervalMs}ms)`, interval)
    .option('--periodic', 'send at fixed gaps, not as a Poisson process')
    .option('-s, --size <bytes>', `the UDP payload (default: ${DEFAULTS.bytes})`, flagParser(probeSize))
    .addOption(
      new Option('--sweep [min-max]', `vary the size to find the path's rate (default: ${SWEEP.min}-${SWEEP.max})`)
        .argParser(flagParser(sizeRange))
        .conflicts('size'),
    )
    .option('--threshold <time>', `a later reply counts as lost (default: ${DEFAULTS.thresholdMs}ms)`, threshold)
    .option('--no-calibrate', 'skip the calibration on loopback')
    .optionsGroup('Output:')
    .option('--percentile <percent>', 'also give this percentile; may be repeated', repeatable(percentage))
    .option(
      '--within <time>',
      'also give the share answered within this time; may be repeated',
      repeatable(parseDuration),
    )
    .option('--save <file>', 'save every probe for karnet lab: as CSV if the name ends in .csv, else as JSON')
    .option('--html <file>', 'also write a page of plots that works offline')
    .action(run);
  addExamples(
    command,
    'karnet ping 192.0.2.7:9000',
    'karnet ping 192.0.2.7:9000 --sweep --html path.html',
    'karnet ping 192.0.2.7:9000 --within 50ms --save path.json && karnet lab path.json',
  );
}

async function run({ host, port }: HostPort, flags: PingFlags): Promise<void> {
  checkOutputs({ '--save': flags.save, '--html': flags.html });
  const measurement = await probe(host, port, flags);
  if (measurement.probes.length === 0) throw new Error('stopped before any probe was answered or lost');

  const delays = measurement.probes.map(({ delayMs }) => delayMs);
  const percentiles = flags.percentile?.map((share) => ({ percent: share, delayMs: percentile(delays, share) })) ?? [];
  const inversePercentiles =
    flags.within?.map((delayMs) => ({ delayMs, percent: inversePercentile(delays, delayMs) })) ?? [];
  const summary = summarize(measurement);
  const facts = [
    ...describeContext(measurement.context),
    ...describeSummary(summary, measurement.context),
    ...percentiles.map((one): Fact => [`Percentile ${one.percent}`, ms(one.delayMs)]),
    ...inversePercentiles.map((one): Fact => [`Within ${one.delayMs} ms`, percent(one.percent)]),
  ];

  // Printed first, so that a full disk does not cost the result as well.
  if (flags.json) printJson(toDocument(measurement, { ...summary, percentiles, inversePercentiles }));
  else print(tableAsText({ rows: facts }));
  const address = formatAddress(host, port);
  if (flags.save !== undefined) {
    await writeFile(flags.save, stringifyMeasurement(measurement, /\.csv$/i.test(flags.save) ? 'csv' : 'json'));
  }
  if (flags.html !== undefined) {
    const { pingPage } = await import('../report/ping-page.js');
    await writeFile(flags.html, pingPage(address, facts, measurement.probes, summary.sizeFits));
  }
  if (summary.lost < summary.sent) return;
  if (measurement.context.lateReplies > 0) throw new Error('every reply came too late; raise --threshold');
  throw new Error(`no reply from ${address}; only karnet echo, or a listener with answerPings, answers`);
}

async function probe(host: string, port: number, flags: PingFlags): Promise<Required<Measurement>> {
  const { sweep, count = sweep ? DEFAULTS.sweepCount : DEFAULTS.count } = flags;
  const signal = stopSignal();
  const logger = await openLogger(flags);
  let [decided, lost] = [0, 0];
  const onProbe = (one: Probe, sequence: number): void => {
    logger?.debug({ sequence, ...one }, one.delayMs === undefined ? 'probe lost' : 'probe answered');
    if (one.delayMs === undefined) lost++;
    progress(`${++decided} of ${count} probes, ${lost} lost, latest ${ms(one.delayMs)}`);
  };
  logger?.info({ host, port, count }, 'measuring');
  return measure({
    host,
    port,
    count,
    intervalMs: flags.interval,
    schedule: flags.periodic ? 'periodic' : 'poisson',
    bytes: sweep === true ? SWEEP : (sweep ?? flags.size),
    thresholdMs: flags.threshold,
    calibrate: flags.calibrate,
    signal,
    onProbe,
  });
}
