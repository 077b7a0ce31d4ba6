/** RFC 3550's gain for jitter, and Jacobson's margin of four deviations. Timers alone are good for `leastMs`. */
export const JITTER = { gain: 1 / 16, margin: 4, leastMs: 0.25 } as const;
/** A margin from a few early samples is doubtful, so it is kept this much wider. */
const KEPT_WIDER = 1.5;
/** A stall adds more delay at once than a sender could: so many gaps between packets or samples, or a timer's burst. */
const STALL = { packetGaps: 2, sampleGaps: 3, burstMs: 2, gain: 1 / 64 } as const;
/**
 * Few samples are stalls, so it takes many times their root mean square to cover one. Any tolerance covers
 * `freeRounds`. A cushion for less would go to fast flows alone, which take jitter for stalls.
 */
const CUSHION = { margin: 14, freeRounds: 1 / 8, maxRounds: 1 } as const;

/** The ms of delay that are no sign of congestion: jitter, and the stalls of a link that sends in fits. */
export class DelayNoise {
  /** By how much jitter may lift the delay over its base. */
  margin: number = JITTER.leastMs;
  private kept = 0;
  private jitter = 0;
  private stallPower = 0;
  private lastStep = 0;

  /** Takes the change from one sample to the next. Between samples far apart a queue may do anything. */
  observe(step: number, elapsed: number, packetGap: number, rtt: number): void {
    const close = rtt / 2;
    // A queue moves one way for a while. Noise turns about.
    const isTurn = step * this.lastStep < 0 && elapsed < close;
    this.jitter += JITTER.gain * ((isTurn ? Math.min(Math.abs(step), Math.abs(this.lastStep)) : 0) - this.jitter);
    const sampleGap = elapsed - step;
    const ordinary = Math.max(STALL.packetGaps * packetGap, STALL.sampleGaps * sampleGap, STALL.burstMs);
    const stall = sampleGap < close ? Math.max(0, step - ordinary) : 0;
    this.stallPower += STALL.gain * (stall ** 2 - this.stallPower);
    this.lastStep = step;
  }

  /**
   * `height` is the delay over its base. Jitter that keeps order turns into steady delay as packets close up, so the
   * margin of a flow that `isStarting` is kept until the delay comes down. In a crowd, jitter is the others' packets,
   * and only fast flows can measure it, so a wide margin would favour them.
   */
  setMargin(height: number, isStarting: boolean, isCrowded: boolean): void {
    const present = JITTER.leastMs + (isCrowded ? 1 : JITTER.margin) * this.jitter;
    const wider = KEPT_WIDER * present;
    this.kept = Math.min(isStarting ? Math.max(this.kept, wider) : this.kept, height + wider);
    this.margin = Math.max(present, this.kept);
  }

  /** The queue that a link which stalls needs, to have something to send when it resumes. */
  cushion(rtt: number, minRtt: number): number {
    const needed = CUSHION.margin * Math.sqrt(this.stallPower) - CUSHION.freeRounds * rtt;
    return Math.min(Math.max(0, needed), CUSHION.maxRounds * minRtt);
  }
}
