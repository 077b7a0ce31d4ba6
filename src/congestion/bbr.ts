import type { CongestionController, Feedback } from './controller.js';
import { DelayModel } from './delay-model.js';
import { RateModel, type Round } from './rate-model.js';
import { STARTUP_LOSS, Startup } from './startup.js';

/**
 * Each phase paces at `gain` times the bandwidth, plus so many packets a round trip. Those count for more in a small
 * flow than in a large one, which evens shares out. Gains are BBR's; `climb` follows a probe that found room.
 */
const PHASES = {
  startup: { gain: 2.77, packets: 0 },
  drain: { gain: 0.5, packets: 0 },
  cruise: { gain: 1, packets: 1 },
  up: { gain: 1.25, packets: 2 },
  climb: { gain: 1.5, packets: 2 },
  down: { gain: 0.75, packets: 0 },
  probeRtt: { gain: 0.75, packets: 0 },
} as const;
type Phase = keyof typeof PHASES;

/** Chromium's QUIC starts with as many. They are paced. */
const INITIAL_PACKETS = 32;
const MIN_PACKETS = 4;
/** Window over bandwidth-delay product: wide to ride out silences, and narrow once a queue shows. */
const WINDOW_GAIN = { startup: 2.5, startupQueued: 1.5, steady: 2, steadyQueued: 1.25, probeRtt: 0.5 } as const;
/**
 * Two event loops take turns on coarse timers, which costs 2 ms or so. From 80 Mbit/s up they are ever more likely to
 * be the bottleneck themselves, and pause for longer, to collect garbage.
 */
const SLACK = { least: 2, perBandwidth: 1 / 5000, most: 10 } as const;
/** A queue, as a share of the base round trip. One probe builds a `slight` one. */
const QUEUE = { tolerated: 1 / 8, slight: 1 / 4, long: 1 / 2 } as const;
/** On a path that holds only a few packets, each extra one stands for no more than this share of the rate. */
const MAX_EXTRA_SHARE = 1 / 8;
/** The gain of a cruise that has more than a tolerated queue in flight. */
const EASING_GAIN = 0.9;
/** A probe that raised the estimate by this factor, half of what it tried, has found room. */
const PROBE_SUCCESS = 1.12;
const CRUISE_ROUNDS = { min: 3, spread: 4, afterLoss: 12, afterCongestion: 24 } as const;
/** One fade spoils two rounds at most, so what lasts for three is the state of the path. */
const TELLING_ROUNDS = 3;

/**
 * A controller of the BBR family: it sends at the measured bandwidth, probes above it now and then, and drains the
 * queue that the probe built. Loss while draining is the path's own; only loss beyond that share is congestion.
 */
export class Bbr implements CongestionController {
  window: number;
  pacingRate: number;
  phase: Phase = 'startup';
  private readonly rate = new RateModel();
  private readonly delay: DelayModel;
  private startup: Startup | undefined = new Startup();
  private phaseStart = 0;
  private phaseRounds = 0;
  private cruiseRounds: number = CRUISE_ROUNDS.min;
  private bandwidthBeforeProbe = Infinity;
  private lossyRounds = 0;
  private isWithinWindow = true;
  private hasLongQueue = false;

  /** `epoch` is the time of day at which the clock read 0. */
  constructor(
    public datagramSize: number,
    handshakeRtt: number,
    epoch = 0,
  ) {
    this.delay = new DelayModel(handshakeRtt, epoch);
    this.rate.assumedLoss = STARTUP_LOSS;
    this.window = INITIAL_PACKETS * datagramSize;
    this.pacingRate = this.initialRate(handshakeRtt);
  }

  get calm(): boolean {
    // Where no queue shows, the moment at which all flows hold back is the only one to trust.
    if (!this.delay.hasSeenQueue) return this.phase === 'probeRtt' && this.isWithinWindow;
    return PHASES[this.phase].gain < 1 && this.delay.hadRoom();
  }

  onFeedback(feedback: Feedback): void {
    const { now, rtt, calmAckedBytes, calmLostBytes } = feedback;
    if (rtt !== undefined) this.delay.observe(now, rtt, feedback.smoothedRtt, this.noise, this.phase === 'probeRtt');
    const isTrusted = calmAckedBytes + calmLostBytes > 0 && (this.delay.hadRoom() || !this.delay.hasSeenQueue);
    if (isTrusted) this.observeLoss(calmAckedBytes, calmLostBytes);
    const ended = this.rate.update(feedback);
    if (ended) this.endRound(ended, now);
    if (this.startup?.hasOverfilled(feedback, this.noise)) this.leaveStartup(this.startup, now);
    if (this.startup) {
      this.steerStartup(feedback);
    } else {
      this.advancePhase(feedback);
      this.steer(feedback);
    }
  }

  /** The sender holds back by itself until the peer answers, and silence says nothing about the rate. */
  onTimeout(): void {}

  undo(): void {}

  /** Milliseconds that the hosts may add to a round trip. */
  private get slack(): number {
    return Math.min(Math.max(SLACK.least, this.rate.bandwidth * SLACK.perBandwidth), SLACK.most);
  }

  /** A delay this small is no sign of a queue. */
  private get noise(): number {
    return this.slack + this.datagramSize / this.rate.bandwidth;
  }

  /** Bytes in flight that fill the path `gain` times. */
  private pipe(gain: number, rtt = this.delay.base): number {
    return this.rate.bandwidth * (gain * rtt + this.slack) + 2 * this.datagramSize;
  }

  private initialRate(rtt: number): number {
    return (PHASES.startup.gain * INITIAL_PACKETS * this.datagramSize) / rtt;
  }

  private observeLoss(ackedBytes: number, lostBytes: number): void {
    this.rate.randomLoss.observe(ackedBytes / this.datagramSize, lostBytes / this.datagramSize);
  }

  private endRound(round: Round, now: number): void {
    const { delay, rate, startup, noise } = this;
    const hadQueue = (share: number): boolean =>
      round.minRtt < Infinity && delay.showsQueue(share, noise, round.minRtt);
    this.phaseRounds++;
    rate.randomLoss.isProven = delay.hasSeenQueue;
    this.hasLongQueue = hadQueue(QUEUE.long);
    if (!startup) {
      // With a queue standing, the link was never idle: its present rate is known, and older highs are stale.
      if (hadQueue(QUEUE.slight)) rate.recompute(TELLING_ROUNDS);
      this.judgeLoss(round, now);
    } else if (startup.isOverAfter(round, hadQueue(QUEUE.slight), this.datagramSize)) {
      this.leaveStartup(startup, now);
    } else if (startup.unloaded && startup.unloaded.minRtt < Infinity) {
      delay.base = startup.unloaded.minRtt;
    }
  }

  private leaveStartup({ earlyLosses }: Startup, now: number): void {
    for (const { ackedBytes, lostBytes, rtt } of earlyLosses) {
      if (this.delay.hadRoom(rtt)) this.observeLoss(ackedBytes, lostBytes);
    }
    this.startup = undefined;
    this.rate.assumedLoss = 0;
    this.rate.recompute();
    this.enter('drain', now);
  }

  private judgeLoss({ ackedBytes, lostBytes }: Round, now: number): void {
    const { randomLoss } = this.rate;
    const [acked, lost] = [ackedBytes / this.datagramSize, lostBytes / this.datagramSize];
    const isLossy = randomLoss.isExceededBy(acked, lost);
    randomLoss.review(acked, lost);
    this.lossyRounds = isLossy ? this.lossyRounds + 1 : 0;
    if (isLossy) this.cruiseRounds = Math.max(this.cruiseRounds, CRUISE_ROUNDS.afterLoss);
    if (this.lossyRounds < TELLING_ROUNDS) return;
    // A shallow queue, a policer or a slower link: only the latest rate can be trusted.
    this.lossyRounds = 0;
    this.rate.recompute(1);
    if (this.phase !== 'probeRtt') this.enter('down', now);
    this.cruiseRounds = CRUISE_ROUNDS.afterCongestion;
    this.bandwidthBeforeProbe = Infinity;
  }

  private advancePhase(feedback: Feedback): void {
    const { now, bytesInFlight, ackedSentAt, smoothedRtt } = feedback;
    const { phase, delay } = this;
    const hasLastedARound = ackedSentAt >= this.phaseStart;
    const isDrained = bytesInFlight <= this.pipe(1);
    if (delay.isMeasurementDue(now) && phase !== 'probeRtt') {
      delay.startMeasurement();
      this.isWithinWindow = false;
      this.enter('probeRtt', now);
    } else if (phase === 'probeRtt') {
      this.probeRtt(feedback);
    } else if (phase === 'drain') {
      if (isDrained || this.phaseRounds > TELLING_ROUNDS) this.enter('cruise', now);
    } else if (phase === 'up' || phase === 'climb') {
      if (hasLastedARound) this.enter('down', now);
    } else if (this.hasProbeFoundRoom(smoothedRtt)) {
      this.enter('climb', now);
    } else if (phase === 'down') {
      // Even with nothing to drain it lasts a little, since random loss is measured in it.
      if (hasLastedARound || (isDrained && now - this.phaseStart >= delay.base / 4)) this.enter('cruise', now);
    } else if (this.phaseRounds >= this.cruiseRounds) {
      this.enter('up', now);
    }
  }

  private hasProbeFoundRoom(rtt: number): boolean {
    const expected = this.bandwidthBeforeProbe * PROBE_SUCCESS + (PHASES.up.packets * this.datagramSize) / rtt;
    return this.rate.bandwidth > expected && this.lossyRounds === 0 && !this.delay.showsQueue(QUEUE.slight, this.noise);
  }

  /** Holds the window low for a round. What delay is left then is the path's, or a rival's that will not yield. */
  private probeRtt({ now, bytesInFlight, ackedSentAt }: Feedback): void {
    this.isWithinWindow = bytesInFlight <= this.window + this.datagramSize;
    if (!this.isWithinWindow && this.phaseRounds <= TELLING_ROUNDS) this.phaseStart = now;
    if (ackedSentAt < this.phaseStart) return;
    this.delay.endMeasurement();
    this.cruiseRounds = CRUISE_ROUNDS.min;
    this.enter('cruise', now);
  }

  private enter(phase: Phase, now: number): void {
    // Flows that probed in step would never see each other yield. The clock's low digits are chance enough.
    if (phase === 'up') this.cruiseRounds = CRUISE_ROUNDS.min + (Math.floor(now) % CRUISE_ROUNDS.spread);
    if (phase === 'up' || phase === 'climb' || phase === 'drain') this.bandwidthBeforeProbe = this.rate.bandwidth;
    this.phase = phase;
    this.phaseStart = now;
    this.phaseRounds = 0;
  }

  private steerStartup({ ackedBytes, lostBytes, smoothedRtt }: Feedback): void {
    const { rate } = this;
    const unloadedRtt = this.startup?.unloaded?.smoothedRtt ?? smoothedRtt;
    const isQueued = smoothedRtt > (1 + QUEUE.slight) * unloadedRtt + this.slack;
    const gain = isQueued ? WINDOW_GAIN.startupQueued : WINDOW_GAIN.startup;
    const limit = this.pipe(gain, unloadedRtt) + rate.bunchedBytes + INITIAL_PACKETS * this.datagramSize;
    this.window = Math.min(this.window + ackedBytes + lostBytes, limit);
    this.pacingRate = Math.max(PHASES.startup.gain * rate.bandwidth, this.initialRate(smoothedRtt));
  }

  private steer({ bytesInFlight, smoothedRtt }: Feedback): void {
    const { rate, phase, datagramSize } = this;
    const packetPerRound = datagramSize / smoothedRtt;
    const isEasing = phase === 'cruise' && bytesInFlight > this.pipe(1 + QUEUE.tolerated);
    const gain = isEasing ? EASING_GAIN : PHASES[phase].gain;
    const extra = PHASES[phase].packets * Math.min(packetPerRound, MAX_EXTRA_SHARE * rate.bandwidth);
    this.pacingRate = Math.max(packetPerRound, gain * rate.bandwidth + extra);
    const steady = this.pipe(this.hasLongQueue ? WINDOW_GAIN.steadyQueued : WINDOW_GAIN.steady) + rate.bunchedBytes;
    this.window = Math.max(MIN_PACKETS * datagramSize, phase === 'probeRtt' ? this.pipe(WINDOW_GAIN.probeRtt) : steady);
  }
}
