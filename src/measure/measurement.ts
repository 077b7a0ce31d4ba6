/** One round trip: RFC 2681's singleton. Imported files may give no more than the delay. */
export interface Probe {
  /** The round-trip delay, less the systematic error but never below 0. Undefined for a lost probe. */
  delayMs: number | undefined;
  /** When it was sent, counted from the start of the measurement. */
  sentAtMs?: number;
  /** The size of the probe, and of its reply. */
  bytes?: number;
  /** The first of three parts that add up to the delay as measured: until the operating system took the probe. */
  waitMs?: number;
  /** The way there and back. */
  networkMs?: number;
  /** How long the far host held the probe. */
  heldMs?: number;
}

/** What the instrument adds to a delay, found over loopback as in RFC 2681, section 2.7.4. */
export interface Calibration {
  /** How many probes it rests on. */
  probes: number;
  /** The median delay. */
  systematicErrorMs: number;
  /** RFC 2681's `e`: 95% of the delays lay this close to the median, allowing for the clock's resolution. */
  errorMs: number;
  clockResolutionMs: number;
}

/** How a measurement was made: what RFC 2681, section 2.8, wants beside every result. */
export interface MeasurementContext {
  /** ISO 8601, in UTC. */
  startedAt: string;
  typeP: { protocol: 'UDP'; ipVersion: 4 | 6; port: number; minBytes: number; maxBytes: number };
  schedule: { kind: 'poisson' | 'periodic'; intervalMs: number };
  /** A reply that takes longer counts as lost. */
  thresholdMs: number;
  /** Absent if calibration was turned off; the delays are then as measured. */
  calibration?: Calibration;
  /** The two ends, as IP addresses, and the first link. `emulated` says that a `link` stood in the path. */
  path: { source: string; destination: string; interface?: string; emulated: boolean };
  /** Replies that came after the threshold. If there are any, the threshold is too low. */
  lateReplies: number;
  /** Replies after the first to the same probe. */
  duplicateReplies: number;
  /** Probes that the operating system would not send. They count as lost. */
  unsentProbes: number;
}

/** A sample of round-trip delays. */
export interface Measurement {
  /** In the order of sending. */
  probes: Probe[];
  /** Absent when the probes came from a file that does not say. */
  context?: MeasurementContext;
}

/** The most probes in a measurement, made or read. */
export const MAX_PROBES = 1_000_000;
