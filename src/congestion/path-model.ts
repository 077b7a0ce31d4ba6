import type { Feedback } from './controller.js';
import { RandomLoss } from './random-loss.js';

/** Long enough to hold one probe for bandwidth at all times. */
const REMEMBERED_ROUNDS = 10;
/** Linux's bbr_extra_acked_max_us. */
const MAX_BUNCHING_MS = 100;

/** What one round trip showed. Rates are the highest seen, in bytes per ms. */
export class Round {
  delivery = 0;
  passage = 0;
  /** The most that was acknowledged ahead of the estimated rate. */
  bunchedBytes = 0;
  ackedBytes = 0;
  lostBytes = 0;
  minRtt = Infinity;
  /** Whether the application never gave enough to test the path. */
  applicationLimited = true;

  constructor(readonly start: number) {}
}

/** The path as a rate, a share of random loss, and a tendency to bunch acknowledgements. */
export class PathModel {
  readonly randomLoss = new RandomLoss();
  /** Bytes per ms that the path takes in without building a queue. */
  bandwidth = 0;
  bunchedBytes = 0;
  round = new Round(-Infinity);
  private history: Round[] = [];
  private bunchStart = 0;
  private bunchBytes = 0;

  /** Returns the round that this feedback ended, if it did. `assumedLoss` is a floor under the random loss. */
  update(feedback: Feedback, datagramSize: number, assumedLoss: number): Round | undefined {
    const { round } = this;
    const { rate, calmAckedBytes, calmLostBytes } = feedback;
    if (calmAckedBytes + calmLostBytes > 0) {
      this.randomLoss.observe(calmAckedBytes / datagramSize, calmLostBytes / datagramSize);
    }
    round.ackedBytes += feedback.ackedBytes;
    round.lostBytes += feedback.lostBytes;
    round.minRtt = Math.min(round.minRtt, feedback.rtt ?? Infinity);
    if (rate) {
      round.delivery = Math.max(round.delivery, rate.delivery);
      round.passage = Math.max(round.passage, rate.passage);
      round.applicationLimited &&= rate.applicationLimited;
    }
    this.measureBunching(feedback);
    if (feedback.ackedSentAt < round.start) {
      this.include(round, assumedLoss);
      return undefined;
    }
    this.remember(round, assumedLoss);
    this.round = new Round(feedback.now);
    return round;
  }

  /** Works the estimates out afresh from the last `rounds` rounds, and forgets the others. */
  recompute(assumedLoss: number, rounds = REMEMBERED_ROUNDS): void {
    if (this.history.length > rounds) this.history = this.history.slice(-rounds);
    this.bandwidth = this.bunchedBytes = 0;
    for (const round of this.history) this.include(round, assumedLoss);
  }

  private remember(round: Round, assumedLoss: number): void {
    const best = this.history.at(-1);
    // A round that did not test the path may raise the estimate, but must not push a better one out.
    if (round.applicationLimited && best) {
      best.delivery = Math.max(best.delivery, round.delivery);
      best.passage = Math.max(best.passage, round.passage);
    } else {
      this.history.push(round);
    }
    this.recompute(assumedLoss);
  }

  private include(round: Round, assumedLoss: number): void {
    // Bytes lost at random had a place on the link, and count. Bytes lost beyond that share overflowed a queue.
    const loss = Math.max(this.randomLoss.share, assumedLoss);
    this.bandwidth = Math.max(this.bandwidth, Math.min(round.passage, round.delivery / (1 - loss)));
    this.bunchedBytes = Math.max(this.bunchedBytes, round.bunchedBytes);
  }

  /** Wi-Fi, mobile links and busy event loops go quiet and then answer in a burst. The window must span the gap. */
  private measureBunching({ now, ackedBytes }: Feedback): void {
    let expected = this.bandwidth * (now - this.bunchStart);
    if (this.bunchBytes <= expected) {
      this.bunchStart = now;
      this.bunchBytes = expected = 0;
    }
    this.bunchBytes += ackedBytes;
    const excess = Math.min(this.bunchBytes - expected, this.bandwidth * MAX_BUNCHING_MS);
    this.round.bunchedBytes = Math.max(this.round.bunchedBytes, excess);
  }
}
