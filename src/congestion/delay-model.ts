/** Two event loops take turns, and timers are coarse. A delay this small means nothing. */
export const SCHEDULING_MS = 2;
/** Flows measure the least round trip again this often; on a long path, a power of two less often. */
const REMEASURE = { ms: 2500, rounds: 10 } as const;
/** A flow that has seen the queue empty within this share of that period need not. */
const FRESH_SHARE = 0.4;

/** What round trips say about the queue at the bottleneck. */
export class DelayModel {
  /** The round trip without a queue of our own. It rises if a rival keeps one that will not drain. */
  base: number;
  private latest: number;
  /** Over whole rounds, which leaves jitter out: the least round trip, and the highest that stood for a round. */
  private lowest = Infinity;
  private highestStanding = 0;
  private leastMeasured = Infinity;
  private emptyAt = -Infinity;
  private checkedAt = Infinity;

  /** `epoch` is the time of day at which the clock read 0. */
  constructor(
    handshakeRtt: number,
    private readonly epoch: number,
  ) {
    this.base = this.latest = handshakeRtt;
  }

  /** `packetTime` is how long the bottleneck takes over one datagram. */
  observe(now: number, rtt: number, packetTime: number, isMeasuring: boolean): void {
    this.latest = rtt;
    this.base = Math.min(this.base, rtt);
    this.leastMeasured = Math.min(this.leastMeasured, rtt);
    const isEmpty = rtt <= (this.lowest * 9) / 8 + SCHEDULING_MS + packetTime && this.hadRoom();
    if (isEmpty && !isMeasuring) this.emptyAt = now;
  }

  /** Takes the least round trip of a round. */
  observeRound(rtt: number): void {
    if (rtt === Infinity) return;
    this.lowest = Math.min(this.lowest, rtt);
    this.highestStanding = Math.max(this.highestStanding, rtt);
  }

  /** Whether this round trip exceeds the base by `share` of it, and by more than noise. */
  showsQueue(share: number, packetTime: number, rtt = this.latest): boolean {
    return rtt > this.base * (1 + share) + SCHEDULING_MS + packetTime;
  }

  /** Whether the queue had room at this round trip. That takes proof: it must have been seen much fuller. */
  hadRoom(rtt = this.latest): boolean {
    return this.highestStanding - rtt > Math.max(SCHEDULING_MS, rtt / 8, (this.highestStanding - this.lowest) / 2);
  }

  /**
   * A queue empties only if all its flows hold back together, and a latecomer has never seen it empty. So flows
   * measure at the same times of day, which needs no signal between them.
   */
  isMeasurementDue(now: number): boolean {
    let period: number = REMEASURE.ms;
    while (period < REMEASURE.rounds * this.base) period *= 2;
    const isNewPeriod = Math.floor((now + this.epoch) / period) > Math.floor((this.checkedAt + this.epoch) / period);
    this.checkedAt = now;
    return isNewPeriod && now - this.emptyAt > FRESH_SHARE * period;
  }

  startMeasurement(): void {
    this.leastMeasured = Infinity;
  }

  endMeasurement(): void {
    if (this.leastMeasured < Infinity) this.base = this.leastMeasured;
  }
}
