/** What each stream may buffer in each direction even when the budget is spent, so that none stalls for good. */
export const GUARANTEED_BYTES = 16 * 1024;

/** The bytes that all the connections of an endpoint may buffer between them. */
export class Budget {
  used = 0;

  constructor(public limit: number) {}

  get spare(): number {
    return Math.max(0, this.limit - this.used);
  }
}
