import type { Address } from '../connection/address.js';
import type { Peer } from '../connection/connection.js';
import { ownParameters } from '../connection/negotiation.js';
import type { ConnectionSettings } from '../connection/settings.js';
import type { Hello, Welcome } from '../wire/control-packet.js';
import { decodeParameters } from '../wire/parameters.js';
import type { Join } from '../wire/stream-packet.js';
import { Cookies } from './cookies.js';
import type { Host } from './host.js';

/** The answering side of handshakes. It keeps nothing about a dialler until the dialler has proved its address. */
export class Reception {
  private readonly cookies: Cookies;
  /** When the cookies of the accepted connections that are still open were issued. */
  private readonly admitted = new Map<bigint, number>();

  constructor(private readonly host: Host) {
    this.cookies = new Cookies(host.randomId);
  }

  /** `ownId` is given when this end is dialling the same peer, and so has an ID already. */
  welcome(now: number, hello: Hello, from: Address, settings: ConnectionSettings, ownId?: bigint): Welcome {
    const cookie = this.cookies.issue(now);
    const listenerId = ownId ?? this.cookies.listenerId(cookie, hello.id, from);
    const parameters = ownParameters(settings, from, this.host.socketLimit);
    return { type: 'welcome', id: hello.id, listenerId, attempt: hello.attempt, cookie, parameters };
  }

  /** Whether `id` is one that a fresh welcome gave to this dialler at this address. */
  isProof(now: number, id: bigint, { cookie, diallerId }: Join, from: Address): boolean {
    return this.cookies.isValid(now, id, cookie, diallerId, from);
  }

  /** Undefined if the join is malformed. */
  peerOf(now: number, join: Join): Peer | undefined {
    const parameters = decodeParameters(join.parameters);
    const elapsed = now - this.cookies.issuedAt(join.cookie);
    if (!parameters || elapsed < 0) return undefined;
    return { id: join.diallerId, parameters, rtt: join.held < elapsed ? elapsed - join.held : elapsed };
  }

  onAdmitted(id: bigint, { cookie }: Join): void {
    this.admitted.set(id, this.cookies.issuedAt(cookie));
  }

  onLeft(now: number, id: bigint): void {
    const issuedAt = this.admitted.get(id);
    if (issuedAt === undefined) return;
    this.admitted.delete(id);
    this.cookies.spend(now, id, issuedAt);
  }
}
