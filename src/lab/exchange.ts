import type { Probe } from '../measure/measurement.js';
import type { RetransmissionTimer } from '../rto/retransmission-timer.js';
import { VirtualClock } from '../time/virtual-clock.js';

/** What a path does to one packet: it loses so many transmissions, and answers the next. */
export interface Fate {
  readonly losses: number;
  /** Undefined when the record ends before an answer. */
  readonly delayMs: number | undefined;
  readonly bytes: number | undefined;
}

/** What a timer made of one fate. */
export interface Exchange {
  /** `died`: the timer gave the peer up. `diverged`: its timeout grew past all use. */
  ending: 'answered' | 'unanswered' | 'died' | 'diverged';
  /** The timeout in force for the transmission that got through, or for the last one if none did. */
  timeoutMs: number;
  lostPackets: number;
  /** Spent waiting for answers to lost packets. */
  lostMs: number;
  /** Sent while an answer was already on its way. */
  needlessResends: number;
  elapsedMs: number;
  sampled: boolean;
}

/** A sum of many such timeouts is still a finite number. */
const MAX_TIMEOUT_MS = 1e290;

/** A lost probe stands for a lost transmission, and the probe after it for the retransmission. */
export function fatesOf(probes: readonly Probe[]): Fate[] {
  const fates: Fate[] = [];
  let losses = 0;
  for (const { delayMs, bytes } of probes) {
    if (delayMs === undefined) losses++;
    else {
      fates.push({ losses, delayMs, bytes });
      losses = 0;
    }
  }
  if (losses > 0) fates.push({ losses, delayMs: undefined, bytes: probes.at(-1)?.bytes });
  return fates;
}

/** Sends one packet until it is answered, as a connection would. A needless copy never overtakes the original. */
export function exchange(timer: RetransmissionTimer, { losses, delayMs, bytes = 0 }: Fate): Exchange {
  const result: Exchange = {
    ending: 'unanswered',
    timeoutMs: 0,
    lostPackets: 0,
    lostMs: 0,
    needlessResends: 0,
    elapsedMs: 0,
    sampled: false,
  };
  const finish = (ending: Exchange['ending'], waited = 0): Exchange =>
    Object.assign(result, { ending, elapsedMs: result.lostMs + waited });

  while (result.lostPackets < losses) {
    result.timeoutMs = timer.timeout(bytes);
    if (result.timeoutMs > MAX_TIMEOUT_MS) return finish('diverged');
    result.lostPackets++;
    result.lostMs += result.timeoutMs;
    if (timer.expire() === 'dead') return finish('died');
  }
  if (delayMs === undefined) return finish('unanswered');

  // The clock starts at the transmission that gets through. An exploding timeout takes the time since the start of
  // the run to where a float has no room left for seconds.
  const clock = new VirtualClock();
  let ending: Exchange['ending'] | undefined;
  let lastSentAt = 0;
  const onTimeout = (): void => {
    if (timer.expire() === 'dead') {
      ending = 'died';
      return;
    }
    result.needlessResends++;
    lastSentAt = clock.now();
    clock.at(lastSentAt + timer.timeout(bytes), onTimeout);
  };
  result.timeoutMs = timer.timeout(bytes);
  // Set first, so that an answer wins a tie with the timeout, as it does in RFC 889.
  clock.at(delayMs, () => {
    ending = 'answered';
  });
  clock.at(result.timeoutMs, onTimeout);
  clock.runUntil(() => ending !== undefined);
  if (ending === 'died') return finish('died', clock.now());

  if (result.needlessResends > 0) timer.answeredLate(delayMs);
  const sample = timer.acknowledge({
    at: delayMs,
    firstSentAt: -result.lostMs,
    lastSentAt,
    transmissions: 1 + losses + result.needlessResends,
    bytes,
    merged: false,
    // With one packet in flight, whatever was answered before had left before this one.
    newestAnsweredSentAt: -Infinity,
  });
  result.sampled = sample !== undefined;
  return finish('answered', delayMs);
}
