/** Trains stop once so many more of them have lost only their tail than pairs have lost a packet. */
const MISFITS = 5;
/** One misfit is forgiven in so many bursts, so that a path which has changed is tried again. */
const FORGIVEN_AFTER = 2000;

/**
 * Finds out whether trains are too long for the queue. No cut would save their tails then, and the rate would fall
 * without end. A queue that is merely crowded drops the first two packets of a burst too.
 */
export class TrainFit {
  private misfits = 0;

  get hasRoom(): boolean {
    return this.misfits <= MISFITS - 1;
  }

  onBurst(): void {
    this.misfits = Math.max(0, this.misfits - 1 / FORGIVEN_AFTER);
  }

  /** A burst kept its first two packets, and lost its last. */
  onMisfit(): void {
    this.misfits = Math.min(this.misfits + 1, MISFITS);
  }

  /** While no trains leave, a lost pair is nothing to compare them with. */
  onPairLost(): void {
    if (this.hasRoom) this.misfits = Math.max(0, this.misfits - 1);
  }
}
