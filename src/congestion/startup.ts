import type { Feedback } from './controller.js';
import type { Round } from './rate-model.js';

/** The path is full after this many rounds that grew less than this (draft-ietf-ccwg-bbr, "Exiting Startup"). */
const PLATEAU = { rounds: 3, growth: 1.25 } as const;
/** Until loss has been measured, this much of it does not slow startup down. */
export const STARTUP_LOSS = 0.3;
/** A round that lost this share, and enough packets for that not to be chance, has overrun the path. */
const OVERRUN = { share: 0.4, packets: 16 } as const;

/** A smoothed round trip that has grown by this factor ends startup without waiting for the round to end. */
const OVERFILLED = 1.5;

/** What a round of startup lost, and the round trip that stood by the time that the next had ended. */
export interface EarlyLoss {
  readonly ackedBytes: number;
  readonly lostBytes: number;
  readonly rtt: number;
}

/** Decides when the first climb has found the path's rate. */
export class Startup {
  /** Rounds after which the path took more still, so that what they lost was hardly for lack of room. */
  readonly earlyLosses: EarlyLoss[] = [];
  /** The last round after which the rate still grew. Jitter may have lengthened it, but no queue of ours. */
  unloaded: Round | undefined;
  private hadQueue = false;
  private rate = 0;
  private flatRounds = 0;
  private previous: Round | undefined;

  hasOverfilled({ smoothedRtt, rate }: Feedback, noise: number): boolean {
    return (
      rate?.applicationLimited === false && smoothedRtt > OVERFILLED * (this.unloaded?.smoothedRtt ?? Infinity) + noise
    );
  }

  /** `hadQueue` is whether a queue stood all through the round. */
  isOverAfter(round: Round, hadQueue: boolean, datagramSize: number): boolean {
    const { ackedBytes, lostBytes, delivery, applicationLimited } = round;
    const { previous } = this;
    this.previous = round;
    const isOverrun = lostBytes > Math.max(OVERRUN.packets * datagramSize, OVERRUN.share * (ackedBytes + lostBytes));
    // On a shared link a newcomer's rate keeps growing at the others' cost, so a plateau would come too late.
    const isQueueGrowing = hadQueue && this.hadQueue && round.minRtt > (previous as Round).minRtt * PLATEAU.growth;
    this.hadQueue = hadQueue;
    if (!applicationLimited && (isQueueGrowing || isOverrun)) return true;
    if (delivery < this.rate * PLATEAU.growth) {
      return !applicationLimited && (hadQueue || ++this.flatRounds >= PLATEAU.rounds);
    }
    this.unloaded = previous ?? round;
    if (previous && ackedBytes > previous.ackedBytes + previous.lostBytes) {
      const rtt = Math.max(previous.minRtt, round.minRtt);
      this.earlyLosses.push({ ackedBytes: previous.ackedBytes, lostBytes: previous.lostBytes, rtt });
    }
    this.rate = delivery;
    this.flatRounds = 0;
    return false;
  }
}
