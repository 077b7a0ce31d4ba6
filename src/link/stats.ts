/** What one direction of a link has done. Every figure but `bytes` and `queueDelay` counts datagrams. */
export interface DirectionStats {
  /** Offered to the link. */
  packets: number;
  /** Their size, with IP and UDP headers. */
  bytes: number;
  /** Arrived, copies included. */
  delivered: number;
  /** Still on their way, copies included. */
  inTransit: number;
  /** The sum of `lost`, `overflowed`, `policed` and `oversized`. */
  dropped: number;
  /** Dropped by the `loss` setting. */
  lost: number;
  /** Dropped at a full queue. */
  overflowed: number;
  /** Dropped by the policer. */
  policed: number;
  /** Dropped for exceeding the MTU. */
  oversized: number;
  duplicated: number;
  reordered: number;
  corrupted: number;
  /** The wait behind others at the bottleneck, in ms. `p95` is at most about 2% too high. */
  queueDelay: { mean: number; p95: number; max: number };
}

/** What a link has done since it was made. */
export interface LinkStats {
  up: DirectionStats;
  down: DirectionStats;
}

const BUCKETS_PER_DOUBLING = 32;
/** In ms. Buckets are evenly wide below this, and grow with the wait above it. */
const FINEST_WAIT = 0.01;

/** Summarises any number of waits in a few hundred counters. */
export class WaitHistogram {
  private readonly buckets: number[] = [];
  private count = 0;
  private total = 0;
  private max = 0;

  add(wait: number): void {
    const bucket = wait === 0 ? 0 : Math.ceil(BUCKETS_PER_DOUBLING * Math.log2(1 + wait / FINEST_WAIT));
    while (this.buckets.length <= bucket) this.buckets.push(0);
    (this.buckets[bucket] as number)++;
    this.count++;
    this.total += wait;
    if (wait > this.max) this.max = wait;
  }

  summary(): DirectionStats['queueDelay'] {
    if (this.count === 0) return { mean: 0, p95: 0, max: 0 };
    let seen = 0;
    const bucket = this.buckets.findIndex((count) => {
      seen += count;
      return seen >= 0.95 * this.count;
    });
    const p95 = FINEST_WAIT * (2 ** (bucket / BUCKETS_PER_DOUBLING) - 1);
    return { mean: this.total / this.count, p95: Math.min(p95, this.max), max: this.max };
  }
}
