import type { Clock } from '../time/clock.js';
import { DATAGRAMS_PER_TURN } from './scheduler.js';

/** A pause costs about as much as two or three wake-ups. */
const LEAST_PER_TICK = 4;

/**
 * Has a dense stream read once a tick, as a network card moderates its interrupts. The last datagram of each batch has
 * then only just come, so the acknowledgement that times it stays true.
 */
export class Moderator {
  private tick = 0;
  private countedSince = -Infinity;
  private count = 0;
  private hasPaused = false;
  private isDeciding = false;

  constructor(
    private readonly clock: Clock,
    private readonly pauseReading: (ms: number) => void,
  ) {}

  /** The datagrams after this one may wait for `tick` ms. */
  onDatagram(now: number, tick: number): void {
    this.tick = tick;
    this.count++;
    if (this.isDeciding) return;
    if (!this.hasPaused && now - this.countedSince < tick) return;
    // After a pause, the rest of the batch is still to be counted.
    this.isDeciding = this.hasPaused || this.isDense(now);
    if (this.isDeciding) this.clock.defer(this.decide);
    else this.restart(now);
  }

  private readonly decide = (): void => {
    const now = this.clock.now();
    this.isDeciding = false;
    this.hasPaused = this.isDense(now);
    if (this.hasPaused) this.pauseReading(this.tick);
    this.restart(now);
  };

  /** A turn's worth is a batch already. More may be waiting, and could overflow the socket's buffer in a pause. */
  private isDense(now: number): boolean {
    const { count, tick } = this;
    return tick > 0 && count < DATAGRAMS_PER_TURN && count * tick >= LEAST_PER_TICK * (now - this.countedSince);
  }

  private restart(now: number): void {
    this.countedSince = now;
    this.count = 0;
  }
}
