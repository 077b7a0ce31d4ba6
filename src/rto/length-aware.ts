import type { Estimator, RttSample } from './estimator.js';
import { ALPHA, BETA, deviationMargin } from './jacobson.js';

/** A path's rate changes more slowly than its queues, so the slope remembers about this many samples. */
const SLOPE_MEMORY = 64;
/** Sizes that differ by less than about this many bytes say more about noise than about the slope. */
const LEAST_TELLING_SPREAD = 8;

/** A running least-squares fit of round trip against size, in which old samples fade. */
class SlopeFit {
  private samples = 0;
  private meanBytes = 0;
  private meanRtt = 0;
  private variance = 0;
  private covariance = 0;

  get msPerByte(): number {
    return this.covariance / Math.max(this.variance, LEAST_TELLING_SPREAD ** 2);
  }

  add({ rtt, bytes }: RttSample): void {
    this.samples = Math.min(this.samples + 1, SLOPE_MEMORY);
    const gain = 1 / this.samples;
    const extraBytes = bytes - this.meanBytes;
    const extraRtt = rtt - this.meanRtt;
    this.meanBytes += gain * extraBytes;
    this.meanRtt += gain * extraRtt;
    this.variance = (1 - gain) * (this.variance + gain * extraBytes * extraBytes);
    this.covariance = (1 - gain) * (this.covariance + gain * extraBytes * extraRtt);
  }
}

/**
 * The allowance for packet length that RFC 889, 2.2 calls for: Jacobson's estimator, with the deviation taken from
 * a line through delay against size. With packets of one size it is RFC 6298's.
 */
export class LengthAwareEstimator implements Estimator {
  smoothedRtt: number | undefined;
  rttVariation = 0;
  private smoothedBytes = 0;
  private readonly fit = new SlopeFit();

  observe(sample: RttSample): void {
    const { rtt, bytes } = sample;
    if (this.smoothedRtt === undefined) {
      this.smoothedRtt = rtt;
      this.smoothedBytes = bytes;
      this.rttVariation = rtt / 2;
    } else {
      this.rttVariation += BETA * (Math.abs(rtt - this.expectedRtt(this.smoothedRtt, bytes)) - this.rttVariation);
      this.smoothedRtt += ALPHA * (rtt - this.smoothedRtt);
      this.smoothedBytes += ALPHA * (bytes - this.smoothedBytes);
    }
    this.fit.add(sample);
  }

  timeout(bytes: number): number | undefined {
    if (this.smoothedRtt === undefined) return undefined;
    return this.expectedRtt(this.smoothedRtt, bytes) + deviationMargin(this.rttVariation);
  }

  private expectedRtt(smoothedRtt: number, bytes: number): number {
    // Neither the time per byte nor the fixed delay can be negative.
    const steepest = smoothedRtt / Math.max(1, this.smoothedBytes);
    const msPerByte = Math.min(Math.max(0, this.fit.msPerByte), steepest);
    return smoothedRtt + msPerByte * (bytes - this.smoothedBytes);
  }
}
