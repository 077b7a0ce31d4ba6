import type { CongestionController, Feedback } from './controller.js';
import { DelayModel } from './delay-model.js';
import { Growth } from './growth.js';
import { Idleness, INITIAL_PACKETS } from './idleness.js';
import { LossModel } from './loss-model.js';
import { Reduction, type Sign } from './reduction.js';
import { Reroute } from './reroute.js';
import { HARDEST_BRAKING, Steering } from './steering.js';
import { Surge } from './surge.js';
import { BURST_ROUNDS } from './tick.js';
import { packetGapOf, toleranceOf } from './tolerance.js';

/** A flow grows until it meets congestion, drains the queue, and if that stays, probes whether it is its own. */
type Phase = 'startup' | 'grow' | 'drain' | 'probe';

/** BBR's least window. Sending starts again from it after a timeout. */
const RESTART_PACKETS = 4;
/** However crowded the path, a packet leaves once in so many round trips, or in so many ms if that is longer. */
const SLOWEST = { rounds: 4, ms: 4000 } as const;
/** About this share of a window is in the queue when a flow yields. */
const OVERSHOOT = 0.3;
/** A queue has drained once it no longer shows, or is under this share of the tolerance. */
const DRAINED = 0.35;
/** A queue that a probe brings under this share of what it was is mostly the flow's own. */
const RESPONSIVE = 0.7;
/** Beside a rival that overflows the queue, the tolerance grows by so many times the queue that it has held. */
const RIVALS_QUEUES = 2;
/** A flow's own pairs make a queue of this share of the gap between its packets. */
const PAIR_QUEUE = 0.4;
/** Startup adds so many packets for each one acknowledged, and fewer once a queue shows, as HyStart++ (RFC 9406). */
const STARTUP_GAIN = { empty: 2, queued: 0.25 } as const;
/** Growth eases as the queue nears the tolerance, so that the flow with the most room gains the most. */
const EASING = { most: 1.5, least: 0.1 } as const;
/** The window grows only while it is within a `factor` of what is used (RFC 7661, 4.4), or under so many `packets`. */
const HEADROOM = { factor: 1.5, packets: 2 } as const;
/** A burst that overflowed leaves a window of this share of the burst, or of the window if that is more. */
const TRIM = { burst: 0.75, window: 0.4 } as const;
/** Round trips that a drain and a probe wait for the queue to go, and cushions more where the link stalls. */
const PATIENCE = { drain: 2, probe: 1.5, cushions: 10 } as const;
/** A path has slowed down if it passes a smaller `share` of the target than braking explains, and queues for `rounds`. */
const SLOWED = { share: 0.8 * HARDEST_BRAKING, rounds: 1 / 2 } as const;
/** A packet under this share of a datagram crosses a slow link so much sooner that full ones would seem to queue. */
const TINY = 1 / 4;
/** A larger window sends enough pairs to judge its path within a few round trips. */
const SPARSE_PACKETS = 32;

/** The default controller: a paced window that follows the path's rate and delay. docs/architecture.md explains it. */
export class Bbr implements CongestionController {
  private readonly delay: DelayModel;
  private readonly loss = new LossModel();
  private readonly growth = new Growth();
  private readonly reduction = new Reduction();
  private readonly idleness = new Idleness();
  private readonly surge = new Surge();
  private readonly steering: Steering;
  private readonly reroute: Reroute;
  private phase: Phase = 'startup';
  private phaseStart = -Infinity;
  // Fractions start as infinities: V8 takes a field that starts at 0 for an integer, and recompiles when it is not.
  private phaseRtt = Infinity;
  /** Packets to send in each round trip. It may be less than one. */
  private target = INITIAL_PACKETS;
  /** The target to go back to after a probe or a timeout. Startup ends there, if nothing stops it sooner. */
  private threshold = Infinity;
  /** The target before loss reduced it, in case the loss proves false. */
  private beforeLoss = -Infinity;
  /** The most packets that have been in flight in this phase. */
  private used = 0;
  private queueBeforeProbe = Infinity;
  /** Whether nothing but loss has spoken for this drain, which ended a startup that knew little of random loss. */
  private isExitInDoubt = false;
  /** When a probe last saw delay reach a new low. */
  private fellAt = -Infinity;
  /** When the newest packet whose fate is known was sent. */
  private settledUpTo = -Infinity;
  /** What left up to this was sent at a rate that has been given up, and its fate says nothing about the new one. */
  private staleUpTo = -Infinity;

  constructor(
    public datagramSize: number,
    handshakeRtt: number,
  ) {
    this.delay = new DelayModel(handshakeRtt);
    this.steering = new Steering(this.delay);
    this.reroute = new Reroute(this.delay);
    this.steer(true, 0);
  }

  get window(): number {
    return this.steering.window;
  }

  get pacingRate(): number {
    return this.steering.pacingRate;
  }

  get isCongested(): boolean {
    const isAnswering = this.isYielding || this.settledUpTo < this.staleUpTo;
    return isAnswering || this.delay.queue > this.tolerance || this.loss.isMostlyOverflow;
  }

  /** A queue that has overflowed may be shallow. */
  get burstTime(): number {
    return this.growth.cause === 'overflow' ? 0 : BURST_ROUNDS * this.delay.unloaded;
  }

  get pairEvery(): number {
    return this.loss.pairEvery;
  }

  get trainPackets(): number {
    return this.steering.trainPackets;
  }

  onSettled(sentAt: number, size: number, isLost: boolean): void {
    if (sentAt <= this.staleUpTo) return;
    const { reduction, settledUpTo } = this;
    const isFirstOfPhase = settledUpTo < this.phaseStart && sentAt >= this.phaseStart;
    if (isFirstOfPhase && this.isYielding && reduction.isForLoss) this.loss.acquit();
    reduction.onSettled(isLost ? 0 : size, settledUpTo > -Infinity ? Math.max(0, sentAt - settledUpTo) : 0);
    this.loss.isSparse = this.phase !== 'startup' && this.target < SPARSE_PACKETS;
    this.loss.observe(sentAt, size, isLost);
    if (this.delay.mayBeFull) this.loss.doubtRelief();
    this.settledUpTo = Math.max(settledUpTo, sentAt);
  }

  onFeedback(feedback: Feedback): void {
    const { now, ackedBytes, lostBytes, applicationLimited } = feedback;
    this.growth.demand.observe(now, (ackedBytes + lostBytes) / this.datagramSize, applicationLimited);
    if (this.surge.observe(feedback, this.datagramSize)) this.onSurge(now);
    const isFresh = Math.max(feedback.ackedSentAt, feedback.lostSentAt) > this.staleUpTo;
    // A startup must not take the queue that it inherited for the path's own delay.
    if (isFresh || this.phase !== 'startup') this.observeDelay(feedback);
    if (lostBytes > 0) this.observeLoss(feedback);
    if (lostBytes > 0 || this.delay.mayBeFull) this.idleness.onLossOrQueue();
    if (isFresh) this.advance(feedback);
    const isPaced = !applicationLimited && this.phase !== 'startup';
    this.steering.silence.observe(feedback.ackedSentAt, isPaced ? ackedBytes / this.pacingRate : 0);
    this.steer(applicationLimited, feedback.bytesInFlight);
  }

  onIdle(duration: number): void {
    const start = this.idleness.startAfter(duration, this.target, this.knownLimit, this.delay);
    if (!start) return;
    this.restart(start.target, start.limit);
    this.delay.forget();
    this.steer(true, 0);
  }

  resume(now: number, bytes: number): void {
    const packets = Math.max(bytes / this.datagramSize, 1);
    if (packets < this.target) {
      this.target = this.growth.peak = this.surge.limit = packets;
      this.beforeLoss = -Infinity;
      this.staleUpTo = now;
      this.loss.acquit();
      this.isExitInDoubt = false;
      this.reduction.begin('queue');
      this.enter('drain', now);
    } else if (bytes === Infinity && this.delay.isEmpty && this.growth.cause === 'ownQueue') {
      // The path may have become faster, and delay will warn in time if it has not.
      this.restart(this.target, Infinity);
    }
  }

  disregardUpTo(sentAt: number): void {
    this.staleUpTo = this.phaseStart = sentAt;
  }

  onTimeout(now: number): void {
    const { target } = this;
    this.beforeLoss = target;
    this.phaseStart = now;
    this.restart(Math.min(target, RESTART_PACKETS), this.knownLimit);
    this.steer(false, 0);
  }

  undo(): void {
    this.target = Math.max(this.target, this.beforeLoss);
    this.beforeLoss = -Infinity;
    this.loss.acquit();
  }

  /** What light loads gave up is sought again as a new connection would seek it. */
  private onSurge(now: number): void {
    if (this.knownLimit >= this.surge.limit) return;
    this.loss.acquit();
    this.phaseStart = now;
    this.restart(this.target, this.surge.limit);
  }

  private advance(feedback: Feedback): void {
    if (this.isYielding && this.hasSlowed(feedback)) this.yield(feedback, 'queue');
    else if (this.phase === 'drain') this.drain(feedback);
    else if (this.phase === 'probe') this.probe(feedback);
    else {
      const sign = this.findSign(feedback);
      if (sign) this.yield(feedback, sign);
      else if (this.hasBurstOverflowed(feedback)) this.trim(feedback);
      else if (this.phase === 'grow' && !feedback.applicationLimited && this.hasFallen) this.startProbe(feedback.now);
      else if (this.delay.queue <= this.tolerance) this.grow(feedback);
    }
  }

  private get hasFallen(): boolean {
    // Flows that take each other for rivals find out when all probe at once, and a fall is a signal that all see.
    return this.delay.hasFallen(this.growth.cause !== 'overflow' || this.delay.hasRival);
  }

  private get isYielding(): boolean {
    return this.phase === 'drain' || this.phase === 'probe';
  }

  /** Where a new startup should end. */
  private get knownLimit(): number {
    return this.phase === 'startup' || this.phase === 'probe' ? this.threshold : this.target;
  }

  private get hasExcessLoss(): boolean {
    return this.loss.proof(this.target) === 1;
  }

  /** A flow that took others' packets for jitter or a new route would take the link, so doubt counts as a crowd. */
  private get isCrowded(): boolean {
    return this.loss.isTight || (this.loss.mayBeTight && !this.growth.isOverflowOverdue);
  }

  private get packetGap(): number {
    return packetGapOf(this.target, this.delay.rtt);
  }

  private get tolerance(): number {
    const { unloaded, rivalsQueue } = this.delay;
    // Beside a flow that fills the queue until it overflows, yielding to delay would be yielding for ever.
    return toleranceOf(this.packetGap, unloaded) + RIVALS_QUEUES * rivalsQueue;
  }

  private observeDelay({ now, rtt, oneWayDelay, applicationLimited, ackedSize }: Feedback): void {
    if (rtt === undefined) return;
    const { delay } = this;
    const isTiny = ackedSize < TINY * this.datagramSize;
    if (isTiny && delay.knowsFullPackets && !applicationLimited) return;
    const { unloaded } = delay;
    const isStarting = this.phase === 'startup';
    const packetGap = isStarting || applicationLimited ? Infinity : this.packetGap;
    const { isCrowded } = this;
    delay.observe(now, rtt, oneWayDelay, { packetGap, isStarting, isCrowded }, isTiny);
    if (isStarting) return;
    if (delay.hasJumped && this.phase !== 'probe' && !isCrowded)
      this.reroute.onJump(now, this.target / unloaded, this.tolerance);
    this.reroute.observe(now);
    // Delay that is not a queue on the way out is no reason to change the rate.
    const factor = delay.unloaded / unloaded;
    // But a rival will refill the queue that a probe drains.
    if (factor < 1 && this.phase === 'probe' && delay.hasRival) return;
    this.target *= factor;
    this.threshold *= factor;
    this.growth.peak *= factor;
  }

  private observeLoss({ applicationLimited }: Feedback): void {
    const { delay, loss, target } = this;
    const weight = loss.weightOfLoss(target);
    delay.onLoss(weight);
    // A short burst is over before its delay can warn.
    this.growth.onLoss(delay.mayBeFull && !applicationLimited, weight);
    // To a latecomer a full queue looks empty, so only its tails tell.
    if (!applicationLimited && loss.isTight && loss.isRare(target)) delay.rival.onOverflow();
  }

  private findSign({ lostSentAt, rate, applicationLimited }: Feedback): Sign | undefined {
    const { delay, loss } = this;
    const isStartup = this.phase === 'startup';
    // Startup knows too little of random loss to stop for one packet.
    const isLost = lostSentAt >= this.phaseStart && (!isStartup || loss.isSuspect);
    if (isLost && !isStartup && !applicationLimited && delay.mayBeFull && loss.isRare(this.target)) return 'fullQueue';
    if (this.hasExcessLoss) return 'excessLoss';
    const isLong = delay.queue > this.tolerance;
    if (isLost && this.mayExplainLoss) return isLong ? 'queue' : 'shortQueue';
    return isLong && rate?.applicationLimited === false ? 'queue' : undefined;
  }

  private get mayExplainLoss(): boolean {
    return this.delay.queue > this.delay.leastFullQueue + PAIR_QUEUE * this.packetGap;
  }

  /** Whether the path, since the cut, has passed less than even the hardest braking would explain. */
  private hasSlowed({ ackedSentAt, rate }: Feedback): boolean {
    if (!rate || rate.applicationLimited || ackedSentAt < this.phaseStart) return false;
    const { queue, unloaded } = this.delay;
    if (queue <= Math.max(this.tolerance, SLOWED.rounds * unloaded)) return false;
    return this.target > 1 && rate.passage * unloaded < SLOWED.share * this.target * this.datagramSize;
  }

  private hasBurstOverflowed({ applicationLimited, lostSentAt }: Feedback): boolean {
    const { delay, loss, phaseStart, used } = this;
    // A first startup needs no loss: its bursts are over before their queue can stop it, and it would go on growing.
    const isFirstStartup = phaseStart === -Infinity;
    if (!applicationLimited || !(isFirstStartup || lostSentAt >= phaseStart)) return false;
    return delay.mayBeFull || delay.isFilling ? loss.isRare(used) || loss.isTight : loss.isPlainlyTight;
  }

  /** A window far larger than a burst paces it too fast, and a burst is over too soon to prove overflow (RFC 7661). */
  private trim(feedback: Feedback): void {
    const { target } = this;
    this.countUse(feedback);
    this.target = this.growth.peak = Math.min(target, Math.max(TRIM.window * target, TRIM.burst * this.used));
    this.surge.onCut(this.target);
    this.enter('grow', feedback.now);
  }

  private countUse({ ackedBytes, lostBytes, bytesInFlight }: Feedback): void {
    this.used = Math.max(this.used, (bytesInFlight + ackedBytes + lostBytes) / this.datagramSize);
  }

  private grow(feedback: Feedback): void {
    const { now, ackedBytes } = feedback;
    const { delay, loss, target, datagramSize } = this;
    const acked = ackedBytes / datagramSize;
    this.countUse(feedback);
    if (this.phase === 'startup') {
      const gain = delay.isFilling ? STARTUP_GAIN.queued : STARTUP_GAIN.empty;
      const limit = Math.min((1 + STARTUP_GAIN.empty) * this.used, this.threshold);
      this.target = Math.max(target, Math.min(target + gain * acked, limit));
      if (this.target >= this.threshold) this.enter('grow', now);
    } else if (target <= Math.max(HEADROOM.factor * this.used, HEADROOM.packets)) {
      const rounds = Math.min(1, acked / (1 - loss.randomShare) / Math.max(1, target));
      const step = this.growth.advance(target, rounds * (1 - loss.proof(target)), delay, loss);
      const easing = delay.isEmpty ? 1 : Math.max(EASING.least, EASING.most * (1 - delay.queue / this.tolerance));
      this.target += easing * (step + rounds * this.growth.creep(target, loss));
    }
  }

  private yield(feedback: Feedback, sign: Sign): void {
    this.isExitInDoubt = this.phase === 'startup' && sign === 'excessLoss';
    this.reduction.begin(sign, this.phase !== 'startup');
    this.beforeLoss = this.reduction.isForLoss ? this.target : -Infinity;
    if (this.reduction.isForLoss) this.delay.onOverflow();
    this.growth.peak = this.target;
    this.enter('drain', feedback.now);
    this.reduce(feedback);
  }

  private reduce({ rate }: Feedback): void {
    const { reduction } = this;
    if (this.delay.mayBeFull) this.isExitInDoubt = false;
    if (!reduction.isForLoss && this.hasExcessLoss) reduction.sign = 'excessLoss';
    reduction.measure(rate, this.loss.randomShare);
    this.target = reduction.apply(this.growth.peak, this.delay, this.datagramSize, this.loss);
    this.surge.onCut(this.target);
  }

  private drain(feedback: Feedback): void {
    const { now, ackedSentAt } = feedback;
    const { delay, phaseStart } = this;
    if (this.settledUpTo < phaseStart) {
      if (ackedSentAt >= phaseStart) return;
      // What left before the cut goes on measuring the path.
      this.reduce(feedback);
      this.phaseRtt = delay.rtt;
    } else if (ackedSentAt < phaseStart) return;
    else if (this.hasExcessLoss) this.yield(feedback, 'excessLoss');
    else if (this.wasExitFalse) this.restart(this.target, this.threshold);
    else if (!delay.showsQueue || ackedSentAt >= phaseStart + PATIENCE.drain * this.phaseRtt) this.endDrain(now);
  }

  /** A startup's last flight is thrice the one that ended it, so a true overflow would have become plain. */
  private get wasExitFalse(): boolean {
    return this.isExitInDoubt && !this.delay.showsQueue && this.loss.mayBeRandom;
  }

  private endDrain(now: number): void {
    const { delay } = this;
    const rateOnNewRoute = this.reroute.conclude();
    if (rateOnNewRoute && this.reduction.sign !== 'excessLoss') this.adoptRoute(rateOnNewRoute);
    // A rival's cut can pass for this flow's drain.
    const isShared = delay.showsQueue || delay.hasRival;
    const cause = this.reduction.isForLoss ? 'overflow' : isShared ? 'sharedQueue' : 'ownQueue';
    this.growth.restart(cause);
    if (cause === 'ownQueue') delay.confirmBase();
    else if (cause === 'overflow') delay.rival.onOverflow();
    // A route that is a little longer looks like a short queue, to which every random loss would yield again.
    const wouldYieldAgain = this.reduction.sign === 'shortQueue' && this.mayExplainLoss;
    const hasDrained = !delay.showsQueue || delay.queue < DRAINED * this.tolerance;
    if (hasDrained && !wouldYieldAgain) {
      this.phase = 'grow';
      this.used = 0;
    } else this.startProbe(now);
  }

  /** The drain was for nothing, so it counts as one that emptied the queue, and what it gave up is taken back. */
  private adoptRoute(rate: number): void {
    const { delay } = this;
    const present = this.target / delay.unloaded;
    delay.adopt();
    delay.confirmBase();
    delay.markFloor();
    this.target = this.growth.peak = Math.max(present, rate) * delay.unloaded;
    this.reduction.sign = 'queue';
  }

  private startProbe(now: number): void {
    this.threshold = this.target;
    // A probe that began with no queue in sight has none to adopt.
    this.queueBeforeProbe = this.delay.queue || Infinity;
    this.delay.markFloor();
    this.target /= 2;
    this.enter('probe', now);
  }

  private probe({ now, ackedSentAt }: Feedback): void {
    const { delay, growth, phaseStart } = this;
    if (Math.min(ackedSentAt, this.settledUpTo) < phaseStart) return;
    if (this.hasFallen) {
      delay.markFloor();
      this.fellAt = now;
    }
    // While delay still falls, the bottom has not been seen.
    if (now < this.fellAt + this.phaseRtt / 2) return;
    if (delay.showsQueue) {
      if (ackedSentAt < phaseStart + PATIENCE.probe * this.phaseRtt + PATIENCE.cushions * delay.cushion) return;
      const isLong = delay.queue > this.tolerance;
      // A rival that overflows the queue does not give way, so what this flow's half has left is the rival's.
      const isRivals = growth.cause === 'overflow' && !isLong && this.target > 1;
      if (isRivals || delay.queue >= RESPONSIVE * this.queueBeforeProbe) this.adoptQueue();
      else if (isLong && this.target > 1) {
        growth.peak = this.target;
        this.startProbe(now);
        return;
      }
    }
    delay.markFloor();
    growth.peak = Math.max(growth.peak, this.threshold);
    // A large leap is made as startup makes it, watching the queue.
    if (this.threshold > (1 + STARTUP_GAIN.empty) * this.target) this.restart(2 * this.target, this.threshold);
    else {
      this.target = this.threshold;
      this.enter('grow', now);
    }
  }

  /** As far as the queue outlasted the probe, it was others', and what was given up for it is taken back. */
  private adoptQueue(): void {
    const { delay } = this;
    const { queue, unloaded } = delay;
    const givenUp = Math.max(0, this.growth.peak / (1 + OVERSHOOT) - this.threshold);
    this.threshold += Math.min(1, queue / this.queueBeforeProbe) * givenUp;
    delay.adopt();
    this.threshold *= delay.unloaded / unloaded;
  }

  private restart(target: number, threshold: number): void {
    this.target = target;
    this.threshold = threshold;
    this.phase = 'startup';
    this.reroute.forget();
    this.used = 0;
  }

  private enter(phase: Phase, now: number): void {
    this.phase = phase;
    this.phaseStart = now;
    this.phaseRtt = this.delay.rtt;
  }

  private steer(applicationLimited: boolean, bytesInFlight: number): void {
    this.target = Math.max(this.target, Math.min(1 / SLOWEST.rounds, this.delay.rtt / SLOWEST.ms));
    const isBursty = this.phase === 'startup' || applicationLimited;
    const gait = isBursty ? 'bursty' : this.isYielding ? 'braking' : 'paced';
    const overflows = (this.growth.cause === 'overflow' || this.loss.isTight) && this.loss.isOverflowShared;
    this.steering.steer(gait, this.target, this.datagramSize, bytesInFlight, overflows);
  }
}
