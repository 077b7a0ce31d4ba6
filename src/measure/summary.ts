import type { Measurement } from './measurement.js';
import { fitSizes, type SizeFit } from './regression.js';
import { median, minimum, percentile } from './statistics.js';

/** A measurement's main figures. A delay that is infinite, or has no sample, is undefined. */
export interface Summary {
  sent: number;
  lost: number;
  minimumMs: number | undefined;
  medianMs: number | undefined;
  percentile90Ms: number | undefined;
  percentile95Ms: number | undefined;
  percentile99Ms: number | undefined;
  /** The median of each part of the round trip, over the answered probes. */
  split: { waitMs: number | undefined; networkMs: number | undefined; heldMs: number | undefined };
  /** Delay against size; empty unless the probes had three sizes or more. */
  sizeFits: SizeFit[];
}

/** Works out the figures that `karnet ping` prints. */
export function summarize({ probes }: Measurement): Summary {
  const delays = probes.map((probe) => probe.delayMs);
  const answered = probes.filter((probe) => probe.delayMs !== undefined);
  return {
    sent: probes.length,
    lost: probes.length - answered.length,
    minimumMs: minimum(delays),
    medianMs: median(delays),
    percentile90Ms: percentile(delays, 90),
    percentile95Ms: percentile(delays, 95),
    percentile99Ms: percentile(delays, 99),
    split: {
      waitMs: median(answered.map((probe) => probe.waitMs)),
      networkMs: median(answered.map((probe) => probe.networkMs)),
      heldMs: median(answered.map((probe) => probe.heldMs)),
    },
    sizeFits: fitSizes(probes),
  };
}
