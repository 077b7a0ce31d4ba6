import type { CongestionController, Feedback } from './controller.js';
import { PathModel, type Round } from './path-model.js';

/** Pacing rate over estimated bandwidth in each phase. From draft-ietf-ccwg-bbr, with the first version's `down`. */
const PACING_GAIN = { startup: 2.77, drain: 0.5, cruise: 1, up: 1.25, down: 0.75, probeRtt: 0.75 } as const;
type Phase = keyof typeof PACING_GAIN;

/** Chromium's QUIC starts with as many. They are paced. */
const INITIAL_PACKETS = 32;
const MIN_PACKETS = 4;
/** Window over bandwidth-delay product. */
const WINDOW_GAIN = { startup: 3, steady: 2, probeRtt: 0.5 } as const;
/** Two event loops take turns, and timers are coarse: the window covers this much beyond the path's delay. */
const SCHEDULING_MS = 2;

/** Startup ends after this many rounds that grew less than this (draft-ietf-ccwg-bbr, "Exiting Startup"). */
const PLATEAU = { rounds: 3, growth: 1.25 } as const;
/** Until loss has been measured, this much of it does not slow startup down. */
const STARTUP_LOSS = 0.3;
/** A probe that raised the estimate by this factor is repeated at once. */
const PROBE_SUCCESS = 1.12;
const CRUISE_ROUNDS = { min: 3, spread: 4, afterCongestion: 24 } as const;
/** One fade spoils two rounds at most, so a third means congestion. */
const CONGESTED_ROUNDS = 3;
/** A round trip that has stayed above the least one for so long is measured again. */
const MIN_RTT_LIFE = { ms: 2500, rounds: 10 } as const;

/**
 * A controller of the BBR family: it sends at the measured bandwidth, probes above it now and then, and drains the
 * queue that the probe built. Loss while draining is the path's own; only loss beyond that share is congestion.
 */
export class Bbr implements CongestionController {
  window: number;
  pacingRate: number;
  phase: Phase = 'startup';
  private readonly model = new PathModel();
  private phaseStart = 0;
  private phaseRounds = 0;
  private phaseBandwidth = 0;
  private cruiseRounds: number = CRUISE_ROUNDS.min;
  private minRttSeenAt: number | undefined;
  private probedRtt = Infinity;
  private roundsSinceMinRtt = 0;
  private startupRate = 0;
  private previousRound: Round | undefined;
  private flatRounds = 0;
  private lossyRounds = 0;
  private hasFilledPath = false;

  constructor(
    public datagramSize: number,
    private minRtt: number,
  ) {
    this.window = INITIAL_PACKETS * datagramSize;
    this.pacingRate = (PACING_GAIN.startup * this.window) / minRtt;
  }

  get calm(): boolean {
    return this.phase === 'down' || this.phase === 'probeRtt' || this.phase === 'drain';
  }

  onFeedback(feedback: Feedback): void {
    const ended = this.model.update(feedback, this.datagramSize, this.assumedLoss);
    if (feedback.rtt !== undefined) this.trackMinRtt(feedback.now, feedback.rtt);
    if (ended) this.endRound(ended, feedback.now);
    this.advancePhase(feedback);
    this.steer(feedback);
  }

  /** The sender holds back by itself until the peer answers, and silence says nothing about the rate. */
  onTimeout(): void {}

  undo(): void {}

  private get assumedLoss(): number {
    return this.phase === 'startup' ? STARTUP_LOSS : 0;
  }

  /** Bytes in flight that fill the path `gain` times. */
  private pipe(gain: number): number {
    return this.model.bandwidth * (gain * this.minRtt + SCHEDULING_MS) + 2 * this.datagramSize;
  }

  /** Whether this round trip is longer than the least one by more than `share` of it, and by more than noise. */
  private showsQueue(rtt: number, share: number): boolean {
    return rtt > this.minRtt * (1 + share) + SCHEDULING_MS + this.datagramSize / this.model.bandwidth;
  }

  private trackMinRtt(now: number, rtt: number): void {
    this.minRtt = Math.min(this.minRtt, rtt);
    this.probedRtt = Math.min(this.probedRtt, rtt);
    if (this.minRttSeenAt !== undefined && this.showsQueue(rtt, 1 / 8)) return;
    this.minRttSeenAt = now;
    this.roundsSinceMinRtt = 0;
  }

  private endRound(round: Round, now: number): void {
    this.phaseRounds++;
    this.roundsSinceMinRtt++;
    if (this.phase === 'startup') this.judgeStartup(round, now);
    else this.judgeLoss(round, now);
    this.previousRound = round;
  }

  private judgeStartup(round: Round, now: number): void {
    const { previousRound, datagramSize } = this;
    if (round.delivery >= this.startupRate * PLATEAU.growth) {
      // The path had room for more than the round before sent, so what that round lost was not for lack of room.
      if (previousRound && round.ackedBytes > previousRound.ackedBytes + previousRound.lostBytes) {
        this.model.randomLoss.observe(previousRound.ackedBytes / datagramSize, previousRound.lostBytes / datagramSize);
      }
      this.startupRate = round.delivery;
      this.flatRounds = 0;
    } else if (!round.applicationLimited) {
      // A standing queue settles the question without two more rounds of overflow.
      if (++this.flatRounds < PLATEAU.rounds && !this.showsQueue(round.minRtt, 1 / 2)) return;
      this.hasFilledPath = true;
      this.enter('drain', now);
      this.model.recompute(this.assumedLoss);
    }
  }

  private judgeLoss({ ackedBytes, lostBytes }: Round, now: number): void {
    const isLossy = this.model.randomLoss.isExceededBy(ackedBytes / this.datagramSize, lostBytes / this.datagramSize);
    this.lossyRounds = isLossy ? this.lossyRounds + 1 : 0;
    if (this.lossyRounds < CONGESTED_ROUNDS) return;
    // A shallow queue, a policer or a slower link: only the latest rate can be trusted.
    this.lossyRounds = 0;
    this.model.recompute(this.assumedLoss, 1);
    if (this.phase !== 'probeRtt') this.enter('down', now);
    this.cruiseRounds = CRUISE_ROUNDS.afterCongestion;
  }

  private advancePhase(feedback: Feedback): void {
    const { now, bytesInFlight, ackedSentAt } = feedback;
    const elapsed = now - this.phaseStart;
    if (this.phase !== 'probeRtt' && this.isMinRttStale(now)) {
      this.probedRtt = Infinity;
      this.enter('probeRtt', now);
    } else if (this.phase === 'drain') {
      if (bytesInFlight <= this.pipe(1) || this.phaseRounds > PLATEAU.rounds) this.enter('cruise', now);
    } else if (this.phase === 'cruise') {
      if (this.phaseRounds >= this.cruiseRounds) this.enter('up', now);
    } else if (this.phase === 'up') {
      if (ackedSentAt >= this.phaseStart) this.enter('down', now);
    } else if (this.phase === 'down') {
      const isDrained = bytesInFlight <= this.pipe(1) && elapsed >= this.minRtt / 4;
      if (isDrained || ackedSentAt >= this.phaseStart) this.enter('cruise', now);
    } else if (this.phase === 'probeRtt') {
      this.probeRtt(feedback);
    }
    if (this.phase === 'cruise' && this.model.bandwidth > this.phaseBandwidth * PROBE_SUCCESS) this.enter('up', now);
  }

  private isMinRttStale(now: number): boolean {
    return now - (this.minRttSeenAt ?? now) > MIN_RTT_LIFE.ms && this.roundsSinceMinRtt > MIN_RTT_LIFE.rounds;
  }

  /** Holds the window low for a round. What delay is left then is the path's, or a rival's that will not yield. */
  private probeRtt({ now, bytesInFlight, ackedSentAt }: Feedback): void {
    if (bytesInFlight > this.window && this.phaseRounds <= PLATEAU.rounds) this.phaseStart = now;
    if (ackedSentAt < this.phaseStart || this.probedRtt === Infinity) return;
    this.minRtt = this.probedRtt;
    this.minRttSeenAt = now;
    this.roundsSinceMinRtt = 0;
    this.enter(this.hasFilledPath ? 'cruise' : 'startup', now);
  }

  private enter(phase: Phase, now: number): void {
    // Flows that probed in step would never see each other yield. The clock's low digits are chance enough.
    if (phase === 'up') this.cruiseRounds = CRUISE_ROUNDS.min + (Math.floor(now) % CRUISE_ROUNDS.spread);
    if (phase === 'up' || phase === 'drain') this.phaseBandwidth = this.model.bandwidth;
    this.phase = phase;
    this.phaseStart = now;
    this.phaseRounds = 0;
  }

  private steer({ ackedBytes, lostBytes, smoothedRtt }: Feedback): void {
    const { model, phase, datagramSize } = this;
    const least = MIN_PACKETS * datagramSize;
    const rate = Math.max(PACING_GAIN[phase] * model.bandwidth, datagramSize / smoothedRtt);
    if (phase === 'startup') {
      const limit = this.pipe(WINDOW_GAIN.startup) + model.bunchedBytes + INITIAL_PACKETS * datagramSize;
      this.window = Math.max(least, Math.min(this.window + ackedBytes + lostBytes, limit));
      const initialRate = (PACING_GAIN.startup * INITIAL_PACKETS * datagramSize) / smoothedRtt;
      this.pacingRate = Math.max(rate, initialRate);
      return;
    }
    const target =
      phase === 'probeRtt' ? this.pipe(WINDOW_GAIN.probeRtt) : this.pipe(WINDOW_GAIN.steady) + model.bunchedBytes;
    this.window = Math.max(least, target);
    this.pacingRate = rate;
  }
}
