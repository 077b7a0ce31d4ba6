import { travelsAsIPv6 } from '../connection/address.js';
import type { Clock } from '../time/clock.js';
import { Bottleneck } from './bottleneck.js';
import { DelayLine, type Deliver } from './delay-line.js';
import { bursts, type LossProcess, lossProcess } from './loss.js';
import { drawExponential, forkRandom, type Random, seededRandom } from './random.js';
import {
  applyChanges,
  checkObject,
  checkSeed,
  type DirectionSettings,
  type LinkChanges,
  type LinkSettings,
  PERFECT_DIRECTION,
} from './settings.js';
import { type DirectionStats, type LinkStats, WaitHistogram } from './stats.js';

/** The IP and UDP headers in front of a datagram. */
const HEADER_BYTES = { ipv4: 28, ipv6: 48 } as const;

export function headerBytesFor(address: string): number {
  return travelsAsIPv6(address) ? HEADER_BYTES.ipv6 : HEADER_BYTES.ipv4;
}

/** What one direction holds at most, whatever its settings. More counts as overflow. */
const MAX_IN_TRANSIT = { datagrams: 2 ** 20, bytes: 256 * 2 ** 20 } as const;

/** Mean number of datagrams in a burst of long delays. */
const GLITCH_LENGTH = 2;

/** One way across a link: MTU, policer, queue and bottleneck, then loss, damage and delay. */
export class Direction {
  settings: DirectionSettings = PERFECT_DIRECTION;
  private readonly bottleneck = new Bottleneck();
  private readonly line: DelayLine;
  private readonly waits = new WaitHistogram();
  private isLost: LossProcess = () => false;
  private isGlitch: () => boolean = () => false;
  private lastDue = 0;
  private readonly counts = {
    packets: 0,
    bytes: 0,
    lost: 0,
    overflowed: 0,
    policed: 0,
    oversized: 0,
    duplicated: 0,
    reordered: 0,
    corrupted: 0,
  };

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
  ) {
    this.line = new DelayLine(clock);
  }

  configure(next: DirectionSettings): void {
    const now = this.clock.now();
    const { loss, burst, fade, glitch } = this.settings;
    if (next.loss !== loss || next.burst !== burst || next.fade !== fade) {
      this.isLost = lossProcess(next, forkRandom(this.random), now);
    }
    if (next.glitch !== glitch) this.isGlitch = bursts(next.glitch, GLITCH_LENGTH, this.random);
    this.bottleneck.configure(next, now);
    this.settings = next;
  }

  /**
   * Takes a datagram across, and returns how often `deliver` will be called: 0, 1 or 2 times, never before this
   * returns. The datagram is neither copied nor changed.
   */
  carry(datagram: Buffer, deliver: Deliver, headerBytes: number = HEADER_BYTES.ipv4): number {
    const { settings, counts, bottleneck } = this;
    const now = this.clock.now();
    const size = datagram.length + headerBytes;
    counts.packets++;
    counts.bytes += size;
    if (size > settings.mtu) return this.drop('oversized');
    if (!bottleneck.admits(now, size)) return this.drop('policed');
    const wait = bottleneck.wait(now);
    if (wait > settings.queue || this.isFull) return this.drop('overflowed');
    this.waits.add(wait);
    const departure = bottleneck.enqueue(now, size);
    if (this.isLost(departure)) return this.drop('lost');

    this.lastDue = Math.max(this.lastDue, departure + this.drawDelay(size));
    this.forward(datagram, deliver);
    if (!this.happens(settings.duplicate)) return 1;
    counts.duplicated++;
    this.line.addInOrder(this.lastDue, datagram, deliver);
    return 2;
  }

  stats(): DirectionStats {
    const { packets, bytes, ...fates } = this.counts;
    const dropped = fates.lost + fates.overflowed + fates.policed + fates.oversized;
    const inTransit = this.line.datagrams;
    const delivered = packets + fates.duplicated - dropped - inTransit;
    return { packets, bytes, delivered, inTransit, dropped, ...fates, queueDelay: this.waits.summary() };
  }

  private get isFull(): boolean {
    return this.line.datagrams >= MAX_IN_TRANSIT.datagrams || this.line.bytes >= MAX_IN_TRANSIT.bytes;
  }

  private drop(cause: 'oversized' | 'policed' | 'overflowed' | 'lost'): 0 {
    this.counts[cause]++;
    return 0;
  }

  private happens(share: number): boolean {
    return share > 0 && this.random() < share;
  }

  private drawDelay(size: number): number {
    const { settings, random } = this;
    let { delay } = settings;
    if (settings.jitter > 0) delay += settings.jitter * random();
    if (size > settings.longAbove) delay += settings.longDelay;
    if (this.isGlitch()) delay += drawExponential(random, settings.glitchDelay);
    return delay;
  }

  private forward(intact: Buffer, deliver: Deliver): void {
    const { corrupt, reorder, reorderDelay, delay } = this.settings;
    const datagram = intact.length > 0 && this.happens(corrupt) ? this.flipOneBit(intact) : intact;
    if (this.happens(reorder)) {
      this.counts.reordered++;
      this.line.addOutOfOrder(this.lastDue + (reorderDelay ?? Math.max(1, delay / 2)), datagram, deliver);
    } else {
      this.line.addInOrder(this.lastDue, datagram, deliver);
    }
  }

  private flipOneBit(datagram: Buffer): Buffer {
    this.counts.corrupted++;
    const copy = Buffer.from(datagram);
    const bit = Math.floor(this.random() * copy.length * 8);
    (copy[bit >> 3] as number) ^= 1 << (bit & 7);
    return copy;
  }
}

/** The link model: two directions on one clock, real or virtual. It does no I/O. */
export class Link {
  readonly up: Direction;
  readonly down: Direction;

  constructor(settings: LinkSettings, clock: Clock) {
    checkObject('settings', settings);
    const { seed = 1, ...changes } = settings;
    checkSeed(seed);
    const random = seededRandom(seed);
    this.up = new Direction(clock, forkRandom(random));
    this.down = new Direction(clock, forkRandom(random));
    this.set(changes);
  }

  /** Changes the settings that are named, for datagrams from now on. A bad one throws, and nothing changes. */
  set(changes: LinkChanges): void {
    checkObject('changes', changes);
    const up = applyChanges(this.up.settings, changes, 'up');
    const down = applyChanges(this.down.settings, changes, 'down');
    this.up.configure(up);
    this.down.configure(down);
  }

  stats(): LinkStats {
    return { up: this.up.stats(), down: this.down.stats() };
  }
}
