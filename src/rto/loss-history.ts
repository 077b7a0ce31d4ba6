/** One loss makes a path lossy, and about 175 packets without one make it clean. */
const LOSS = { gain: 1 / 128, threshold: 0.002 } as const;
/** Repeats may be what congested the path. So they stop, and it takes this many losses more to start them again. */
const LOSSES_AFTER_CONGESTION = 3;

/** What a path has lost of late. */
export class LossHistory {
  private share = 0;
  private shareOfAnyCause = 0;

  /** Whether it has lost packets without being congested, so that repeating them is worthwhile. */
  get isLossy(): boolean {
    return this.share > LOSS.threshold;
  }

  /** Whether it has lost packets at all. A crowded link is seldom free of congestion, however noisy it is too. */
  get hasLost(): boolean {
    return this.isLossy || this.shareOfAnyCause > LOSS.threshold;
  }

  observe(ackedPackets: number, lostPackets: number, isCongested: boolean): void {
    this.share = average(this.share, ackedPackets, lostPackets);
    this.shareOfAnyCause = average(this.shareOfAnyCause, ackedPackets, lostPackets);
    if (isCongested) this.holdOff();
  }

  /** An outage takes repeats too, so its losses do not count. Its backlog will crowd a path that loses nothing else. */
  onOutage(): void {
    if (!this.isLossy) this.holdOff();
  }

  /** The other direction or the handshake has lost something, and a path seldom loses that alone. */
  suspect(): void {
    if (this.share > -LOSS.threshold) this.share = Math.max(this.share, LOSS.gain);
  }

  private holdOff(): void {
    this.share = -LOSSES_AFTER_CONGESTION * LOSS.gain;
  }
}

function average(share: number, ackedPackets: number, lostPackets: number): number {
  const kept = share === 0 ? 0 : share * (1 - LOSS.gain) ** (ackedPackets + lostPackets);
  return Math.min(1, kept + LOSS.gain * lostPackets);
}
