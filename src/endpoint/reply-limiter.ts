/** Enough for every client of a restarted server to hear within seconds, at under 2 Mbit/s. */
export const REPLY_LIMIT = { perMs: 2, burst: 500 } as const;

/** A token bucket on resets and refusals, which anyone can provoke. */
export class ReplyLimiter {
  private tokens: number = REPLY_LIMIT.burst;
  private updatedAt = -Infinity;

  allows(now: number): boolean {
    this.tokens = Math.min(REPLY_LIMIT.burst, this.tokens + (now - this.updatedAt) * REPLY_LIMIT.perMs);
    this.updatedAt = now;
    if (this.tokens < 1) return false;
    this.tokens--;
    return true;
  }
}
