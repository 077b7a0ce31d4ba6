/** About as long as CUBIC takes to fill a queue again (RFC 9438, 4.2), or Reno on a short path (4.3). */
const MEMORY = { ms: 15_000, rounds: 150 } as const;

/**
 * Remembers the queue of a flow that fills it until it overflows, as TCP does. Just after such a rival's cut, the least
 * delay ever seen is still its queue, so a latecomer that forgot would yield to all of the refill.
 */
export class Rival {
  private hasOverflowed = false;
  /** The highest delay that was lately others' doing. It sinks toward the base. */
  private held = -Infinity;

  observe(base: number, elapsed: number, rtt: number): void {
    const forgotten = Math.min(1, elapsed / Math.min(MEMORY.ms, MEMORY.rounds * rtt));
    this.held = this.held > base ? this.held - forgotten * (this.held - base) : base;
  }

  onOverflow(): void {
    this.hasOverflowed = true;
  }

  forget(): void {
    this.hasOverflowed = false;
    this.held = -Infinity;
  }

  /** The ms of queue above the delay `floor`, and at least what is `adopted` now. With no overflow there is no rival. */
  queueOver(floor: number, adopted: number): number {
    return this.hasOverflowed ? Math.max(adopted, this.held - floor) : 0;
  }
}
