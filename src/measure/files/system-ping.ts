import type { Probe } from '../measurement.js';
import { badFile, checkProbeCount, type Line } from './text.js';

/** `time=1.5 ms` in any language. The summaries put spaces around their `=`. */
const TIME = /[^\s=]([=<])(\d+(?:[.,]\d+)?) ?(?:ms|мс)/i;
const SEQUENCE = /(?:\b|_)(?:seq|req)[= ](\d+)/i;
const UNIX_HEADER = /^"?PING6?[ (].*bytes/i;
/** The BSDs, macOS and BusyBox number their probes from 0, and Linux's iputils from 1. */
const HEADER_OF_ZERO_BASED = /\): \d+ data bytes|^PING6\(/i;
const UNIX_TOTALS = /^"?(\d+) packets transmitted, (\d+) /i;
const WINDOWS_TOTALS = /= (\d+),[^=]+= \d+,[^=]+= \d+/;
const WINDOWS_LOSS = /^Request timed out|unreachable|general failure|expired in transit/i;
const SEQUENCE_SPACE = 2 ** 16;

export function isPingOutput(lines: Line[]): boolean {
  return lines.some(({ text }) => TIME.test(text) || UNIX_HEADER.test(text) || WINDOWS_TOTALS.test(text));
}

/** Reads what ping prints on Linux, BusyBox, macOS, the BSDs and Windows. Several runs are joined. */
export function readPingOutput(lines: Line[]): Probe[] {
  const isNumbered = lines.some(({ text }) => SEQUENCE.test(text) || UNIX_TOTALS.test(text));
  if (!isNumbered) return readWindows(lines);
  const runs: Line[][] = [];
  for (const line of lines) {
    if (runs.length === 0 || UNIX_HEADER.test(line.text)) runs.push([]);
    runs.at(-1)?.push(line);
  }
  let count = 0;
  return runs.flatMap((run) => {
    const probes = readUnixRun(run);
    count += probes.length;
    checkProbeCount(count, run[0]?.number);
    return probes;
  });
}

/** Most pings say nothing of a lost probe: it shows as a gap in the numbers, or only in the totals. */
function readUnixRun(lines: Line[]): Probe[] {
  const replies = new Map<number, Probe>();
  const header = lines[0]?.text ?? '';
  let first = UNIX_HEADER.test(header) ? Number(!HEADER_OF_ZERO_BASED.test(header)) : Infinity;
  let last = -1;
  let sent = 0;
  for (const { text, number } of lines) {
    const totals = UNIX_TOTALS.exec(text);
    if (totals) {
      if (Number(totals[2]) !== replies.size) {
        throw badFile(
          `ping counted ${totals[2]} replies, but the file times ${replies.size} (was it run with -q?)`,
          number,
        );
      }
      sent = Number(totals[1]);
    }
    const printed = SEQUENCE.exec(text)?.[1];
    if (printed === undefined) continue;
    const laps = last < 0 ? 0 : Math.max(0, Math.round((last - Number(printed)) / SEQUENCE_SPACE));
    const sequence = Number(printed) + laps * SEQUENCE_SPACE;
    first = Math.min(first, sequence);
    last = Math.max(last, sequence);
    const reply = replyIn(text);
    if (!reply || /bad checksum/i.test(text)) continue;
    if (!replies.has(sequence)) replies.set(sequence, reply);
    else if (!/DUP/i.test(text))
      throw badFile(`probe ${printed} again; keep the PING line that starts each run`, number);
  }
  const length = Math.max(sent, last - first + 1);
  checkProbeCount(length, lines.at(-1)?.number);
  return Array.from({ length }, (_, index) => replies.get(first + index) ?? { delayMs: undefined });
}

/** Windows prints one line for each probe, between two headings. In any language, a failure is a sentence. */
function readWindows(lines: Line[]): Probe[] {
  const probes: Probe[] = [];
  let runStart = 0;
  let isRunning = false;
  for (const { text, number } of lines) {
    const reply = replyIn(text);
    const sent = WINDOWS_TOTALS.exec(text)?.[1];
    if (reply) probes.push(reply);
    else if (WINDOWS_LOSS.test(text) || (isRunning && /[.。]$/.test(text))) probes.push({ delayMs: undefined });
    else if (sent !== undefined) {
      if (Number(sent) !== probes.length - runStart) {
        throw badFile(`ping counted ${sent} probes, but the file shows ${probes.length - runStart}`, number);
      }
      runStart = probes.length;
    }
    // The heading of a run gives the size of its probes after the address.
    if (text.endsWith(':')) isRunning = / \d+ \D+$/.test(text);
    else isRunning ||= reply !== undefined;
  }
  return probes;
}

function replyIn(text: string): Probe | undefined {
  const [, relation, digits] = TIME.exec(text) ?? [];
  if (digits === undefined) return undefined;
  // Windows says no more than `time<1ms`; the middle of that range errs least.
  const delayMs = Number(digits.replace(',', '.')) / (relation === '<' ? 2 : 1);
  const [, before, after] = /\b(\d+) bytes from|\b(?:bytes|octets)=(\d+)/i.exec(text) ?? [];
  const bytes = before ?? after;
  return bytes === undefined ? { delayMs } : { delayMs, bytes: Number(bytes) };
}
