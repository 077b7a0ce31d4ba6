import type { Feedback } from './controller.js';
import { RandomLoss } from './random-loss.js';

/** Long enough to hold one probe for bandwidth at all times. */
const REMEMBERED_ROUNDS = 10;
/** The longest silence that the window allows for. On a link whose rate swings, more would only fill the queue. */
const MAX_BUNCHING_MS = 25;

/** What one round trip showed. Rates are the highest seen, in bytes per ms. */
export class Round {
  delivery = 0;
  passage = 0;
  /** The most that was acknowledged ahead of the estimated rate. */
  bunchedBytes = 0;
  ackedBytes = 0;
  lostBytes = 0;
  minRtt = Infinity;
  smoothedRtt = Infinity;
  /** Whether the application never gave enough to test the path. */
  applicationLimited = true;

  constructor(readonly start: number) {}
}

/** The path as a rate, a share of random loss, and a tendency to bunch acknowledgements. */
export class RateModel {
  readonly randomLoss = new RandomLoss();
  /** A floor under the random loss, for as long as that has not been measured. */
  assumedLoss = 0;
  /** Bytes per ms that the path takes in without building a queue. */
  bandwidth = 0;
  bunchedBytes = 0;
  private round = new Round(-Infinity);
  private history: Round[] = [];
  private bunchStart = 0;
  private bunchBytes = 0;

  /** Returns the round that this feedback ended, if it did. */
  update(feedback: Feedback): Round | undefined {
    const { round } = this;
    const { rate } = feedback;
    round.ackedBytes += feedback.ackedBytes;
    round.lostBytes += feedback.lostBytes;
    round.minRtt = Math.min(round.minRtt, feedback.rtt ?? Infinity);
    round.smoothedRtt = Math.min(round.smoothedRtt, feedback.smoothedRtt);
    if (rate) {
      round.delivery = Math.max(round.delivery, rate.delivery);
      round.passage = Math.max(round.passage, rate.passage);
      round.applicationLimited &&= rate.applicationLimited;
    }
    this.measureBunching(feedback);
    if (feedback.ackedSentAt < round.start) {
      this.include(round);
      return undefined;
    }
    this.remember(round);
    this.round = new Round(feedback.now);
    return round;
  }

  /** Works the estimates out afresh from the last `rounds` rounds, and forgets the others. */
  recompute(rounds = REMEMBERED_ROUNDS): void {
    if (this.history.length > rounds) this.history = this.history.slice(-rounds);
    this.bandwidth = this.bunchedBytes = 0;
    for (const round of this.history) this.include(round);
  }

  private remember(round: Round): void {
    const last = this.history.at(-1);
    // A round that did not test the path may raise the estimate, but must not push a better one out.
    if (round.applicationLimited && last) {
      last.delivery = Math.max(last.delivery, round.delivery);
      last.passage = Math.max(last.passage, round.passage);
    } else {
      this.history.push(round);
    }
    this.recompute();
  }

  private include(round: Round): void {
    // Bytes lost at random had a place on the link, and count. Bytes lost beyond that share overflowed a queue.
    const loss = Math.max(this.randomLoss.share, this.assumedLoss);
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
