import type { Random } from '../link/random.js';
import type { Alarm, Clock } from '../time/clock.js';

/** How long after its time Linux wakes Node, as measured on Node 20. */
const WAKING_MS = { least: 0.05, spread: 0.1 } as const;

/** One host's view of a shared clock: it reads `offset` ms more, and gains the share `drift`. */
export class HostClock implements Clock {
  constructor(
    private readonly shared: Clock,
    private readonly offset: number,
    private readonly drift: number,
    private readonly random: Random,
  ) {}

  now(): number {
    return this.offset + this.shared.now() * (1 + this.drift);
  }

  /**
   * Waits whole milliseconds and a little more, as Node does. Exact alarms would keep hosts in one order for ever, and
   * the first would win every full queue (Floyd and Jacobson's phase effects, 1992).
   */
  at(time: number, callback: () => void): Alarm {
    const wait = Math.max(1, Math.ceil(time - this.now())) + WAKING_MS.least + WAKING_MS.spread * this.random();
    return this.shared.at(this.shared.now() + wait / (1 + this.drift), callback);
  }

  defer(callback: () => void): void {
    this.shared.defer(callback);
  }
}
