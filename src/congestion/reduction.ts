import type { DelayModel } from './delay-model.js';
import type { LossModel } from './loss-model.js';
import type { RateSample } from './rate-sampler.js';

/**
 * A sign of congestion: a queue beyond the tolerance, a shorter one beside a loss that may be random, more loss than is
 * random, or a loss beside a queue on a path that loses nothing else.
 */
export type Sign = 'queue' | 'shortQueue' | 'excessLoss' | 'fullQueue';

/** The share that a cut takes. Which flow is struck is chance, so many small cuts share a link better than a few large. */
const CUT = { queue: 0.03, loss: 0.05 } as const;
/** A lone loss beside a queue, which TCP may share, takes a cut that nears CUBIC's (RFC 9438, 4.6): half-way at `packets`. */
const SHARED = { cut: 0.3, packets: 128 } as const;
/** A rate this many times the latest is from before the path slowed down. */
const STALE = 4 / 3;
/** A fade in the round that is measured must not pass for the path's rate. */
const LEAST_DELIVERED_SHARE = 1 / 8;
/** With no rate to go by, a queue is answered by this share of the window at least. */
const LEAST_UNMEASURED_SHARE = 0.7;
/** A paced flow that the path cannot keep up with queues the excess, of which at least this share has been seen. */
const EXCESS_SEEN = 1 / 2;
/** After loss, a round's rate counts as at least `factor` times that of the last `packets`, or one loss could halve it. */
const SUSTAINED = { factor: 1.1, packets: 512 } as const;
/** That floor is at most `factor` times the rate of the last few `packets`, or it would outlast a path that has slowed. */
const RECENT = { factor: 1.45, packets: 32 } as const;

/** The bytes delivered in each ms of sending, over about the last so many `packets`. */
class AverageRate {
  private bytes = 0;
  private ms = 0;

  constructor(private readonly packets: number) {}

  add(deliveredBytes: number, gap: number): void {
    const kept = 1 - 1 / this.packets;
    this.bytes = this.bytes * kept + deliveredBytes;
    this.ms = this.ms * kept + gap;
  }

  /** The rate if the packets had taken `extraMs` longer. */
  over(extraMs: number): number {
    return this.bytes > 0 ? this.bytes / (this.ms + extraMs) : 0;
  }
}

/** Works out the window that a path will bear, from the round trip in which it showed congestion. */
export class Reduction {
  sign: Sign = 'queue';
  /** The highest rates since `begin`, in bytes per ms. */
  private passage = 0;
  private delivery = 0;
  private wasPaced = false;
  private deepestQueue = 0;
  private readonly sustained = new AverageRate(SUSTAINED.packets);
  private readonly recent = new AverageRate(RECENT.packets);

  get isForLoss(): boolean {
    return this.sign === 'excessLoss' || this.sign === 'fullQueue';
  }

  /** Takes every packet's fate, with the time since the packet before it left. */
  onSettled(deliveredBytes: number, gap: number): void {
    this.sustained.add(deliveredBytes, gap);
    this.recent.add(deliveredBytes, gap);
  }

  begin(sign: Sign, wasPaced = false): void {
    this.sign = sign;
    this.wasPaced = wasPaced;
    this.passage = this.delivery = this.deepestQueue = 0;
  }

  measure(rate: RateSample | undefined, randomLoss: number): void {
    if (!rate || rate.applicationLimited) return;
    this.passage = Math.min(Math.max(this.passage, rate.passage), STALE * rate.passage);
    this.delivery = Math.min(
      this.passage,
      Math.max(this.delivery, Math.min(rate.passage, rate.delivery / (1 - randomLoss))),
    );
  }

  /** What is left of a window of `peak` packets. Below one packet, it falls by half at most. */
  apply(
    peak: number,
    delay: DelayModel,
    datagramSize: number,
    loss: Pick<LossModel, 'randomShare' | 'isStarved'>,
  ): number {
    const { sign, passage, delivery } = this;
    const { unloaded, cushion, rtt } = delay;
    const kept = 1 - this.cutOf(peak);
    const rate = this.isForLoss ? Math.max(delivery, LEAST_DELIVERED_SHARE * passage) : passage;
    const byRate =
      rate > 0 ? (rate * (unloaded + cushion)) / datagramSize : peak * this.unmeasuredShare(delay, loss.isStarved);
    this.deepestQueue = Math.max(this.deepestQueue, delay.queue);
    const fits = Math.max(byRate, peak * this.leastShare(unloaded));
    const sustained = this.isForLoss ? this.leastRate(rtt) / (1 - loss.randomShare) : 0;
    const reduced = sign === 'fullQueue' ? fits : kept * fits;
    return Math.min(kept * peak, Math.max(reduced, (sustained * unloaded) / datagramSize, Math.min(1, peak / 2)));
  }

  /** A starved flow never measures a rate, since each answer ends a silence. */
  private unmeasuredShare({ unloaded, rtt }: DelayModel, isStarved: boolean): number {
    return this.isForLoss && isStarved ? LEAST_DELIVERED_SHARE : Math.max(LEAST_UNMEASURED_SHARE, unloaded / rtt);
  }

  /** A rate is also low if the sender paused, so a cut for a queue is no deeper than that queue explains. */
  private leastShare(unloaded: number): number {
    return this.wasPaced && !this.isForLoss ? unloaded / (unloaded + this.deepestQueue / EXCESS_SEEN) : 0;
  }

  private leastRate(rtt: number): number {
    return Math.min(SUSTAINED.factor * this.sustained.over(rtt), RECENT.factor * this.recent.over(0));
  }

  private cutOf(peak: number): number {
    if (this.sign !== 'fullQueue') return this.isForLoss ? CUT.loss : CUT.queue;
    return CUT.loss + ((SHARED.cut - CUT.loss) * peak) / (peak + SHARED.packets);
  }
}
