/** Chance seldom makes a calm so many `times` as long as usual. It must also outlast a few `packets` and `rounds`. */
const OVERDUE = { times: 4, packets: 50, rounds: 2 } as const;
/** A search that overflows ends a long calm, and so about doubles the wait for the next. */
const GAIN = 1 / 4;

/**
 * Times the calm since overflow. A limit that is real is met again and again, and a false or a past one is not. The
 * usual calm counts round trips: in packets, a window that was cut deeply would wait all the longer.
 */
export class Calm {
  private packets = 0;
  private rounds = 0;
  private usualRounds = 0;

  /** Whether overflow should have come back by now. */
  get isOverdue(): boolean {
    return this.packets > OVERDUE.packets && this.rounds > Math.max(OVERDUE.times * this.usualRounds, OVERDUE.rounds);
  }

  add(rounds: number, window: number): void {
    this.rounds += rounds;
    this.packets += rounds * window;
  }

  /** Congestion has been met. */
  end(wasOverflow: boolean): void {
    if (wasOverflow) this.usualRounds += GAIN * (this.rounds - this.usualRounds);
    this.packets = this.rounds = 0;
  }
}
