import { onTick } from '../congestion/tick.js';
import { ResendPolicy } from '../rto/resend-policy.js';
import { ackDelayFor, MAX_ACK_HOLD_MS } from '../rto/tail-probe.js';
import { expandCounter } from '../wire/cursor.js';
import type { Ack, StreamPacket } from '../wire/stream-packet.js';
import type { SendLimit } from './events.js';
import type { Macroflow } from './macroflow.js';
import { type Load, Packer, type Work } from './packer.js';
import { Recovery } from './recovery.js';
import type { Segmenter } from './segmenter.js';
import type { SenderSetup } from './sender-setup.js';
import { Throttle } from './throttle.js';

/** The peer is asked to acknowledge about this often in a window, within these bounds on packets per answer. */
const ACKS = { perRound: 4, perRoundIfQueued: 2, leastEvery: 2, mostEvery: 32 } as const;
/** When only a FIN is unanswered after so many timeouts, the peer has most likely exited. */
const FIN_PATIENCE = 3;
/** With less than this waiting, a few ms for the last byte matter more than a few wake-ups. */
const BULK_BYTES = 32 * 1024;

/** The outgoing half of a connection: decides when the next packet may leave, and acts on acknowledgements. */
export class Sender {
  readonly recovery: Recovery;
  readonly packer: Packer;
  readonly policy: ResendPolicy;
  limitedBy: SendLimit = 'application';
  private readonly segmenter: Segmenter;
  private readonly throttle: Throttle | undefined;
  private pacedUntil = Infinity;
  /** When the last packet left, and how many bytes ahead of the pace. */
  private sentAt = -Infinity;
  private debt = 0;
  private isPingDue = false;
  private isTailUnguarded = false;

  constructor(
    now: number,
    private readonly setup: SenderSetup,
    macroflow: Macroflow,
  ) {
    this.segmenter = setup.segmenter;
    this.throttle = Throttle.for(setup.rules);
    this.policy = new ResendPolicy(now, setup.origin, setup.rules, setup.rttStats, macroflow.lossHistory);
    this.recovery = new Recovery(setup, macroflow, this.policy);
    this.packer = new Packer(setup, this.recovery, this.policy);
  }

  get macroflow(): Macroflow {
    return this.recovery.macroflow;
  }

  /** Bytes per ms. */
  get pacingRate(): number {
    return Math.min(this.macroflow.controller.pacingRate, this.throttle?.rate ?? Infinity);
  }

  /** When `fill` next has something to send, if nothing is heard. */
  get sendDeadline(): number {
    return Math.min(this.pacedUntil, this.limitedBy === 'application' ? this.policy.redundancy.deadline : Infinity);
  }

  /** When `onDeadline` or `fill` next has something to do. */
  get deadline(): number {
    const { lossDeadline, extraPings } = this.policy;
    return Math.min(this.sendDeadline, lossDeadline, extraPings.deadline, this.retryDeadline);
  }

  /** Whether the peer owes an answer. */
  get isWaiting(): boolean {
    const { segmenter } = this;
    return this.recovery.queue.bytesInFlight > 0 || segmenter.acked < segmenter.next || segmenter.isBlockedByPeer;
  }

  /** Whether the peer is still owed bytes, or a FIN that it may yet acknowledge. */
  get isDelivering(): boolean {
    const { buffer, ended, isFinished } = this.segmenter;
    return buffer.length > 0 || (ended && !isFinished && this.policy.timer.unanswered < FIN_PATIENCE);
  }

  /** Has the next packet ask for an acknowledgement. */
  ping(): void {
    this.isPingDue = true;
  }

  /** Either end has a new address. What went the old way is probably lost, which a ping will show. */
  onNewPath(now: number, macroflow: Macroflow | undefined): void {
    if (macroflow) this.recovery.moveTo(macroflow);
    this.policy.restart(now);
    this.ping();
  }

  /** Nothing will be sent for now, so the others need not wait for this one's turn. */
  standAside(): void {
    this.macroflow.turns.release(this.recovery.member);
  }

  /** Nothing more will be sent. */
  stop(): void {
    this.macroflow.onLeave(this.recovery.member);
  }

  isPlausible(ack: Ack): boolean {
    return expandCounter(ack.offset, this.segmenter.acked) <= this.segmenter.next && this.recovery.isPlausible(ack);
  }

  /** Takes a plausible acknowledgement. False if it names a packet number that was skipped. */
  onAck(now: number, ack: Ack): boolean {
    const { segmenter, recovery, policy } = this;
    const { mtu } = this.macroflow;
    const { counters, origin, rttStats } = this.setup;
    const sizeBefore = mtu.size;
    const newest = recovery.onAck(now, ack);
    if (newest === 'forged') return false;
    const wasBlocked = segmenter.isBlockedByPeer && segmenter.acked === segmenter.next;
    const offset = expandCounter(ack.offset, segmenter.acked);
    if (offset > segmenter.acked) policy.onProgress();
    segmenter.acknowledge(offset, ack.window);
    if (wasBlocked && !segmenter.isBlockedByPeer) policy.restart(now);
    if (ack.window === 0 && segmenter.acked < segmenter.next) policy.timer.heardFromPeer();
    if (!counters.observer || !newest) return true;
    if (mtu.size !== sizeBefore) counters.observer(now, { type: 'mtu', size: mtu.size });
    counters.observer(now, {
      type: 'acked',
      packet: newest.number - origin,
      offset: segmenter.acked - origin,
      rtt: rttStats.latest,
      srtt: policy.timer.estimator.smoothedRtt ?? rttStats.smoothed,
      rto: policy.timer.timeout(),
      congestionWindow: Math.round(this.macroflow.window),
      peerWindow: ack.window,
      bytesInFlight: recovery.queue.bytesInFlight,
      pacingRate: this.pacingRate * 8000,
    });
    return true;
  }

  /** Acts on the timers that are due. False if the peer is dead. */
  onDeadline(now: number): boolean {
    const { recovery, policy } = this;
    const { counters } = this.setup;
    if (policy.lossDeadline <= now) recovery.collectLosses(now);
    if (this.retryDeadline > now) return true;
    const { oldest } = recovery.queue;
    const verdict = policy.expire(now, oldest);
    if (verdict !== 'timeout' || !oldest) return verdict !== 'dead';
    if (policy.isLost(now, oldest)) recovery.collectLosses(now);
    const { unanswered } = policy.timer;
    if (unanswered === 1) this.macroflow.onTimeout(now, recovery.member, oldest.sentAt);
    counters.timeouts++;
    counters.observer?.(now, { type: 'timeout', unanswered, rto: policy.timer.timeout() });
    return true;
  }

  /** Gives the packet a body or a ping, if anything may be sent now. Once it is complete, `onSent` must follow. */
  fill(now: number, packet: StreamPacket, isAckDue: boolean): Load | undefined {
    const { packer, policy, isPingDue } = this;
    this.pacedUntil = Infinity;
    this.isPingDue = false;
    const retry = policy.takeRetry();
    if (retry) return packer.packRetry(now, packet, retry);
    if (isPingDue || policy.extraPings.take(now)) return packer.packPing(now, packet, 'control', !isPingDue);
    const { pacer, controller, turns } = this.macroflow;
    const isPairDue = pacer.isPairDue(now, controller.pairEvery) && turns.isFreeFor(this.recovery.member);
    packet.hold = this.ackHold;
    const work = packer.nextWork(now, packet, isPairDue);
    // A FIN alone adds nothing to a packet that must leave anyway.
    const isFree = isAckDue && work === 'new' && this.segmenter.unsentBytes === 0;
    const limit = isFree ? undefined : this.findLimit(now, work, isPairDue);
    if (!work && this.takeGuard()) return packer.packPing(now, packet, 'control', false);
    if (limit || !work) {
      packet.hold = 0;
      return this.holdBack(now, limit ?? 'application');
    }
    this.setup.rttStats.ackHold = packet.hold;
    packet.ackEvery = this.ackEvery;
    return packer.pack(now, packet, work);
  }

  onSent(now: number, size: number, { reason, segment }: Load): void {
    const { counters, origin } = this.setup;
    const { number, start, end } = this.recovery.onSent(now, size, reason, segment);
    const { pacer, controller, turns, mtu } = this.macroflow;
    pacer.onSent(now, size, controller.pacingRate, mtu.size, controller.trainPackets);
    turns.onSent(this.recovery.member);
    this.throttle?.onSent(now, size, mtu.size);
    this.sentAt = now;
    this.isTailUnguarded = end > start;
    this.debt = pacer.debt;
    const length = end > start ? Math.min(end, this.segmenter.buffer.end) - start : 0;
    if (reason !== 'new' && end > start) {
      counters.packetsResent++;
      counters.bytesResent += length;
    }
    counters.observer?.(now, { type: 'sent', packet: number - origin, offset: start - origin, length, size, reason });
  }

  /** A ping behind a flight shows the loss of its tail within a round trip, and costs far less than a copy. */
  private takeGuard(): boolean {
    const { macroflow } = this;
    if (!this.isTailUnguarded || macroflow.guardedFlights === 0 || !this.setup.rules.fastRecovery) return false;
    macroflow.guardedFlights--;
    return true;
  }

  private get retryDeadline(): number {
    const { queue } = this.recovery;
    if (!this.isWaiting) return Infinity;
    // With nothing in flight, a sender that is about to send has no silence to time.
    const isAboutToSend = this.pacedUntil < Infinity || this.packer.hasResend;
    if (queue.bytesInFlight === 0 && isAboutToSend) return Infinity;
    // The next packet breaks a silence as well as a probe, and is never wasted (RFC 8985, 7.3).
    if (this.pacedUntil < Infinity && !this.throttle && this.setup.rules.fastRecovery) return Infinity;
    const paidAt = this.sentAt + this.debt / this.macroflow.controller.pacingRate;
    return Math.max(this.policy.deadline(queue.oldest), paidAt, this.throttle?.idleAt ?? -Infinity);
  }

  private get ackHold(): number {
    const { hold, rttStats } = this.setup;
    const ms = hold ? this.macroflow.returnPath.ackHold(rttStats) : 0;
    return ms > ackDelayFor(rttStats.min) ? Math.min(ms, MAX_ACK_HOLD_MS) : 0;
  }

  private get ackEvery(): number {
    const { controller, mtu, turns } = this.macroflow;
    const perRound = Math.min(controller.window, this.pacingRate * this.setup.rttStats.smoothed) / turns.size;
    const acks = this.setup.rttStats.ackHold > 0 ? ACKS.perRoundIfQueued : ACKS.perRound;
    const wanted = Math.min(perRound / mtu.size / acks, ACKS.mostEvery);
    return Math.max(ACKS.leastEvery, 1 << (31 - Math.clz32(wanted | 1)));
  }

  private findLimit(now: number, work: Work | undefined, isPairDue: boolean): SendLimit | undefined {
    const { macroflow, member } = this.recovery;
    const { turns, window } = macroflow;
    const limit = this.findOwnLimit(now, work, isPairDue);
    if (limit) {
      turns.release(member);
      const isWindowFull = this.isOwnWindowFull || macroflow.bytesInFlight >= window;
      if (!work && !isWindowFull && turns.size === 0) macroflow.sampler.onApplicationLimited();
      return limit;
    }
    if (!turns.claim(member)) return 'congestion';
    if (isPairDue) return undefined;
    const isWindowFull = macroflow.bytesInFlight >= window;
    const { pacer, controller, mtu } = macroflow;
    const sendAt = isWindowFull ? Infinity : pacer.nextSendTime(now, controller.pacingRate, mtu.size);
    if (sendAt <= now) return undefined;
    turns.offerUp(member);
    const isBulk = this.segmenter.unsentBytes > BULK_BYTES || turns.size > 1;
    if (turns.isFreeFor(member)) this.pacedUntil = isBulk ? onTick(now, sendAt, controller.burstTime) : sendAt;
    return isWindowFull ? 'congestion' : 'pacing';
  }

  /** What holds this connection back, and not the others in its macroflow. */
  private findOwnLimit(now: number, work: Work | undefined, isPairDue: boolean): SendLimit | undefined {
    const { segmenter, policy, throttle } = this;
    if (!work) return segmenter.unsentBytes > segmenter.windowEnd - segmenter.next ? 'receiver' : 'application';
    if (policy.isTimedOut || (policy.isOverdue && this.isOwnWindowFull)) return 'congestion';
    const sendAt =
      throttle && !isPairDue ? throttle.nextSendTime(now, this.macroflow.mtu.size, segmenter.unsentBytes) : now;
    if (sendAt <= now) return undefined;
    this.pacedUntil = sendAt;
    return 'pacing';
  }

  private get isOwnWindowFull(): boolean {
    return this.policy.isTimedOut || this.recovery.queue.bytesInFlight >= this.macroflow.window;
  }

  private holdBack(now: number, by: SendLimit): undefined {
    if (by !== this.limitedBy) this.setup.counters.observer?.(now, { type: 'limited', by });
    this.limitedBy = by;
    return undefined;
  }
}
