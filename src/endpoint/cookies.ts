import type { Address } from '../connection/address.js';
import { loadCrypto } from './host.js';

/** A dialler repeats its join for about this long before it gives up. */
export const COOKIE_LIFE_MS = 120_000;
export const MAX_SPENT_COOKIES = 16_384;
const TICKS_PER_MS = 1000;

/** A cookie is the time of a welcome in microseconds, shifted by a secret so that it does not tell the uptime. */
export class Cookies {
  private readonly secret = Buffer.alloc(32);
  private readonly shift: bigint;
  /** The listener IDs of closed connections, with when their cookies were issued. */
  private readonly spent = new Map<bigint, number>();
  private notBefore = -Infinity;

  constructor(randomId: () => bigint) {
    for (let at = 0; at < this.secret.length; at += 8) this.secret.writeBigUInt64BE(randomId(), at);
    this.shift = randomId();
  }

  issue(now: number): bigint {
    return BigInt.asUintN(64, BigInt(Math.floor(now * TICKS_PER_MS)) + this.shift);
  }

  issuedAt(cookie: bigint): number {
    return Number(BigInt.asUintN(64, cookie - this.shift)) / TICKS_PER_MS;
  }

  /** The listener's ID for a connection. Only someone who receives at `from` learns it, so using it is the proof. */
  listenerId(cookie: bigint, diallerId: bigint, from: Address): bigint {
    const hmac = loadCrypto().createHmac('sha256', this.secret);
    return hmac.update(`${cookie} ${diallerId} ${from.port} ${from.address}`).digest().readBigUInt64BE();
  }

  isValid(now: number, id: bigint, cookie: bigint, diallerId: bigint, from: Address): boolean {
    const issuedAt = this.issuedAt(cookie);
    const isFresh = issuedAt <= now && issuedAt > Math.max(this.notBefore, now - COOKIE_LIFE_MS);
    return isFresh && !this.spent.has(id) && id === this.listenerId(cookie, diallerId, from);
  }

  /** Keeps a late copy of a closed connection's first packet from opening it again. */
  spend(now: number, id: bigint, issuedAt: number): void {
    const { spent } = this;
    spent.set(id, issuedAt);
    for (const [oldId, oldIssuedAt] of spent) {
      if (spent.size <= MAX_SPENT_COOKIES && oldIssuedAt > now - COOKIE_LIFE_MS) break;
      // What is forgotten must stay invalid, so every cookie as old as that one expires early.
      this.notBefore = Math.max(this.notBefore, oldIssuedAt);
      spent.delete(oldId);
    }
  }
}
