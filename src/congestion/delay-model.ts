import { DelayNoise, JITTER } from './delay-noise.js';
import { Rival } from './rival.js';

/** Delays are averaged over this share of a round trip. No one sample counts for more than `maxGain`. */
const SMOOTHING = { rounds: 1 / 4, maxGain: 1 / 2 } as const;
/** Two quartz clocks part by less than this share, so the base may rise as fast. */
export const DRIFT = 250e-6;
/** A fall of the base by this share of the round trip is more than its drift. */
const FALL_ROUNDS = 1 / 32;
/** The delay at which packets are lost is averaged with RFC 6298's gain. Under `leastRounds` it tells of no queue. */
const BRIM = { gain: 1 / 8, leastRounds: 1 / 32 } as const;
/** Shares of the idle round trip from which a queue shows, and from which it might be all that a router holds. */
export const QUEUE_DEPTH = { showing: 1 / 16, full: 1 / 8 } as const;
/** A queue has room once it has been deeper by so many round trips, more than TCP's cut explains, and packets' gaps. */
const ROOM = { rounds: 1, packetGaps: 4 } as const;
/** Delay jumps if it rises by more than a pair's `packetGaps`, or a timer's `ms`, could explain. */
const JUMP = { packetGaps: 2, ms: 1 } as const;
/** It may have jumped unseen if samples were sent this far apart. */
const UNSEEN = { rounds: 1 / 2, packetGaps: 8 } as const;

/** How the flow is sending, which decides what of its delay is noise. */
export interface Sending {
  /** The ms between its packets, or Infinity while it sends in bursts. */
  readonly packetGap: number;
  readonly isStarting: boolean;
  readonly isCrowded: boolean;
}

/**
 * What delays say about the queue at the bottleneck, in ms. It goes by the delay one way, so that a queue on the way
 * back is not taken for ours. That delay includes the unknown difference of two clocks, which cancels out.
 */
export class DelayModel {
  /** The round trip now, with its queue. */
  rtt: number;
  /** From the first full packet on, tiny ones, which cross a slow link sooner, have no say in the base. */
  knowsFullPackets = false;
  /** The queue beyond what noise explains. */
  queue = 0;
  /** The queue that is left to a link which stalls. `queue` does not count it. */
  cushion = 0;
  /** Whether the queue is known to hold so much more that delay will warn long before anything is lost. */
  hasRoom = false;
  /** Whether the last sample may be of another route than the one before it. */
  hasJumped = false;
  readonly rival = new Rival();
  private readonly noise = new DelayNoise();
  private minRtt = Infinity;
  private latest = 0;
  private smoothed = 0;
  /** The delay that counts as no queue, and the least that was seen. They differ by a queue that was adopted. */
  private base = Infinity;
  private lowest = Infinity;
  private readonly marked = { base: -Infinity, lowest: -Infinity };
  /** The delay at which packets have been lost. */
  private brim = -Infinity;
  /** The highest delay since the last overflow. */
  private deepest = -Infinity;
  private sampledAt = -Infinity;

  constructor(handshakeRtt: number) {
    this.rtt = handshakeRtt;
  }

  /** The round trip less `queue`. */
  get unloaded(): number {
    return this.rtt - this.queue;
  }

  /** The least round trip, as a share of `unloaded`. */
  get bareShare(): number {
    return Math.min(1, this.minRtt / this.unloaded);
  }

  /** The queue that others have lately held, on a path that overflows. */
  get rivalsQueue(): number {
    const { base, lowest } = this;
    return this.rival.queueOver(lowest + this.noise.margin + this.cushion, base > lowest ? base - lowest : 0);
  }

  get hasRival(): boolean {
    return this.rivalsQueue > this.leastFullQueue;
  }

  get hasAdopted(): boolean {
    return this.base - this.lowest >= QUEUE_DEPTH.showing * this.unloaded;
  }

  get showsQueue(): boolean {
    return this.queue > QUEUE_DEPTH.showing * this.unloaded;
  }

  /** Whether not even the cushion is there. */
  get isEmpty(): boolean {
    return this.smoothed - this.base - this.noise.margin <= QUEUE_DEPTH.showing * this.unloaded;
  }

  /** Whether the last sample alone shows a queue, of more than a timer's tick. */
  get isFilling(): boolean {
    return this.queueAt(this.latest) > QUEUE_DEPTH.showing * this.unloaded + 1;
  }

  /** Whether the queue, with what was adopted, is long enough to explain a loss. */
  get mayBeFull(): boolean {
    return this.smoothed - this.lowest - this.noise.margin - this.cushion > this.leastFullQueue;
  }

  /** The queue as a share of the one that overflows, up to 1. Where loss comes with no queue, it is always 1. */
  get fill(): number {
    const least = BRIM.leastRounds * this.rtt + JITTER.leastMs;
    const { smoothed, brim, lowest } = this;
    return brim > smoothed && smoothed >= lowest ? (smoothed - lowest + least) / (brim - lowest + least) : 1;
  }

  get leastFullQueue(): number {
    return QUEUE_DEPTH.full * this.unloaded;
  }

  observe(now: number, rtt: number, sample: number, sending: Sending, isTiny = false): void {
    if (!isTiny && !this.knowsFullPackets) {
      this.forget();
      this.knowsFullPackets = true;
    }
    const delay = isTiny && this.knowsFullPackets && this.base < Infinity ? Math.max(sample, this.base) : sample;
    if (this.base === Infinity) {
      this.smoothed = this.latest = delay;
      this.rtt = this.minRtt = rtt;
    }
    const elapsed = now - this.sampledAt;
    this.hasJumped = this.isJump(delay, elapsed, sending.packetGap);
    const gain = Math.min(SMOOTHING.maxGain, elapsed / (SMOOTHING.rounds * this.rtt));
    this.rtt += gain * (rtt - this.rtt);
    this.smoothed += gain * (delay - this.smoothed);
    this.noise.observe(delay - this.latest, elapsed, sending.packetGap, this.rtt);
    this.base = Math.min(this.base + DRIFT * elapsed, this.smoothed);
    this.lowest = Math.min(this.lowest + DRIFT * elapsed, this.base);
    this.minRtt = Math.min(this.minRtt, rtt);
    this.noise.setMargin(this.smoothed - this.base, sending.isStarting, sending.isCrowded);
    this.cushion = this.noise.cushion(this.rtt, this.minRtt);
    this.queue = this.queueAt(this.smoothed);
    this.deepest = Math.max(this.deepest, this.smoothed);
    this.hasRoom = this.deepest - this.smoothed > Math.max(ROOM.rounds * this.rtt, ROOM.packetGaps * sending.packetGap);
    if (this.hasRoom) this.rival.forget();
    else this.rival.observe(this.base, elapsed, this.rtt);
    this.latest = delay;
    this.sampledAt = now;
    if (this.marked.base === -Infinity) this.markFloor();
  }

  onLoss(weight: number): void {
    const { smoothed, brim } = this;
    this.brim = brim < this.lowest ? smoothed : brim + weight * BRIM.gain * (smoothed - brim);
  }

  onOverflow(): void {
    this.deepest = this.smoothed;
    this.hasRoom = false;
    this.rival.onOverflow();
  }

  /** What counts as no queue now is what `hasFallen` compares with. */
  markFloor(): void {
    this.marked.base = this.base;
    this.marked.lowest = this.lowest;
  }

  /** Whether the floor that was marked has proved to be a queue. On a short queue that overflows, the base falls often. */
  hasFallen(isBaseSteady: boolean): boolean {
    const margin = FALL_ROUNDS * this.unloaded + this.noise.margin;
    return this.lowest < this.marked.lowest - margin || (isBaseSteady && this.base < this.marked.base - margin);
  }

  /** The present queue is not this flow's to drain. */
  adopt(): void {
    this.base = this.smoothed;
    this.queue = 0;
  }

  /** This flow alone drained the queue to the base, so whatever was adopted is part of the route. */
  confirmBase(): void {
    this.lowest = this.base;
    this.rival.forget();
  }

  forget(): void {
    this.base = this.lowest = Infinity;
    this.queue = 0;
    this.marked.base = this.marked.lowest = -Infinity;
    this.rival.forget();
  }

  private isJump(delay: number, elapsed: number, packetGap: number): boolean {
    const ordinary = Math.max(JUMP.packetGaps * packetGap, JUMP.ms) + this.noise.margin;
    if (delay - this.smoothed > ordinary + QUEUE_DEPTH.showing * this.rtt) return true;
    const sampleGap = elapsed - (delay - this.latest);
    return sampleGap > Math.max(UNSEEN.rounds * this.rtt, UNSEEN.packetGaps * packetGap);
  }

  private queueAt(delay: number): number {
    return Math.max(0, Math.min(delay - this.base - this.noise.margin - this.cushion, this.rtt - this.minRtt));
  }
}
