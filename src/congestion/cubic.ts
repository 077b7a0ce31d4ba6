import type { CongestionController, Feedback } from './controller.js';

// RFC 9438, sections 4.1 to 4.3.
const C = 0.4;
const BETA = 0.7;
const RENO_ALPHA = (3 * (1 - BETA)) / (1 + BETA);
/** RFC 6928. */
const INITIAL_PACKETS = 10;
const MIN_PACKETS = 2;
/** Linux's tcp_pacing_ss_ratio and tcp_pacing_ca_ratio. */
const PACING_GAIN = { slowStart: 2, avoidance: 1.2 } as const;
/**
 * Below its least window TCP slows down by timeouts, which tail probes forestall here. So a cut that the window cannot
 * take slows the pace, until so many `packets` have arrived, and at most to a window in RFC 6298's least timeout.
 */
const SLOWDOWN = { packets: 3, mostMs: 1000 } as const;

/** The curve that the window follows since the last reduction. Windows are in bytes. */
interface Epoch {
  readonly start: number;
  readonly plateau: number;
  /** Seconds from `start` to the plateau. */
  readonly k: number;
  renoWindow: number;
}

/** CUBIC (RFC 9438). It takes every loss for congestion. */
export class Cubic implements CongestionController {
  readonly pairEvery = Infinity;
  readonly trainPackets = 0;
  readonly burstTime = 0;
  window: number;
  private threshold = Infinity;
  private lastMaximum = 0;
  /** The round trips over which a window is paced. */
  private slowdown = 1;
  private epoch: Epoch | undefined;
  private reducedAt = -Infinity;
  private beforeReduction: Record<'window' | 'threshold' | 'lastMaximum' | 'slowdown', number>;

  constructor(
    public datagramSize: number,
    private smoothedRtt: number,
  ) {
    this.window = INITIAL_PACKETS * datagramSize;
    this.beforeReduction = { window: this.window, threshold: Infinity, lastMaximum: 0, slowdown: 1 };
  }

  get isCongested(): boolean {
    return this.slowdown > 1;
  }

  get pacingRate(): number {
    const gain = this.window < this.threshold ? PACING_GAIN.slowStart : PACING_GAIN.avoidance;
    return (gain * this.window) / (this.slowdown * this.smoothedRtt);
  }

  onSettled(): void {}

  onIdle(): void {}

  resume(now: number, bytes: number): void {
    if (bytes >= this.window) return;
    this.window = this.threshold = this.lastMaximum = Math.max(bytes, MIN_PACKETS * this.datagramSize);
    this.reducedAt = now;
    this.epoch = undefined;
  }

  disregardUpTo(sentAt: number): void {
    this.reducedAt = sentAt;
  }

  onFeedback({ now, ackedBytes, ackedSentAt, lostSentAt, smoothedRtt, rate }: Feedback): void {
    this.smoothedRtt = smoothedRtt;
    if (lostSentAt > this.reducedAt) this.reduce(now);
    const rested = this.slowdown * BETA ** (ackedBytes / (SLOWDOWN.packets * this.datagramSize));
    this.slowdown = Math.max(1, Math.min(rested, SLOWDOWN.mostMs / smoothedRtt));
    if (ackedSentAt < this.reducedAt) return;
    // Section 5.8: a window that is not used does not grow, and its curve stands still.
    if (rate?.applicationLimited) this.epoch = undefined;
    else if (this.window < this.threshold) this.window += ackedBytes;
    else this.followCurve(now, ackedBytes);
  }

  onTimeout(now: number): void {
    this.reduce(now);
    this.lastMaximum = 0;
    this.window = MIN_PACKETS * this.datagramSize;
  }

  undo(): void {
    this.slowdown = Math.min(this.slowdown, this.beforeReduction.slowdown);
    if (this.window >= this.beforeReduction.window) return;
    ({ window: this.window, threshold: this.threshold, lastMaximum: this.lastMaximum } = this.beforeReduction);
    this.epoch = undefined;
  }

  private reduce(now: number): void {
    const { window, threshold, lastMaximum, slowdown } = this;
    this.beforeReduction = { window, threshold, lastMaximum, slowdown };
    if (window * BETA < MIN_PACKETS * this.datagramSize) this.slowdown /= BETA;
    // Section 4.7, fast convergence: a flow whose share is shrinking gives way sooner.
    this.lastMaximum = window < lastMaximum ? (window * (1 + BETA)) / 2 : window;
    this.window = this.threshold = Math.max(window * BETA, MIN_PACKETS * this.datagramSize);
    this.reducedAt = now;
    this.epoch = undefined;
  }

  private followCurve(now: number, ackedBytes: number): void {
    const { window, datagramSize } = this;
    const plateau = Math.max(this.lastMaximum, window);
    this.epoch ??= { start: now, plateau, k: Math.cbrt((plateau - window) / datagramSize / C), renoWindow: window };
    const { epoch } = this;
    const alpha = epoch.renoWindow < epoch.plateau ? RENO_ALPHA : 1;
    epoch.renoWindow += (alpha * datagramSize * ackedBytes) / window;
    const seconds = (now + this.smoothedRtt - epoch.start) / 1000;
    const curve = epoch.plateau + C * (seconds - epoch.k) ** 3 * datagramSize;
    const target = Math.min(Math.max(curve, window), 1.5 * window);
    this.window = Math.max(epoch.renoWindow, window + ((target - window) * ackedBytes) / window);
  }
}
