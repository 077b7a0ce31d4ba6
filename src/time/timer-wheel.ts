/** One bit of a 32-bit mask for each slot. */
const SLOTS = 32;
/** With 1 ms ticks, ten levels reach 35,000 years, so no deadline overflows. */
const LEVELS = 10;
const SLOT_WIDTH = Array.from({ length: LEVELS + 1 }, (_, level) => SLOTS ** level);
const UNSET = -1;

/** A place on the wheel, which its owner keeps and reuses. */
export class WheelTimer<Owner> {
  tick = 0;
  slot = UNSET;
  previous: WheelTimer<Owner> | undefined;
  next: WheelTimer<Owner> | undefined;

  constructor(readonly owner: Owner) {}

  /** Whether it is set, and for no later than setting it for `time` would. */
  ringsBy(time: number): boolean {
    return this.slot !== UNSET && this.tick <= Math.ceil(time);
  }
}

/**
 * A hierarchical timer wheel (Varghese and Lauck, 1987) with 1 ms ticks. Setting and cancelling take constant time.
 * A timer sits on the level of the highest base-32 digit in which its tick differs from the present one.
 */
export class TimerWheel<Owner> {
  private readonly slots = new Array<WheelTimer<Owner> | undefined>(SLOTS * LEVELS).fill(undefined);
  private readonly occupied = new Int32Array(LEVELS);
  private tick = 0;

  /** When `advance` next has work, be it only to part timers that share a slot. Infinity when the wheel is empty. */
  get nextDeadline(): number {
    const slot = this.firstSlot();
    if (slot === UNSET) return Infinity;
    const { tick, next } = this.slots[slot] as WheelTimer<Owner>;
    return next ? this.startOf(slot) : tick;
  }

  /** Sets or moves a timer. It never expires before `time`; Infinity cancels it. */
  set(timer: WheelTimer<Owner>, time: number): void {
    const tick = Math.max(Math.ceil(time), this.tick);
    if (timer.slot !== UNSET && timer.tick === tick) return;
    this.cancel(timer);
    // This also turns away NaN, for which `insert` would seek a level for ever.
    if (!(tick < (SLOT_WIDTH[LEVELS] as number))) return;
    timer.tick = tick;
    this.insert(timer);
  }

  cancel(timer: WheelTimer<Owner>): void {
    const { slot, previous, next } = timer;
    if (slot === UNSET) return;
    if (next) next.previous = previous;
    if (previous) previous.next = next;
    else this.slots[slot] = next;
    if (!previous && !next) (this.occupied[Math.floor(slot / SLOTS)] as number) &= ~(1 << (slot % SLOTS));
    timer.slot = UNSET;
    timer.previous = timer.next = undefined;
  }

  /** Takes off the timers that are due by `now`, and returns their owners, earliest first. */
  advance(now: number): Owner[] {
    const expired: Owner[] = [];
    for (let slot = this.firstSlot(); slot !== UNSET && this.startOf(slot) <= now; slot = this.firstSlot()) {
      this.tick = this.startOf(slot);
      for (let timer = this.slots[slot]; timer; timer = this.slots[slot]) {
        this.cancel(timer);
        if (timer.tick === this.tick) expired.push(timer.owner);
        else this.insert(timer);
      }
    }
    this.tick = Math.max(this.tick, Math.floor(now));
    return expired;
  }

  private insert(timer: WheelTimer<Owner>): void {
    let level = 0;
    while (digitsFrom(level + 1, timer.tick) !== digitsFrom(level + 1, this.tick)) level++;
    const index = digitsFrom(level, timer.tick) % SLOTS;
    timer.slot = level * SLOTS + index;
    timer.next = this.slots[timer.slot];
    if (timer.next) timer.next.previous = timer;
    this.slots[timer.slot] = timer;
    (this.occupied[level] as number) |= 1 << index;
  }

  private firstSlot(): number {
    for (let level = 0; level < LEVELS; level++) {
      const mask = this.occupied[level] as number;
      if (mask !== 0) return level * SLOTS + 31 - Math.clz32(mask & -mask);
    }
    return UNSET;
  }

  private startOf(slot: number): number {
    const level = Math.floor(slot / SLOTS);
    return (digitsFrom(level + 1, this.tick) * SLOTS + (slot % SLOTS)) * (SLOT_WIDTH[level] as number);
  }
}

function digitsFrom(level: number, tick: number): number {
  return Math.floor(tick / (SLOT_WIDTH[level] as number));
}
