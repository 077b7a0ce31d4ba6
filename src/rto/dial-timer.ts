import { EXTRA_PINGS } from './extra-pings.js';
import type { ResendOptions } from './resend-policy.js';
import { DEFAULT_TIMER_OPTIONS, RetransmissionTimer } from './retransmission-timer.js';
import { LOSSLESS_PROBE_FLOOR_MS } from './tail-probe.js';

/**
 * With no round trip to go by, probes leave after 1/64, 1/16 and 1/4 of the first timeout. They back off, and together
 * they are smaller than one packet of the initial window that RFC 8085 allows (3.1.1).
 */
const UNKNOWN_PATH = { firstShare: 1 / 64, growth: 4 } as const;
const KNOWN_PATH_GROWTH = 2;
/** In so many waits after the first, retries are spread as an open connection's pings are. Then the peer is likely away. */
const PROBED_TIMEOUTS = 2;

/** Times the retries of a dial: probes within the first few timeouts, and timeouts, which alone count toward death. */
export class DialTimer {
  /** Infinity until something has been sent, and while a retry waits to be. */
  deadline = Infinity;
  readonly timer: RetransmissionTimer;
  /** Probes and timeouts so far. */
  retries = 0;
  private readonly growth: number;
  private readonly mayProbe: boolean;
  /** At what shares of the present timeout the last packet left, and the next probe is due. */
  private elapsed = 0;
  private probeAt: number;

  /** `known` is the probe timeout remembered of the path. It lengthens no `initialRto` that the user chose. */
  constructor({ timer, fastRecovery }: ResendOptions, known: number | undefined) {
    const isTooShort = known && known > timer.initialRto && timer.initialRto === DEFAULT_TIMER_OPTIONS.initialRto;
    this.timer = new RetransmissionTimer(isTooShort ? { ...timer, initialRto: known } : timer);
    this.growth = known ? KNOWN_PATH_GROWTH : UNKNOWN_PATH.growth;
    this.mayProbe = fastRecovery;
    const first = known ? Math.max(known, LOSSLESS_PROBE_FLOOR_MS) / this.timer.timeout() : UNKNOWN_PATH.firstShare;
    this.probeAt = fastRecovery ? first : 1;
  }

  onSent(now: number): void {
    if (this.deadline < Infinity) return;
    this.deadline = now + (Math.min(this.probeAt, 1) - this.elapsed) * this.timer.timeout();
  }

  /** The deadline has come. False if it is time to give up. */
  expire(): boolean {
    const { timer, probeAt } = this;
    this.deadline = Infinity;
    this.retries++;
    if (probeAt >= 1 && timer.expire() === 'dead') return false;
    const step = this.mayProbe && timer.backoff <= PROBED_TIMEOUTS ? 1 / (EXTRA_PINGS + 1) : 1;
    this.elapsed = probeAt < 1 ? probeAt : 0;
    this.probeAt = timer.backoff > 0 ? this.elapsed + step : this.growth * probeAt;
    return true;
  }
}
