/** A run of more losses than this is a fade, or a policer that is far slower than the flow. */
const LONG_RUN = 3;
/** Chance brings two fades so close that fewer than so many `packets` arrive between them, but seldom so many `runs`. */
const STARVED = { packets: 3, runs: 3 } as const;
/** A packet under this share of another's size may pass where that one cannot, so its fate says nothing of the other's. */
export const LIKE_SIZE = 0.9;

/** Tells a fade, after which the path is as it was, from a policer that passes a packet now and then. */
export class LossRuns {
  /** Packets in a row that have been lost. */
  length = 0;
  /** Long runs with hardly a packet between them, up to the latest. */
  private closeRuns = 0;
  /** Since the last long run. Pings pass a policer that stops data, so bytes count, and not packets. */
  private arrivedBytes = 0;
  /** The largest packet that has arrived among the close runs, and the largest of the latest run. */
  private arrivedSize = 0;
  private lostSize = 0;

  /** Whether the path has passed almost nothing for longer than fades explain. A shrunken MTU passes no like packet. */
  get isStarved(): boolean {
    return this.closeRuns >= STARVED.runs && this.isClose && this.arrivedSize >= LIKE_SIZE * this.lostSize;
  }

  /** Whether the last packet was lost to a fade that had begun already. */
  get isInFade(): boolean {
    return this.length > LONG_RUN && !this.isStarved;
  }

  observe(size: number, isLost: boolean): void {
    if (!isLost) {
      this.length = 0;
      this.arrivedBytes += size;
      this.arrivedSize = Math.max(this.arrivedSize, size);
      return;
    }
    this.lostSize = this.length === 0 ? size : Math.max(this.lostSize, size);
    if (++this.length !== LONG_RUN + 1) return;
    if (!this.isClose) this.closeRuns = this.arrivedSize = 0;
    this.closeRuns++;
    this.arrivedBytes = 0;
  }

  private get isClose(): boolean {
    return this.arrivedBytes < STARVED.packets * this.lostSize;
  }
}
