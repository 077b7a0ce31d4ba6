/** What each stream may buffer in each direction even when the budget is spent, so that none stalls for good. */
export const GUARANTEED_BYTES = 16 * 1024;
/** What is left of the guarantee to writers once the guarantees themselves have used up much of the overdraft. */
const LAST_RESORT_BYTES = 2 * 1024;
/** Under a small limit, so much is no reason to slow anyone. */
const NEGLIGIBLE_EXCESS_BYTES = 16 * GUARANTEED_BYTES;
/** Set aside for what a busy port takes whatever it buffers: compiled code and spare blocks, up to 3 MiB on Node 20. */
const RESERVE = { most: 3 * 2 ** 20, fromLimit: 16 * 2 ** 20, share: 1 / 4 } as const;
/** How far past the limit those who hold little may go, while those who hold most give way. */
const OVERDRAFT_SHARE = 1 / 32;

/** The bytes that all the connections of an endpoint may buffer between them. */
export class Budget {
  used = 0;
  /** How many addresses have an account. */
  accounts = 0;
  /** The limit, less what is set aside. A small limit could not cover that, and is left whole. */
  usable = 0;
  overdraft = 0;
  private whole = 0;

  constructor(limit: number) {
    this.limit = limit;
  }

  get limit(): number {
    return this.whole;
  }

  set limit(bytes: number) {
    const reserve = Math.floor((bytes - RESERVE.fromLimit) * RESERVE.share);
    this.whole = bytes;
    this.usable = bytes - Math.min(Math.max(0, reserve), RESERVE.most);
    this.overdraft = OVERDRAFT_SHARE * this.usable;
  }

  get spare(): number {
    return Math.max(0, this.usable - this.used);
  }

  /** What any connection may have in its send buffer. Many that crawl are better than some that are reset. */
  get guaranteedToWriters(): number {
    const isDeep = this.used - this.usable > Math.max(this.overdraft / 4, NEGLIGIBLE_EXCESS_BYTES);
    return isDeep ? LAST_RESORT_BYTES : GUARANTEED_BYTES;
  }
}

/** One address's part of a budget. It may take all that is spare, and once nothing is, up to an equal share. */
export class Account {
  used = 0;

  constructor(readonly budget: Budget) {}

  get spare(): number {
    const { spare, usable, accounts, overdraft, used } = this.budget;
    return Math.max(spare, Math.min(usable / accounts - this.used, usable + overdraft - used));
  }

  charge(bytes: number): void {
    this.used += bytes;
    this.budget.used += bytes;
  }
}
