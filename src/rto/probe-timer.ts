import { RetransmissionTimer, type TimerOptions } from './retransmission-timer.js';
import type { RttStats } from './rtt-stats.js';
import type { TimedPacket } from './sent-packet.js';
import { LOSSLESS_PROBE_FLOOR_MS, MAX_TAIL_PROBES } from './tail-probe.js';

/** Each probe after the third waits this much longer than the one before. */
const LATER_PROBE_GROWTH = 1.25;

/** Runs the retransmission timer while the peer is silent: first tail probes, then timeouts, then death. */
export class ProbeTimer {
  readonly timer: RetransmissionTimer;
  /** Tail probes since the peer last answered. */
  probes = 0;
  /** Whether the path has come back after a timeout that was no false alarm. */
  hasFaded = false;
  /** When the last timeout that is still unanswered came; -Infinity if there is none. */
  private timedOutAt = -Infinity;
  private probedTimeoutAt = -Infinity;
  private firstTimedOutAt = -Infinity;
  private restartedAt: number;
  private lastSentAt = -Infinity;
  private newestAnsweredSentAt = -Infinity;
  /** The last retransmission by timer, which makes the earlier transmissions of its bytes ambiguous. */
  private retransmission = { at: -Infinity, end: -Infinity };

  constructor(
    now: number,
    options: TimerOptions,
    private readonly fastRecovery: boolean,
    private readonly rttStats: RttStats,
  ) {
    this.timer = new RetransmissionTimer(options);
    this.restartedAt = now;
    const sentAt = now - rttStats.latest;
    this.timer.acknowledge({
      at: now,
      firstSentAt: sentAt,
      lastSentAt: sentAt,
      transmissions: 1,
      bytes: 0,
      merged: false,
      newestAnsweredSentAt: this.newestAnsweredSentAt,
    });
  }

  get isTimedOut(): boolean {
    return this.timedOutAt > -Infinity;
  }

  deadline(oldest: TimedPacket | undefined, isPathLossy: boolean): number {
    const start = Math.max(this.restartedAt, oldest?.sentAt ?? this.lastSentAt);
    const expiry = start + this.timer.timeout(oldest?.size) + this.rttStats.maxAckDelay;
    if (!oldest || !this.mayProbe) return expiry;
    const delay = Math.max(this.probeDelay, isPathLossy ? 0 : LOSSLESS_PROBE_FLOOR_MS);
    return Math.min(expiry, Math.max(this.restartedAt, this.lastSentAt) + delay);
  }

  /** The deadline has come. Says what to do about it. */
  expire(now: number, isAnythingInFlight: boolean): 'probe' | 'timeout' | 'dead' {
    this.restartedAt = now;
    if (isAnythingInFlight && this.mayProbe) {
      this.probes++;
      return 'probe';
    }
    if (this.timer.expire() === 'dead') return 'dead';
    if (this.timedOutAt === -Infinity) this.firstTimedOutAt = now;
    this.timedOutAt = now;
    return 'timeout';
  }

  /** True once for each timeout, if its retransmission should have been answered by now. */
  takeEarlyProbe(now: number): boolean {
    if (!this.fastRecovery || !this.isTimedOut) return false;
    if (this.timedOutAt === this.probedTimeoutAt || now - this.timedOutAt < this.rttStats.smoothed) return false;
    this.probedTimeoutAt = this.timedOutAt;
    return true;
  }

  onSent({ sentAt, start, end }: TimedPacket, isTimeout: boolean): void {
    this.lastSentAt = sentAt;
    if (isTimeout && end > start) this.retransmission = { at: sentAt, end };
  }

  /** `ackedAt` is undefined if the newest packet was not timed. Returns whether a timeout was spurious. */
  onAcked(now: number, ackedAt: number | undefined, packets: readonly TimedPacket[]): boolean {
    const newest = packets[0] as TimedPacket;
    const isOfOriginal = (packets.at(-1) as TimedPacket).sentAt < this.firstTimedOutAt;
    // Only a timeout that followed a silence is refuted by hearing of an earlier packet.
    const wasSpurious = this.fastRecovery && this.isTimedOut && isOfOriginal;
    this.hasFaded ||= this.isTimedOut && !isOfOriginal;
    if (newest.sentAt < this.timedOutAt) this.timer.answeredLate(now - newest.sentAt);
    if (ackedAt !== undefined) this.sample(ackedAt, newest, packets.length > 1);
    // With no loss detector, news of later packets must not put off the timeout of the oldest.
    this.restart(this.fastRecovery ? now : this.restartedAt);
    return wasSpurious;
  }

  /** The silence is over. */
  restart(now: number): void {
    this.timer.heardFromPeer();
    this.restartedAt = now;
    this.probes = 0;
    this.timedOutAt = -Infinity;
  }

  private get mayProbe(): boolean {
    if (!this.fastRecovery || this.isTimedOut) return false;
    // A short path that fades would otherwise lie idle from its third probe until the far longer timeout.
    return this.probes < MAX_TAIL_PROBES || (this.hasFaded && this.probeDelay < this.timer.timeout());
  }

  private get probeDelay(): number {
    const growth = LATER_PROBE_GROWTH ** Math.max(0, this.probes + 1 - MAX_TAIL_PROBES);
    return growth * this.rttStats.probeTimeout;
  }

  private sample(at: number, packet: TimedPacket, merged: boolean): void {
    const { sentAt, firstSentAt, size: bytes } = packet;
    const { retransmission, newestAnsweredSentAt } = this;
    const wasRetransmitted = sentAt < retransmission.at && packet.start < Math.min(packet.end, retransmission.end);
    const transmissions = packet.earlierTransmissions + (wasRetransmitted || packet.fate === 'lost' ? 2 : 1);
    const lastSentAt = wasRetransmitted ? retransmission.at : sentAt;
    this.timer.acknowledge({ at, firstSentAt, lastSentAt, transmissions, bytes, merged, newestAnsweredSentAt });
    if (transmissions === 1) this.newestAnsweredSentAt = sentAt;
  }
}
