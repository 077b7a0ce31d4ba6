/** Pings that follow a probe or a timeout on a lossy path. Loss comes in runs, and any one of them ends the silence. */
export const EXTRA_PINGS = 3;
/** Where pings arrive and data does not, they would hold off backoff and death for ever. So they are rationed. */
const MAX_TRIES = 16;
/** Chance seldom lets only pings through so often. A policer does, and they then use up what data needs. */
const MAX_IDLE_ANSWERS = 3;

/** Decides when a silence is worth a few small packets more than its retries. */
export class ExtraPings {
  /** When the next one should leave. */
  deadline = Infinity;
  private left = 0;
  private gap = 0;
  private triesSinceProgress = 0;
  /** Silences that have ended with no byte taken, less the times that bytes were taken with no silence. */
  private idleAnswers = 0;

  /** They leave with the probe, which chance may take. */
  onProbe(now: number, isPathLossy: boolean): void {
    this.plan(now, isPathLossy, 0);
  }

  /** What outlasted the probes is a fade or an outage. They are spread over the wait, to find its end sooner. */
  onTimeout(now: number, hasPathLost: boolean, timeout: number): void {
    this.plan(now, hasPathLost, timeout / (EXTRA_PINGS + 1));
  }

  /** One leaves at once. */
  add(): void {
    this.left ||= 1;
    this.deadline = -Infinity;
  }

  take(now: number): boolean {
    if (this.deadline > now) return false;
    this.deadline = --this.left > 0 ? now + this.gap : Infinity;
    return true;
  }

  onSilenceEnded(): void {
    this.idleAnswers = Math.min(this.idleAnswers, MAX_IDLE_ANSWERS) + 1;
    this.cancel();
  }

  /** The cumulative acknowledgement has advanced. */
  onProgress(): void {
    this.triesSinceProgress = 0;
    this.idleAnswers = Math.max(0, this.idleAnswers - 1);
  }

  cancel(): void {
    this.left = 0;
    this.deadline = Infinity;
  }

  private plan(now: number, isWorthwhile: boolean, gap: number): void {
    const isRationed = ++this.triesSinceProgress > MAX_TRIES || this.idleAnswers >= MAX_IDLE_ANSWERS;
    this.left = isWorthwhile && !isRationed ? EXTRA_PINGS : 0;
    this.gap = gap;
    this.deadline = this.left > 0 ? now + gap : Infinity;
  }
}
