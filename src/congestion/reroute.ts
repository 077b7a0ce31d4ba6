import { type DelayModel, QUEUE_DEPTH } from './delay-model.js';

/** A crowd's queue jumps too, but is never empty for long. So it must have been empty within so many round trips. */
const EMPTY_ROUNDS = 8;
/** The flow's own queue comes and goes, so the delay may range over so many tolerances and be level. */
const LEVEL_TOLERANCES = 1.5;
/** The rate before the jump may have been filling the queue. */
const KEPT_RATE = 0.95;

interface Jump {
  readonly at: number;
  /** Packets in each ms, and the ms of queue that were put up with, before it. */
  readonly rate: number;
  readonly tolerance: number;
  /** The deepest queue in the first round trip after it, and since. */
  height: number;
  deepest: number;
}

/**
 * Tells a longer route, as after a satellite's handover, from a queue. Delay that jumps and then stays level through
 * a drain is no backlog of a stall, which would fall, and no rival or slower link, which would make it rise.
 */
export class Reroute {
  private jump: Jump | undefined;
  private emptyAt = -Infinity;

  constructor(private readonly delay: DelayModel) {}

  onJump(now: number, rate: number, tolerance: number): void {
    const { hasRival, rtt } = this.delay;
    if (hasRival || this.emptyAt <= now - EMPTY_ROUNDS * rtt) return;
    this.jump ??= { at: now, rate, tolerance, height: 0, deepest: 0 };
  }

  /** Follows each sample of delay. */
  observe(now: number): void {
    const { delay, jump } = this;
    // A link that stalls jumps all the time, and its next backlog may come before a drain has ended.
    if (delay.cushion > QUEUE_DEPTH.showing * delay.rtt) this.emptyAt = -Infinity;
    else if (delay.isEmpty && !delay.hasAdopted) this.emptyAt = now;
    if (!jump) return;
    jump.deepest = Math.max(jump.deepest, delay.queue);
    if (now <= jump.at + delay.rtt) jump.height = jump.deepest;
    else if (delay.isEmpty) this.jump = undefined;
  }

  /** The rate before a jump says nothing of the path after a timeout or a rest. */
  forget(): void {
    this.jump = undefined;
  }

  /** A drain has ended. If what it left is a longer route, returns the packets in each ms to go on with. */
  conclude(): number | undefined {
    const { delay, jump } = this;
    this.jump = undefined;
    if (!jump || !delay.showsQueue) return undefined;
    const range = jump.deepest - Math.min(jump.height, delay.queue);
    return range < LEVEL_TOLERANCES * jump.tolerance ? KEPT_RATE * jump.rate : undefined;
  }
}
