import type { Probe } from '../measurement.js';
import { badFile, quote } from './text.js';

export const FORMAT = 'karnet-measurement';
export const VERSION = 1;

/** A probe's fields in the order in which they are saved, each with the name of its CSV column. */
export const PROBE_COLUMNS: Record<keyof Probe, string> = {
  sentAtMs: 'sent_at_ms',
  bytes: 'bytes',
  delayMs: 'delay_ms',
  waitMs: 'wait_ms',
  networkMs: 'network_ms',
  heldMs: 'held_ms',
};

export const PROBE_FIELDS = Object.keys(PROBE_COLUMNS) as (keyof Probe)[];

export function checkVersion(version: unknown, line?: number): void {
  if (String(version) === String(VERSION)) return;
  throw badFile(`the file has version ${quote(String(version))}, and this karnet reads version ${VERSION}`, line);
}
