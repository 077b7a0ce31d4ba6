/** About how many packets the estimate remembers. */
const MEMORY_PACKETS = 2000;
/** The estimate starts as if so many packets had arrived, so that a few unlucky ones prove little. */
const PRIOR_PACKETS = 16;
/** A sender never makes up for more than this, so that a wrong estimate at worst doubles its rate. */
const MAX_SHARE = 0.5;
/** The cap where no queue has ever shown, so that what seems random might be a full queue. */
const MAX_UNPROVEN_SHARE = 0.15;
/** BBRv3 tolerates 2% in a round. Ours is judged over several, on paths that are lossy anyway. */
const TOLERATED_SHARE = 0.04;

/** The share of packets that the path loses however slowly they are sent. */
export class RandomLoss {
  isProven = false;
  private lost = 0;
  private total = 0;

  /** A standard error above the mean: too low a figure would cost throughput, and too high a one costs little. */
  get share(): number {
    if (this.lost === 0) return 0;
    return Math.min(
      this.isProven ? MAX_SHARE : MAX_UNPROVEN_SHARE,
      (this.lost + Math.sqrt(this.lost)) / (this.total + PRIOR_PACKETS),
    );
  }

  /** Takes in the fate of packets that cannot have overfilled a queue. */
  observe(ackedPackets: number, lostPackets: number): void {
    const kept = Math.exp(-(ackedPackets + lostPackets) / MEMORY_PACKETS);
    this.lost = this.lost * kept + lostPackets;
    this.total = this.total * kept + ackedPackets + lostPackets;
  }

  /** Takes in a whole round. Random loss spares no round, so one that lost far less shows the estimate to be too high. */
  review(ackedPackets: number, lostPackets: number): void {
    const expected = this.share * (ackedPackets + lostPackets);
    if (lostPackets < expected - 2 * Math.sqrt(expected)) this.observe(ackedPackets, lostPackets);
  }

  /** Whether so much loss is more than chance and a brief probe explain. */
  isExceededBy(ackedPackets: number, lostPackets: number): boolean {
    const expected = this.share * (ackedPackets + lostPackets);
    return lostPackets > expected + Math.sqrt(expected) + TOLERATED_SHARE * (ackedPackets + lostPackets);
  }
}
