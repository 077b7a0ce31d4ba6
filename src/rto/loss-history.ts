/** One loss makes a path lossy, and about 175 packets without one make it clean. */
const LOSS = { gain: 1 / 128, threshold: 0.002 } as const;
/** Repeats may be what congested the path. So they stop, and it takes this many losses more to start them again. */
const LOSSES_AFTER_CONGESTION = 3;

/** Whether a path has of late lost packets without being congested, so that repeating them is worthwhile. */
export class LossHistory {
  private share = 0;

  get isLossy(): boolean {
    return this.share > LOSS.threshold;
  }

  observe(ackedPackets: number, lostPackets: number, isCongested: boolean): void {
    if (this.share !== 0) this.share *= (1 - LOSS.gain) ** (ackedPackets + lostPackets);
    this.share = Math.min(1, this.share + LOSS.gain * lostPackets);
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
