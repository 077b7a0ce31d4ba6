import { Calm } from './calm.js';
import type { DelayModel } from './delay-model.js';
import { Demand } from './demand.js';
import type { LossModel } from './loss-model.js';

/**
 * What congestion has turned out to be: a queue that this flow drained by itself, one that it could not, or a queue or
 * policer that overflowed.
 */
export type Cause = 'ownQueue' | 'sharedQueue' | 'overflow';

/**
 * A round adds `packets` times a small `power` of the window, which favours small flows, or the share `window`, to match
 * CUBIC. That power of a tiny window is many times the window, so it adds no more than the share `most`.
 */
type Law = Readonly<Record<'packets' | 'power' | 'window' | 'most', number>>;

/** Packets added in the first round. It is the same for all flows, so that their shares converge (Chiu and Jain). */
const FIRST_STEP = 0.25;
/** The largest shares of the window that one round adds: with no queue in sight, with one, and to find a limit again. */
const STRIDE = { empty: 1 / 2, queued: 1 / 12, search: 1 / 4 } as const;
const AFTER_OVERFLOW: Law = { packets: 0.18, power: 0.2, window: 1 / 50, most: 0.3 };
/** In a queue with room, small flows can catch up faster, whatever the random loss: delay stops them in time. */
const WITH_ROOM: Law = { packets: 0.28, power: 0.35, window: 1 / 50, most: 0.2 };
/** A round regains this share of the way back to the peak, much as CUBIC's curve does. */
const REGAIN = 1 / 16;
/** Packets that it takes to notice overflow on a clean path, and more for each unit of random loss. */
const NOTICE_PACKETS = { clean: 16, perLoss: 150 } as const;
/** A smaller window is as cautious as this one, or it would never get anywhere. */
const MOST_CAUTIOUS_WINDOW = 6;
/** Growth is divided by up to `most` as the `tails` that overflow with no queue to announce it near a policer's share. */
const UNANNOUNCED = { most: 3, tails: 0.14, losses: 16 } as const;

/**
 * Where tails overflow, a round's growth is divided by up to `most`, as the queue's fill to this `power`. A `large`
 * window is spared half of that, and a larger one more: its one loss in a round is a small share.
 */
const AT_THE_BRIM = { most: 120, power: 4, large: 20 } as const;
/**
 * Overflow that no queue announces takes dozens of packets to notice, and each is a round to a window of one or less.
 * So a round adds at most this `share` of such a window. The limit rises with the square of a larger window, and as the
 * unannounced share of losses falls, to this `power`.
 */
const BLIND = { share: 0.01, power: 3 } as const;
/** Pairs stand in for that queue. Beyond a `free` share that find no room, each further `halving` share halves growth. */
const MISFITS = { free: 0.05, halving: 1 / 40 } as const;
/**
 * Where loss is light and answered at once, a `window` of so many packets keeps its steady step, as TCP beside it does.
 * A smaller one keeps its share of that, to this `power`. At a sharp threshold, the first flow over it would take the link.
 */
const STEADY = { window: 6, power: 1.5 } as const;
/**
 * With no queue to go by, the brake would freeze whatever shares startup left. So there a round also adds up to so many
 * `packets` times the share of packets that lead a pair, and half of that to this `window`.
 */
const CREEP = { packets: 1 / 80, window: 0.4 } as const;

/** How fast the window grows: boldly as far as a mistake would show soon, and cost nobody a packet. */
export class Growth {
  /** The window at which congestion was last met. Windows count packets. */
  peak = 0;
  cause: Cause = 'sharedQueue';
  readonly demand = new Demand();
  private readonly calm = new Calm();
  private step = 0;
  /** The share of recent losses that no queue announced. */
  private unannounced = 0;

  onLoss(wasAnnounced: boolean, weight: number): void {
    this.unannounced += (weight * ((wasAnnounced ? 0 : 1) - this.unannounced)) / UNANNOUNCED.losses;
  }

  /** Whoever made the queue overflow is there until this flow can drain it alone, or the queue has room. */
  restart(cause: Cause): void {
    if (cause !== 'sharedQueue' || this.cause !== 'overflow') this.cause = cause;
    this.calm.end(cause === 'overflow');
    this.step = 0;
  }

  /** Whether overflow has stayed away for longer than a real limit would let it. */
  get isOverflowOverdue(): boolean {
    return this.calm.isOverdue;
  }

  /** What to add to `window` for so many round trips. The step doubles with each, up to a limit. */
  advance(window: number, rounds: number, delay: DelayModel, loss: LossModel): number {
    if (delay.hasRoom && this.cause === 'overflow') this.cause = 'sharedQueue';
    if (this.cause === 'overflow') this.calm.add(rounds, window);
    const search = this.searchStep(window, delay, loss);
    const doubled = Math.max(this.step, FIRST_STEP) * 2 ** Math.min(rounds, 1);
    const steady = delay.hasRoom ? stepBy(WITH_ROOM, window) : this.steadyStep(window, loss);
    // Holding back what the application will send anyway would spare the path nothing, and only build a backlog.
    const shortfall = this.demand.rate * delay.rtt - window;
    const longest = this.longestStep(window, Math.max(steady, REGAIN * shortfall), delay, loss);
    this.step = Math.min(doubled, Math.max(longest, search));
    if (delay.hasRoom || shortfall > 0) return this.step * rounds;
    const step = loss.isTight ? this.brakedStep(window, steady, delay, loss) : this.step;
    return Math.min(step, Math.max(this.longestBlindStep(window), search)) * this.restraint(loss) * rounds;
  }

  /** What a round adds to `window` in a crowd, whatever the brake. It is less where overflow takes longer to notice. */
  creep(window: number, loss: LossModel): number {
    if (!loss.isTight || !loss.isOverflowShared) return 0;
    const alertness = (NOTICE_PACKETS.clean / noticePacketsOf(loss.randomShare)) ** 2 / loss.pairEvery;
    return (this.unannounced * alertness * this.restraint(loss) * CREEP.packets * window) / (window + CREEP.window);
  }

  /** Overflow that stays away, with nothing to bear it out, was chance or a fade, or the path has become faster. */
  private searchStep(window: number, delay: DelayModel, loss: LossModel): number {
    const isBorneOut = loss.isTight || !delay.isEmpty || delay.hasRival;
    if (this.cause !== 'overflow' || isBorneOut || !this.calm.isOverdue) return 0;
    return cautionOf(window, loss.randomShare) * STRIDE.search * window;
  }

  private brakedStep(window: number, steady: number, delay: DelayModel, loss: LossModel): number {
    const { most, power, large } = AT_THE_BRIM;
    const brake = (most * delay.fill ** power) / (1 + (window / large) ** 2);
    const kept = loss.isRare(window) && loss.isLight ? Math.min(1, window / STEADY.window) ** STEADY.power : 0;
    return Math.max(this.step / (1 + brake), kept * Math.min(this.step, steady));
  }

  private longestBlindStep(window: number): number {
    if (this.cause !== 'overflow') return Infinity;
    return (BLIND.share * window * Math.max(1, window) ** 2) / this.blindness;
  }

  /** Cuts come no faster than pairs can prove overflow, so without this a flow could outgrow them for good. */
  private restraint({ misfitShare }: LossModel): number {
    const excess = this.blindness * misfitShare - MISFITS.free;
    return excess > 0 ? 2 ** (-excess / MISFITS.halving) : 1;
  }

  private get blindness(): number {
    return this.unannounced ** BLIND.power;
  }

  /** The step of a flow that has others beside it, and no sign that the path has changed. */
  private steadyStep(window: number, loss: LossModel): number {
    const caution = cautionOf(window, loss.randomShare);
    const step = stepBy(AFTER_OVERFLOW, window, caution);
    if (this.cause !== 'overflow') return Math.max(step, caution * STRIDE.queued * window);
    const policing = Math.min(1, Math.max(0, this.unannounced * loss.tailOverflowShare) / UNANNOUNCED.tails);
    return step / (1 + (UNANNOUNCED.most - 1) * policing);
  }

  private longestStep(window: number, steady: number, delay: DelayModel, loss: LossModel): number {
    const stride = delay.isEmpty ? STRIDE.empty : STRIDE.queued;
    if (this.cause === 'ownQueue') return Math.max(steady, stride * window);
    // The farther the peak lies behind, the surer it is that the path has changed.
    const beyondPeak = cautionOf(window, loss.randomShare) * stride * (window - this.peak);
    return Math.min(STRIDE.empty * window, Math.max(REGAIN * (this.peak - window), steady, beyondPeak));
  }
}

function stepBy(law: Law, window: number, caution = 1): number {
  return Math.max(Math.min(caution * law.packets * window ** law.power, law.most * window), law.window * window);
}

function noticePacketsOf(randomLoss: number): number {
  return NOTICE_PACKETS.clean + NOTICE_PACKETS.perLoss * randomLoss;
}

/** The share of a step that is safe for a window which takes several rounds to notice overflow. */
function cautionOf(window: number, randomLoss: number): number {
  return Math.min(1, Math.max(window, MOST_CAUTIOUS_WINDOW) / noticePacketsOf(randomLoss));
}
