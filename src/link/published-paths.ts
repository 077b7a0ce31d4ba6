import type { LinkSettings } from './settings.js';

/** What D. L. Mills published about one path in RFC 889. His delays are in ms, and are half the round trip. */
export interface Rfc889Path {
  readonly description: string;
  /** Section 2.1: the delay at 40 and 256 octets, or at 40, 125, 125 and 256 where it comes in two pieces. */
  readonly delays: readonly [number, number] | readonly [number, number, number, number];
  /** Section 3.1, the run with mixed lengths: packets lost, packets needlessly resent, and the delay's statistics. */
  readonly lost: number;
  readonly resent: number;
  readonly mean: number;
  readonly cov: number;
}

export const RFC889_PATHS: Readonly<Record<string, Rfc889Path>> = {
  dcn8: { description: 'a local Ethernet', delays: [14, 20], lost: 0, resent: 0, mean: 16, cov: 0.13 },
  isid: { description: 'across the ARPANET', delays: [166, 263, 403, 472], lost: 0, resent: 1, mean: 316, cov: 0.47 },
  isia: { description: 'into MILNET', delays: [460, 563, 1049, 1140], lost: 4, resent: 2, mean: 807, cov: 0.68 },
  foe: { description: 'London by multiplexed cable', delays: [608, 1917], lost: 3, resent: 21, mean: 1150, cov: 0.69 },
  ucl: { description: 'London by SATNET', delays: [1089, 1240, 1426, 1548], lost: 9, resent: 0, mean: 1294, cov: 0.21 },
  korea: { description: 'Korea by MILNET', delays: [897, 1294, 2717, 2770], lost: 3, resent: 2, mean: 1982, cov: 0.48 },
};

/** The length of each of Mills's runs. */
export const RFC889_EXCHANGES = 512;

/** His datagram sizes, each as likely as the next: 0 to 256 octets, rounded up to 40. */
export const RFC889_SIZES: readonly number[] = Array.from({ length: 257 }, (_, size) => Math.max(40, size));

/** A longer message crossed the ARPANET as several packets. */
const SINGLE_PACKET_BYTES = 125;

/** The spread between glitches, as a share of the mean. His quietest runs, LON-1 and LON-2, show 0.06 and 0.03. */
const QUIET_COV = 0.05;

/** Neither RFC gives a queue. Ours holds eight full Ethernet packets. */
const queueAt = (rate: number): number => Math.round((8 * 1500 * 8000) / rate);

const average = (values: readonly number[]): number => values.reduce((sum, value) => sum + value) / values.length;

/**
 * One rule for every path. Rate and step follow the published delay against length. The variance that length leaves
 * unexplained goes to glitches, as frequent as his needless resends, or to jitter on a path that had none.
 */
export function rfc889Settings({ delays, lost, resent, mean, cov }: Rfc889Path): LinkSettings {
  const { msPerByte, longDelay } = lengthEffect(delays);
  const byLength = RFC889_SIZES.map((size) => size * msPerByte + (size > SINGLE_PACKET_BYTES ? longDelay : 0));
  const meanByLength = average(byLength);
  const unexplained = Math.max(0, (cov * mean) ** 2 - average(byLength.map((delay) => (delay - meanByLength) ** 2)));

  // Half the sum of two directions: jitter J gives it a variance of J²/24, and a share s of glitches of mean G
  // gives it G²·s·(2 − s)/2.
  const jitterVariance = resent === 0 ? unexplained : Math.min(unexplained, (QUIET_COV * mean) ** 2);
  const jitter = Math.sqrt(24 * jitterVariance);
  const glitch = resent / RFC889_EXCHANGES / 2;
  const glitchDelay = resent === 0 ? 0 : Math.sqrt((2 * (unexplained - jitterVariance)) / (glitch * (2 - glitch)));

  const rate = Math.round(8000 / msPerByte);
  return {
    delay: Math.round(mean - meanByLength - jitter / 2 - glitch * glitchDelay),
    jitter: Math.round(jitter),
    rate,
    queue: queueAt(rate),
    longAbove: SINGLE_PACKET_BYTES,
    longDelay: Math.round(longDelay),
    glitch,
    glitchDelay: Math.round(glitchDelay),
    loss: 1 - Math.sqrt(1 - lost / RFC889_EXCHANGES),
  };
}

/** A link has one rate, that of long packets. The step makes up the mean difference between short and long ones. */
function lengthEffect(delays: Rfc889Path['delays']): { msPerByte: number; longDelay: number } {
  if (delays.length === 2) return { msPerByte: (delays[1] - delays[0]) / (256 - 40), longDelay: 0 };
  const [shortAt40, shortAt125, longAt125, longAt256] = delays;
  const msPerByte = (longAt256 - longAt125) / (256 - SINGLE_PACKET_BYTES);
  const shortSize = average(RFC889_SIZES.filter((size) => size <= SINGLE_PACKET_BYTES));
  const shortDelay = shortAt40 + ((shortAt125 - shortAt40) * (shortSize - 40)) / (SINGLE_PACKET_BYTES - 40);
  return { msPerByte, longDelay: longAt125 - msPerByte * (SINGLE_PACKET_BYTES - shortSize) - shortDelay };
}

/** W. Naylor and H. Opderbeck, RFC 619, table 1: December 1973 without status reports, in ms, from 0 hops to 13. */
export const RFC619_MEAN_RTT_BY_HOPS: readonly number[] = [
  41, 50, 80, 112, 119, 134, 167, 240, 241, 218, 410, 699, 655, 809,
];

/** RFC 619 gives no sizes. Its means hold in our models for packets of this size. */
export const RFC619_BYTES = 40;

const ARPANET_RATE = 50_000;

/** Only the mean and the line rate are published. That half of the rest of the delay is jitter is our assumption. */
export function rfc619Settings(meanRtt: number): LinkSettings {
  const rest = meanRtt / 2 - (RFC619_BYTES * 8000) / ARPANET_RATE;
  return { delay: rest / 2, jitter: rest, rate: ARPANET_RATE, queue: queueAt(ARPANET_RATE) };
}
