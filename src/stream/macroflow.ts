import type { CongestionController, Feedback } from '../congestion/controller.js';
import { QUEUE_DEPTH } from '../congestion/delay-model.js';
import { Pacer } from '../congestion/pacer.js';
import { PathTrial } from '../congestion/path-trial.js';
import { RateSampler } from '../congestion/rate-sampler.js';
import { LossHistory } from '../rto/loss-history.js';
import type { RttStats } from '../rto/rtt-stats.js';
import { expandCounter } from '../wire/cursor.js';
import { PathMtu } from './path-mtu.js';
import { ReturnPath } from './return-path.js';
import { type Member, Turns } from './turns.js';

/** After so long unused, nothing that is known of a path is worth more than a guess. */
const MEMORY_MS = 10 * 60_000;
/** Until the path is confirmed, this share of the remembered window is used (RFC 9959, 3.3), or RFC 6928's. */
const UNCONFIRMED = { share: 1 / 2, leastPackets: 10 } as const;
/** Loss and noise may halve a rate that a few packets measure. Under half of that again, it is another path's. */
const CHANGED_RATE = 1 / 4;
/** Connections that follow each other more closely are one flow, which has no cause to think that its path has changed. */
const REST_ROUNDS = 4;
/** RFC 3390's first window leaves unpaced. Spread over a round trip, it would delay each step of a short exchange. */
const FIRST_BURST_BYTES = 4380;

/** What all the members of a macroflow must have in common. */
export interface MacroflowKind {
  readonly congestion: string;
  /** The largest datagram that both ends allow. */
  readonly datagramLimit: number;
  readonly createController: (datagramSize: number, rtt: number) => CongestionController;
}

/**
 * The connections from one process to another, which compete as one flow (RFC 3124). It outlives them, so the next
 * starts from what they learnt (RFC 9040). A connection that shares nothing has one to itself.
 */
export class Macroflow {
  readonly sampler = new RateSampler();
  readonly pacer = new Pacer(FIRST_BURST_BYTES);
  readonly turns = new Turns();
  readonly lossHistory = new LossHistory();
  readonly returnPath = new ReturnPath();
  readonly mtu: PathMtu;
  controller: CongestionController;
  bytesInFlight = 0;
  /** Bytes per ms, as last measured. */
  deliveryRate = 0;
  /** What the last member to leave received in a round trip. */
  receivedPerRound = 0;
  /** Flights that a ping is still to follow, because nothing is known yet of what the path loses. */
  guardedFlights = 0;
  /** Defined from a resumption until the path has proved to be as it was remembered, or not. */
  private trial: PathTrial | undefined;
  /** The highest `deliveryRate` that this controller has seen. */
  private peakRate = 0;
  private hasRested = false;
  /** Whether the last feedback showed the path to be slower than it was remembered. */
  private wasFoundSlower = false;
  private usedAt: number;
  private answeredBy: Member | undefined;
  private answeredSentAt = -Infinity;
  private isTimedOut = false;
  private delayMicroseconds = 0;

  /** `rttStats` are those of the member that was timed last. */
  constructor(
    now: number,
    readonly kind: MacroflowKind,
    public rttStats: RttStats,
  ) {
    this.mtu = new PathMtu(kind.datagramLimit);
    this.controller = kind.createController(this.mtu.size, rttStats.smoothed);
    this.usedAt = now;
  }

  get window(): number {
    const { window } = this.controller;
    if (!this.trial || !this.hasRested) return window;
    return Math.min(window, Math.max(UNCONFIRMED.share * window, UNCONFIRMED.leastPackets * this.mtu.size));
  }

  /** The receive window that a new connection may start with. Only one at a time does, or a burst would multiply it. */
  takeReceiveWindow(): number {
    const bytes = this.receivedPerRound;
    this.receivedPerRound = 0;
    return bytes;
  }

  /** Whether a new connection of this kind may join. */
  admits(now: number, { congestion, datagramLimit }: MacroflowKind): boolean {
    const { kind } = this;
    return now - this.usedAt < MEMORY_MS && congestion === kind.congestion && datagramLimit === kind.datagramLimit;
  }

  /** A connection joins. If none was sending, the path may have changed unseen. */
  onJoin(now: number): void {
    if (this.bytesInFlight > 0) return;
    // A connection too short to confirm the path leaves the doubt to the next.
    const isInDoubt = this.trial !== undefined && this.hasRested;
    this.hasRested = isInDoubt || now - this.usedAt > REST_ROUNDS * this.rttStats.smoothed;
    this.trial ??= new PathTrial();
  }

  onLeave(member: Member): void {
    member.leave();
    if (this.answeredBy === member) this.answeredBy = undefined;
    this.turns.release(member);
    this.count(member, 0);
  }

  /** Takes a round trip that a member has just measured. The first since joining says whether the path is the same. */
  onTimed(rttStats: RttStats, isFamiliar: boolean): void {
    this.rttStats = rttStats;
    if (isFamiliar || !this.trial) return;
    this.mtu.restart();
    this.receivedPerRound = 0;
    this.startOver(rttStats.latest);
  }

  /** `ownBytesInFlight` are the sender's, whether or not they are counted here. */
  onSent(now: number, size: number, ownBytesInFlight: number): void {
    const bytesInFlight = Math.max(this.bytesInFlight, ownBytesInFlight);
    if (bytesInFlight === 0) {
      this.controller.onIdle(now - this.usedAt);
      this.trial?.restart();
    }
    this.usedAt = now;
    this.sampler.onSent(now, size, bytesInFlight);
  }

  /** Sets the member's part of the bytes in flight. */
  count(member: Member, bytesInFlight: number): void {
    const change = bytesInFlight - member.bytesInFlight;
    member.bytesInFlight = bytesInFlight;
    this.bytesInFlight += change;
    if (change < 0) this.turns.wakeOtherThan(member);
  }

  /** Returns whether the end of a flight is likely lost, because the path is slower than it was remembered. */
  onFeedback(member: Member, feedback: Feedback): boolean {
    if (feedback.ackedBytes > 0) {
      this.answeredBy = member;
      this.answeredSentAt = feedback.ackedSentAt;
      this.isTimedOut = false;
    }
    if (feedback.rtt !== undefined) this.returnPath.observe(feedback.now, feedback.rtt, feedback.oneWayDelay);
    this.deliveryRate = feedback.rate?.delivery ?? this.deliveryRate;
    this.peakRate = Math.max(this.peakRate, this.deliveryRate);
    this.controller.datagramSize = this.mtu.size;
    const showsQueue = (feedback.rtt ?? 0) > (1 + QUEUE_DEPTH.full) * this.rttStats.min;
    const rate = this.trial?.isFlooded(feedback, showsQueue, this.mtu.size)
      ? 0
      : this.trial?.observe(member, feedback, this.sampler.mark.passed, this.mtu.size);
    if (rate !== undefined) this.endTrial(feedback.now, rate);
    this.controller.onFeedback(feedback);
    // The first ping may meet the queue that the flight has filled. By the next acknowledgement, that has room.
    const { wasFoundSlower } = this;
    this.wasFoundSlower = rate !== undefined && rate < Infinity;
    return wasFoundSlower || this.wasFoundSlower || (showsQueue && this.isTailInDoubt(feedback));
  }

  /** One member's silence since `sentAt` says nothing about the path if another has been answered meanwhile. */
  onTimeout(now: number, member: Member, sentAt: number): void {
    if (this.isTimedOut || (this.answeredBy !== member && this.answeredSentAt > sentAt)) return;
    this.isTimedOut = true;
    this.controller.onTimeout(now);
  }

  /** The delay to the peer plus the difference of the two clocks, from the time at which it received a packet. */
  oneWayDelay(sentAt: number, timestamp: number): number {
    // The delay changes far more slowly than the timestamp wraps.
    const sentAtMicroseconds = Math.floor(1000 * sentAt);
    this.delayMicroseconds = expandCounter(timestamp, sentAtMicroseconds + this.delayMicroseconds) - sentAtMicroseconds;
    return this.delayMicroseconds / 1000;
  }

  /** A flight too short to settle the trial may still have overflowed the queue that it shows. */
  private isTailInDoubt({ applicationLimited, bytesInFlight }: Feedback): boolean {
    return this.trial !== undefined && applicationLimited && bytesInFlight >= this.mtu.size;
  }

  /** `rate` is what the path passed, or Infinity if that was all that it was offered. */
  private endTrial(now: number, rate: number): void {
    const { min } = this.rttStats;
    this.trial = undefined;
    if (rate < CHANGED_RATE * this.peakRate) this.startOver(min);
    else if (rate < Infinity || this.hasRested) this.controller.resume(now, rate * min);
  }

  /** The path is not the one that was remembered, so it is learnt as if for the first time. */
  private startOver(rtt: number): void {
    this.trial = undefined;
    this.peakRate = this.deliveryRate = 0;
    this.controller = this.kind.createController(this.mtu.size, rtt);
    this.controller.disregardUpTo(this.usedAt);
  }
}
