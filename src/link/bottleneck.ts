import { type DirectionSettings, PERFECT_DIRECTION } from './settings.js';

/** What one line of a mahimahi trace lets through. */
const CHANCE_BYTES = 1500;

/** Replays a mahimahi trace: small packets share a chance, and an unused chance is gone. */
class CapacityTrace {
  private readonly period: number;
  /** Counts on through the repeats. */
  private chance = 0;
  private bytesUsed = 0;

  constructor(
    private readonly times: readonly number[],
    private readonly origin: number,
  ) {
    this.period = times.at(-1) as number;
  }

  /** When the last of `size` bytes leaves, if the first may leave at `start`. */
  send(start: number, size: number): number {
    if (this.chanceTime() < start) {
      const repeatsMissed = Math.floor((start - this.origin) / this.period) - 1;
      this.chance = Math.max(this.chance, repeatsMissed * this.times.length);
      while (this.chanceTime() < start) this.chance++;
      this.bytesUsed = 0;
    }
    for (this.bytesUsed += size; this.bytesUsed > CHANCE_BYTES; this.bytesUsed -= CHANCE_BYTES) this.chance++;
    return this.chanceTime();
  }

  private chanceTime(): number {
    const { times, chance } = this;
    return this.origin + Math.floor(chance / times.length) * this.period + (times[chance % times.length] as number);
  }
}

/** The narrow place of one direction: a policer, then a queue that drains at a rate or by a trace. */
export class Bottleneck {
  private settings: DirectionSettings = PERFECT_DIRECTION;
  private trace: CapacityTrace | undefined;
  private busyUntil = 0;
  private tokens = Infinity;
  private refilledAt = 0;

  /** Packets already in the queue keep their departure times. */
  configure(settings: DirectionSettings, now: number): void {
    if (settings.capacity !== this.settings.capacity) {
      this.trace = settings.capacity && new CapacityTrace(settings.capacity, now);
    }
    this.settings = settings;
  }

  /** Whether the policer lets the packet through. */
  admits(now: number, size: number): boolean {
    const { policeRate, policeBurst } = this.settings;
    if (policeRate === Infinity) return true;
    this.tokens = Math.min(policeBurst, this.tokens + ((now - this.refilledAt) * policeRate) / 8000);
    this.refilledAt = now;
    if (this.tokens < size) return false;
    this.tokens -= size;
    return true;
  }

  /** How long a packet that came now would wait behind others. */
  wait(now: number): number {
    return Math.max(0, this.busyUntil - now);
  }

  /** Queues a packet, and returns the time at which its last bit leaves. */
  enqueue(now: number, size: number): number {
    const start = Math.max(now, this.busyUntil);
    this.busyUntil = this.trace ? this.trace.send(start, size) : start + (size * 8000) / this.settings.rate;
    return this.busyUntil;
  }
}
