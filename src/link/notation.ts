import type { DirectionSettings } from './settings.js';
import { parseDuration, parseNumber, parseRate, parseShare, parseSize } from './units.js';

/** How each kind of quantity is read from text. */
export const PARSERS = {
  time: parseDuration,
  share: parseShare,
  rate: parseRate,
  size: parseSize,
  number: parseNumber,
} as const;

/** How people write each setting, as a flag or in a profile file, and what they are told about it. */
export const NOTATION: Record<keyof DirectionSettings, { kind: keyof typeof PARSERS | 'file'; help: string }> = {
  delay: { kind: 'time', help: 'one-way delay' },
  jitter: { kind: 'time', help: 'up to this much more delay, order kept' },
  glitch: { kind: 'share', help: 'datagrams caught in bursts of long delay' },
  glitchDelay: { kind: 'time', help: 'mean extra delay in such a burst' },
  longAbove: { kind: 'size', help: 'packets larger than this take longer' },
  longDelay: { kind: 'time', help: 'how much longer' },
  loss: { kind: 'share', help: 'datagrams lost' },
  burst: { kind: 'number', help: 'lose them in runs of this mean length' },
  fade: { kind: 'time', help: 'lose them in outages of this mean length' },
  duplicate: { kind: 'share', help: 'datagrams that arrive twice' },
  reorder: { kind: 'share', help: 'datagrams held back' },
  reorderDelay: { kind: 'time', help: 'how long they are held (default: half the delay)' },
  corrupt: { kind: 'share', help: 'datagrams with one bit flipped' },
  rate: { kind: 'rate', help: 'bottleneck, counting IP and UDP headers' },
  capacity: { kind: 'file', help: 'mahimahi trace, in place of a rate' },
  queue: { kind: 'time', help: 'longest wait at the bottleneck (default: 100ms)' },
  policeRate: { kind: 'rate', help: 'drop what exceeds this rate, without queueing' },
  policeBurst: { kind: 'size', help: "the policer's bucket (default: 64KiB)" },
  mtu: { kind: 'size', help: 'larger packets vanish' },
};
