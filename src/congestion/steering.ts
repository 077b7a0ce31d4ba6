import { AckSilence } from './ack-silence.js';
import type { DelayModel } from './delay-model.js';

/** While the window governs, the pace is this much faster. While the pace does, the window is BBR's two rounds. */
const SLACK = { pace: 1.5, window: 2, timerMs: 2 } as const;
/** With a cushion of this share of the round trip, acknowledgements are a better clock than any pace. */
const STALLING = 1 / 4;
/** The least share of the pace that is kept while what is in flight falls to the window. */
export const HARDEST_BRAKING = 1 / 4;

/**
 * An even flow meets a full queue at its own ebb, so the larger its share, the less it loses. Trains that grow with the
 * root of the target make the larger flow meet the brim first. Longer ones than `most` would overflow queues with room.
 */
const TRAIN = { perRoot: 0.8, least: 1, most: 3 } as const;

/** How a flow sends: held by its window, evenly, or slower than that until its queue has gone. */
export type Gait = 'bursty' | 'paced' | 'braking';

/** Turns the packets to send in a round trip into a window, a pacing rate and trains. */
export class Steering {
  window = 0;
  pacingRate = 0;
  trainPackets = 0;
  readonly silence = new AckSilence();

  constructor(private readonly delay: DelayModel) {}

  steer(gait: Gait, target: number, datagramSize: number, bytesInFlight: number, overflows: boolean): void {
    const train = gait === 'paced' && overflows ? Math.min(TRAIN.perRoot * Math.sqrt(target), TRAIN.most) : 0;
    this.trainPackets = train < TRAIN.least ? 0 : train;
    const { rtt, unloaded, cushion } = this.delay;
    const bytes = target * datagramSize;
    if (gait === 'bursty' || cushion > STALLING * unloaded) {
      this.window = bytes;
      this.pacingRate = (SLACK.pace * bytes) / (gait === 'bursty' ? rtt : unloaded);
      return;
    }
    const braking = Math.min(1, Math.max(HARDEST_BRAKING, (bytes / Math.max(1, bytesInFlight)) ** 2));
    this.pacingRate = gait === 'braking' ? (braking * bytes) / unloaded : bytes / rtt;
    this.window =
      SLACK.window * (bytes + datagramSize) + (SLACK.timerMs + this.silence.allowance(rtt)) * this.pacingRate;
  }
}
