/** Samples that the two averages span. The long one is the estimate, and the short one notices a change. */
const MEMORY = { long: 400, short: 24 } as const;
/** Before any sample, a tenth is assumed, as weakly as three samples would say it. */
const PRIOR = { lost: 0.3, packets: 3 } as const;
const SHARE = { least: 0.003, most: 0.5 } as const;
/** Standard deviations: the estimate errs high by one, and the averages must differ by the other to be a change. */
const DEVIATIONS = { margin: 0.5, change: 3.5 } as const;
/** The formula for a change fails with very few losses. */
const LEAST_CHANGE_PACKETS = 1.5;

/** A count of losses that forgets all but about the last `memory` packets. */
export class LossCount {
  constructor(
    private readonly memory: number,
    public lost = 0,
    public packets = 0,
  ) {}

  get share(): number {
    return this.lost / Math.max(1, this.packets);
  }

  add(isLost: boolean): void {
    const kept = 1 - 1 / this.memory;
    this.lost = this.lost * kept + (isLost ? 1 : 0);
    this.packets = this.packets * kept + 1;
  }

  /** Replaces the count with a `share`, which weighs as much as so many `packets`. */
  restart(share: number, packets: number): void {
    this.lost = share * packets;
    this.packets = packets;
  }
}

/** The share of packets that a path loses at any rate of sending, from packets that cannot have overflowed. */
export class RandomLoss {
  /** A generous estimate, never 0. */
  share = 0;
  private readonly long = new LossCount(MEMORY.long, PRIOR.lost, PRIOR.packets);
  private readonly short = new LossCount(MEMORY.short);

  constructor() {
    this.estimate();
  }

  /** The share that was seen, with nothing assumed. */
  get seen(): number {
    return Math.max(0, this.long.lost - PRIOR.lost) / this.long.packets;
  }

  /** Returns whether the path has just proved to be lossier than it was. */
  add(isLost: boolean): boolean {
    const { long, short } = this;
    long.add(isLost);
    short.add(isLost);
    const hasChanged = this.hasChanged();
    const hasRisen = hasChanged && short.share > long.share;
    if (hasChanged) long.restart(short.share, short.packets);
    this.estimate();
    return hasRisen;
  }

  private hasChanged(): boolean {
    const { long, short } = this;
    const surplus = Math.abs(short.lost - long.share * short.packets);
    if (long.packets <= 2 * short.packets || surplus <= LEAST_CHANGE_PACKETS) return false;
    // Cohen's h: on this scale a share's deviation depends on the number of samples alone.
    const distance = 2 * Math.abs(Math.asin(Math.sqrt(short.share)) - Math.asin(Math.sqrt(long.share)));
    return distance * Math.sqrt(2 * short.packets) > DEVIATIONS.change;
  }

  private estimate(): void {
    const { share, lost, packets } = this.long;
    const generous = share + (DEVIATIONS.margin * Math.sqrt(lost * (1 - share))) / packets;
    this.share = Math.min(Math.max(SHARE.least, generous), SHARE.most);
  }
}
