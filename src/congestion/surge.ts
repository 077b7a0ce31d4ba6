import type { Feedback } from './controller.js';
import { INITIAL_PACKETS } from './idleness.js';

/** A surge is so many times the usual load, which is more than a crowd's replies pile up to by chance. */
const TIMES_USUAL = 4;
/** A load is forgotten over about so many acknowledgements of lighter ones. */
const MEMORY = 32;

/**
 * Notices when an application that has written little writes much. Light loads never test the path, so the cuts that
 * chance dealt them would otherwise stand for ever. A load is the packets that are written and not yet acknowledged.
 */
export class Surge {
  /** The target after the last cut that a heavy load met. */
  limit = Infinity;
  private usual = 0;
  /** The heaviest load since the sender last caught up with its application. */
  private heaviest = 0;
  private hasCaughtUp = false;

  /** Returns whether a surge begins. */
  observe(feedback: Feedback, datagramSize: number): boolean {
    const { unsentBytes, bytesInFlight, ackedBytes, lostBytes, applicationLimited } = feedback;
    if (this.hasCaughtUp) {
      this.usual = Math.max(this.heaviest, this.usual * (1 - 1 / MEMORY));
      this.heaviest = 0;
    }
    this.hasCaughtUp = applicationLimited && unsentBytes === 0;
    const load = (unsentBytes + bytesInFlight + ackedBytes + lostBytes) / datagramSize;
    const least = Math.max(INITIAL_PACKETS, TIMES_USUAL * this.usual);
    const begins = load > least && this.heaviest <= least;
    this.heaviest = Math.max(this.heaviest, load);
    return begins;
  }

  onCut(target: number): void {
    if (this.heaviest > INITIAL_PACKETS) this.limit = target;
  }
}
