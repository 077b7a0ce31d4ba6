/** Chance seldom makes a calm so many `times` as long as usual. It must also outlast a few `packets` and `rounds`. */
const OVERDUE = { times: 4, packets: 50, rounds: 2 } as const;
/** A search that overflows ends a long calm, and so about doubles the wait for the next. */
const GAIN = 1 / 4;

/** Counts the packets since overflow. A limit that is real is met again and again, and a false or a past one is not. */
export class Calm {
  private packets = 0;
  private usual = OVERDUE.packets / OVERDUE.times;

  add(packets: number): void {
    this.packets += packets;
  }

  /** Congestion has been met. */
  end(wasOverflow: boolean): void {
    if (wasOverflow) this.usual += GAIN * (this.packets - this.usual);
    this.packets = 0;
  }

  /** Whether overflow should have come back by now, for a window of so many packets. */
  isOverdue(window: number): boolean {
    return this.packets > Math.max(OVERDUE.times * this.usual, OVERDUE.packets, OVERDUE.rounds * window);
  }
}
