import { BETA, deviationMargin, JacobsonEstimator } from './jacobson.js';
import { ackDelayFor, tailProbeDelay } from './tail-probe.js';

/** A round trip is never taken for less, so that rates stay finite. */
const MIN_RTT_MS = 0.01;
/** The least round trip is that of this period and the one before. BBR's is as long. */
const MIN_PERIOD = { ms: 10_000, rounds: 8 } as const;
/** A sample this far beyond all expectation may be a stopped process. Shorter stops cost less than `minRto`. */
const LEAP = { timeouts: 4, leastMs: 100 } as const;
/** A path is taken for another if its round trip has halved or doubled, and by more than a busy process explains. */
const CHANGE = { factor: 2, leastMs: 10 } as const;
/** RFC 6298 starts the deviation at half the first sample. An early probe costs only a packet, so probes assume less. */
const FIRST_VARIATION = { timeout: 1 / 2, probe: 1 / 8 } as const;

/**
 * The path's round trip, timed by packet number. That is never ambiguous, so loss detection and pacing keep getting
 * samples while Karn's rule withholds them from the retransmission timer.
 */
export class RttStats {
  min = 0;
  latest = 0;
  /** Whether the figures are remembered or guessed, and no packet of this connection has been timed. */
  isUntested = false;
  /** The ms for which the peer has been asked to hold acknowledgements; 0 if it has not. */
  ackHold = 0;
  private readonly estimator = new JacobsonEstimator();
  /** What is left of the part of the deviation that probes leave out. */
  private caution = 0;
  private periodMin = 0;
  private periodStart = 0;
  /** When the first of an unbroken series of leaps came. */
  private leapAt = Infinity;

  /** `initialRto` is all that was expected of the handshake. */
  constructor(now: number, handshakeRtt: number, initialRto: number) {
    this.restart(now, handshakeRtt, initialRto);
  }

  /** A copy for a new connection on the same path. */
  bequeath(): RttStats {
    const heir = new RttStats(this.periodStart, this.min, Infinity);
    heir.latest = heir.estimator.smoothedRtt = this.smoothed;
    heir.estimator.rttVariation = this.estimator.rttVariation;
    heir.caution = this.caution;
    heir.periodMin = this.periodMin;
    heir.isUntested = true;
    return heir;
  }

  /** Takes the first sample of a connection that started from other figures, and says whether it bears them out. */
  test(now: number, rtt: number, initialRto: number): boolean {
    const { factor, leastMs } = CHANGE;
    const isFamiliar =
      rtt > this.min / factor - leastMs && rtt < Math.max(factor * this.smoothed, this.timeout) + leastMs;
    this.isUntested = false;
    if (isFamiliar) this.observe(now - rtt, now);
    else this.restart(now, rtt, initialRto);
    return isFamiliar;
  }

  get smoothed(): number {
    return this.estimator.smoothedRtt as number;
  }

  /** The longest that an answer is likely to take. */
  get timeout(): number {
    return this.estimator.timeout() as number;
  }

  get maxAckDelay(): number {
    return ackDelayFor(this.min, this.ackHold);
  }

  /** How long to wait for an acknowledgement before a probe (RFC 9002, 6.2.1). */
  get probeTimeout(): number {
    const { smoothed } = this;
    return tailProbeDelay(
      smoothed + deviationMargin(this.estimator.rttVariation - this.caution),
      smoothed,
      this.maxAckDelay,
    );
  }

  /**
   * Takes a sample, and says whether it is believed. A process that was stopped, at either end, delays only what was
   * on its way. So a leap counts once a packet that left after it has leapt too.
   */
  observe(sentAt: number, ackedAt: number): boolean {
    const rtt = Math.max(ackedAt - sentAt, MIN_RTT_MS);
    if (rtt > leapBeyond(this.timeout) && sentAt < this.leapAt) {
      this.leapAt = Math.min(this.leapAt, ackedAt);
      return false;
    }
    this.leapAt = Infinity;
    this.latest = rtt;
    this.estimator.observe({ rtt });
    this.caution *= 1 - BETA;
    if (ackedAt - this.periodStart > Math.max(MIN_PERIOD.ms, MIN_PERIOD.rounds * rtt)) {
      this.min = this.periodMin;
      this.periodMin = rtt;
      this.periodStart = ackedAt;
    }
    this.periodMin = Math.min(this.periodMin, rtt);
    this.min = Math.min(this.min, rtt);
    return true;
  }

  private restart(now: number, rtt: number, initialRto: number): void {
    const isLeap = rtt > leapBeyond(initialRto);
    this.min = this.periodMin = this.latest = Math.max(rtt, MIN_RTT_MS);
    this.periodStart = now;
    this.estimator.smoothedRtt = isLeap ? Math.max(initialRto, MIN_RTT_MS) : this.latest;
    this.estimator.rttVariation = FIRST_VARIATION.timeout * this.smoothed;
    this.caution = (FIRST_VARIATION.timeout - FIRST_VARIATION.probe) * this.smoothed;
    this.leapAt = isLeap ? now : Infinity;
  }
}

function leapBeyond(timeout: number): number {
  return Math.max(LEAP.timeouts * timeout, LEAP.leastMs);
}
