import type { DelayModel } from './delay-model.js';
import type { LossModel } from './loss-model.js';

/**
 * What congestion has turned out to be: a queue that this flow drained by itself, one that it could not, or a queue or
 * policer that overflowed.
 */
export type Cause = 'ownQueue' | 'sharedQueue' | 'overflow';

/** Packets added in the first round. It is the same for all flows, so that their shares converge (Chiu and Jain). */
const FIRST_STEP = 0.25;
/** The largest shares of the window that one round adds: with no queue in sight, and with one. */
const STRIDE = { empty: 1 / 2, queued: 1 / 12 } as const;
/** After overflow a round adds a share of the window's cube root, which favours small flows, or of it, to match CUBIC. */
const AFTER_OVERFLOW = { root: 1 / 8, window: 1 / 50 } as const;
/** A round regains this share of the way back to the peak, much as CUBIC's curve does. */
const REGAIN = 1 / 16;
/** What a window has gained beyond its peak counts so many times toward its stride. */
const BEYOND_PEAK = 2;
/** Packets that it takes to notice overflow on a clean path, and more for each unit of random loss. */
const NOTICE_PACKETS = { clean: 16, perLoss: 100 } as const;
/** A smaller window is as cautious as this one, or it would never get anywhere. */
const MOST_CAUTIOUS_WINDOW = 8;
/** Where this share of tails overflows unannounced, as at a policer, growth slows to `share`. The last `losses` tell. */
const UNANNOUNCED = { tails: 0.07, share: 0.4, losses: 16 } as const;

/**
 * Where tails overflow, a round's growth is divided by up to `most`, as the queue's fill to this `power`. A `large`
 * window is spared half of that, and a larger one more: its one loss in a round is a small share. It lapses after so
 * many `rounds` with no cut for loss, or a slow flow, whose counts are old, would stay slow.
 */
const AT_THE_BRIM = { most: 75, power: 4, large: 50, rounds: 96 } as const;
/** Where loss is light and answered at once, a window of more packets than this keeps its steady step, as TCP beside it does. */
const STEADY_WINDOW = 2;

/** A window under a share `ofPeak` was cut by more than any one sign asks for, if most losses came `unannounced`. */
const TOO_DEEP = { ofPeak: 0.6, unannounced: 0.5 } as const;

/** How fast the window grows: boldly as far as a mistake would show soon, and cost nobody a packet. */
export class Growth {
  /** The window at which congestion was last met. Windows count packets. */
  peak = 0;
  cause: Cause = 'sharedQueue';
  private step = 0;
  /** Round trips of growth since the last cut for loss. */
  private calmRounds = 0;
  /** The share of recent losses that no queue announced. */
  private unannounced = 0;

  onLoss(wasAnnounced: boolean, weight: number): void {
    this.unannounced += (weight * ((wasAnnounced ? 0 : 1) - this.unannounced)) / UNANNOUNCED.losses;
  }

  /** Whoever made the queue overflow is there until this flow can drain it alone. */
  restart(cause: Cause): void {
    if (cause !== 'sharedQueue' || this.cause !== 'overflow') this.cause = cause;
    if (cause === 'overflow') this.calmRounds = 0;
    this.step = 0;
  }

  isPoliced(loss: LossModel): boolean {
    return this.cause === 'overflow' && this.unannounced * loss.tailOverflowShare > UNANNOUNCED.tails;
  }

  /** What to add to `window` for so many round trips. The step doubles with each, up to a limit. */
  advance(window: number, allRounds: number, delay: DelayModel, loss: LossModel): number {
    const rounds = this.isPoliced(loss) ? UNANNOUNCED.share * allRounds : allRounds;
    const doubled = Math.max(this.step, FIRST_STEP) * 2 ** Math.min(rounds, 1);
    const steady = this.steadyStep(window, loss.randomShare);
    this.step = Math.min(doubled, this.longestStep(window, steady, delay, loss));
    this.calmRounds += allRounds;
    if (!loss.isTight || this.wasCutTooDeep(window, delay, loss)) return this.step * rounds;
    const { most, power, large, rounds: lasting } = AT_THE_BRIM;
    const brake = (most * delay.fill ** power) / (1 + (window / large) ** 2 + (this.calmRounds / lasting) ** 4);
    const staysSteady = window > STEADY_WINDOW && loss.isRare(window) && loss.isLight && !this.isPoliced(loss);
    return Math.max(this.step / (1 + brake), staysSteady ? Math.min(this.step, steady) : 0) * rounds;
  }

  /** A policer shows no queue, so only tails can tell. */
  private wasCutTooDeep(window: number, delay: DelayModel, loss: LossModel): boolean {
    const showsNoQueue = this.unannounced > TOO_DEEP.unannounced && delay.isEmpty;
    return showsNoQueue && loss.hasRoomAgain && window < TOO_DEEP.ofPeak * this.peak;
  }

  /** The step of a flow that has others beside it, and no sign that the path has changed. */
  private steadyStep(window: number, randomLoss: number): number {
    const caution = cautionOf(window, randomLoss);
    if (this.cause !== 'overflow') return caution * STRIDE.queued * window;
    return Math.max(caution * AFTER_OVERFLOW.root * Math.cbrt(window), AFTER_OVERFLOW.window * window);
  }

  private longestStep(window: number, steady: number, delay: DelayModel, loss: LossModel): number {
    const stride = delay.isEmpty ? STRIDE.empty : STRIDE.queued;
    if (this.cause === 'ownQueue') return Math.max(FIRST_STEP * Math.min(window, 1), stride * window);
    // The farther the peak lies behind, the surer it is that the path has changed.
    const beyondPeak = BEYOND_PEAK * cautionOf(window, loss.randomShare) * stride * (window - this.peak);
    return Math.min(STRIDE.empty * window, Math.max(REGAIN * (this.peak - window), steady, beyondPeak));
  }
}

/** The share of a step that is safe for a window which takes several rounds to notice overflow. */
function cautionOf(window: number, randomLoss: number): number {
  const noticePackets = NOTICE_PACKETS.clean + NOTICE_PACKETS.perLoss * randomLoss;
  return Math.min(1, Math.max(window, MOST_CAUTIOUS_WINDOW) / noticePackets);
}
