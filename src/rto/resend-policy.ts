import { ExtraPings } from './extra-pings.js';
import { LossDetector } from './loss-detector.js';
import type { LossHistory } from './loss-history.js';
import { ProbeTimer } from './probe-timer.js';
import { Redundancy } from './redundancy.js';
import type { RetransmissionTimer, TimerOptions } from './retransmission-timer.js';
import type { RttStats } from './rtt-stats.js';
import type { TimedPacket } from './sent-packet.js';

export interface ResendOptions {
  readonly timer: TimerOptions;
  /** False leaves the retransmission timer alone in charge. */
  readonly fastRecovery: boolean;
  readonly redundancy: boolean;
}

/** A packet that must leave now, whatever the window and the pace. */
export type Retry = 'probe' | 'timeout';

/**
 * Answers what is resent, when, and whether the peer is dead. Its stages, from the earliest: redundancy repeats bytes
 * before they are missed; the loss detector gives up a packet that later ones overtook; tail probes break a silence;
 * and the retransmission timer of Karn and Jacobson has the last word.
 */
export class ResendPolicy {
  readonly redundancy: Redundancy;
  readonly extraPings = new ExtraPings();
  /** Timeouts since the peer last took a byte. It answered all but the last, so it is alive and not reading. */
  zeroWindowProbes = 0;
  private readonly probeTimer: ProbeTimer;
  private readonly detector: LossDetector | undefined;
  private retry: Retry | undefined;
  private largestAcked = -Infinity;
  /** With no loss detector: the timer has given up the packets below this number. */
  private timedOutBelow = -Infinity;

  constructor(now: number, origin: number, options: ResendOptions, rttStats: RttStats, history: LossHistory) {
    const { timer, fastRecovery, redundancy } = options;
    this.redundancy = new Redundancy(origin, fastRecovery && redundancy, history);
    this.detector = fastRecovery ? new LossDetector(rttStats) : undefined;
    this.probeTimer = new ProbeTimer(now, timer, fastRecovery, rttStats);
  }

  get timer(): RetransmissionTimer {
    return this.probeTimer.timer;
  }

  /** Which stage it is that declares packets lost. */
  get lossReason(): 'loss' | 'timeout' {
    return this.detector ? 'loss' : 'timeout';
  }

  /** When `isLost` may next change its answer. */
  get lossDeadline(): number {
    return this.detector?.deadline ?? Infinity;
  }

  /** Probes and timeouts since the peer last acknowledged anything. */
  get tries(): number {
    return this.probeTimer.probes + this.timer.unanswered;
  }

  /** After a timeout, nothing but retries is sent until the peer answers. */
  get isTimedOut(): boolean {
    return this.probeTimer.isTimedOut;
  }

  get isOverdue(): boolean {
    return this.probeTimer.probes > 0 || this.isTimedOut;
  }

  /** Whether the oldest packet in flight is lost by now. */
  isLost(now: number, oldest: TimedPacket | undefined): boolean {
    if (this.detector) return this.detector.isLost(now, oldest);
    if (!oldest) return false;
    // A packet without stream bytes is never resent, and must not hold the timer.
    return oldest.number < this.timedOutBelow || (oldest.start === oldest.end && oldest.number < this.largestAcked);
  }

  /** When to call `expire` if nothing is heard. With no packet in flight, the wait is for a closed window to open. */
  deadline(oldest: TimedPacket | undefined): number {
    return this.probeTimer.deadline(oldest, this.redundancy.history.isLossy);
  }

  expire(now: number, oldest: TimedPacket | undefined): Retry | 'dead' {
    const verdict = this.probeTimer.expire(now, oldest !== undefined);
    if (verdict === 'dead') return verdict;
    this.retry = verdict;
    if (verdict === 'timeout' && this.timer.unanswered === 1) this.zeroWindowProbes++;
    if (this.detector) {
      const { isLossy, hasLost } = this.redundancy.history;
      if (verdict === 'probe') this.extraPings.onProbe(now, isLossy);
      else this.extraPings.onTimeout(now, hasLost || this.probeTimer.hasFaded, this.timer.timeout());
    } else if (oldest) {
      // As TCP does with SACK (RFC 6675, 5.1), a timeout gives up every hole, and not the first alone.
      this.timedOutBelow = Math.max(oldest.number + 1, this.largestAcked);
    }
    return verdict;
  }

  /** Until a first flight is answered, the dial keeps the time and the count. */
  onDialRetry(): void {
    this.probeTimer.probes++;
    this.retry = 'probe';
  }

  takeRetry(): Retry | undefined {
    const { retry } = this;
    this.retry = undefined;
    return retry;
  }

  onSent(packet: TimedPacket, isTimeout: boolean): void {
    this.probeTimer.onSent(packet, isTimeout);
  }

  /**
   * Takes newly acknowledged packets, newest first and not yet settled. `ackedAt` leaves out the ack delay, and
   * `isTimed` says whether it times the newest. Returns whether they show that a timeout was spurious.
   */
  onAcked(now: number, ackedAt: number, isTimed: boolean, packets: readonly TimedPacket[]): boolean {
    this.largestAcked = Math.max(this.largestAcked, (packets[0] as TimedPacket).number);
    if (this.isOverdue) this.extraPings.onSilenceEnded();
    this.detector?.onAcked(now, ackedAt, packets);
    return this.probeTimer.onAcked(now, isTimed ? ackedAt : undefined, packets);
  }

  /** The cumulative acknowledgement has advanced. */
  onProgress(): void {
    this.zeroWindowProbes = 0;
    this.extraPings.onProgress();
  }

  /** Any packet shows that the path works again, so a timer that has backed off need not be waited for. */
  onPeerHeard(now: number): void {
    if (this.probeTimer.takeEarlyProbe(now)) this.retry ??= 'probe';
  }

  /** The wait starts afresh, as on a new path or when a window opens. */
  restart(now: number): void {
    this.probeTimer.restart(now);
    this.extraPings.cancel();
  }
}
