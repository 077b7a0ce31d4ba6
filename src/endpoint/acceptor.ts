import { type Address, copyAddress } from '../connection/address.js';
import type { Peer } from '../connection/context.js';
import { ownParameters } from '../connection/negotiation.js';
import { type ConnectionSettings, DEFAULT_SETTINGS } from '../connection/settings.js';
import {
  type CloseReason,
  type ControlPacket,
  encodeControlPacket,
  type Hello,
  isRefusal,
  MIN_HELLO_BYTES,
  WIRE_VERSION,
} from '../wire/control-packet.js';
import { expandCounter } from '../wire/cursor.js';
import type { ConnectionPacket } from '../wire/packet.js';
import { decodeParameters, encodeParameters, MAX_OWNERS, type Parameters } from '../wire/parameters.js';
import type { Join, StreamPacket } from '../wire/stream-packet.js';
import { NO_COOKIE, ownerOf } from '../wire/ticket.js';
import { Cookies } from './cookies.js';
import type { Host } from './host.js';
import { low32 } from './keyed-hash.js';
import { ReplyLimiter } from './reply-limiter.js';
import { TicketOffice } from './ticket-office.js';

const MAX_ATTEMPT = 255;
const MAX_UNTAKEN_MS = 2 ** 32 - 1;

/** An endpoint, as its acceptor sees it. */
export interface Door {
  readonly host: Host;
  readonly address: Address;
  /** The settings of the latest listener, and when it began. */
  readonly listening: { readonly settings: ConnectionSettings; readonly since: number } | undefined;
  send(datagram: Buffer, to: Address): void;
  /** Why a dialler at this address would be refused. Once it `isProven` to be there, room is made for it if need be. */
  refusalFor(now: number, address: string, isProven: boolean): CloseReason | undefined;
  admit(now: number, packet: StreamPacket, from: Address, peer: Peer): void;
}

/** Answers the packets that belong to no connection. It keeps nothing about a dialler that has not proved its address. */
export class Acceptor {
  connectionsRefused = 0;
  resetsSent = 0;
  private readonly limiter = new ReplyLimiter();
  private readonly cookies: Cookies;
  private office: TicketOffice | undefined;
  private seat: number | undefined;
  /** The ticks of the cookies of the accepted connections that are still open. */
  private readonly admitted = new Map<bigint, number>();

  constructor(private readonly door: Door) {
    this.cookies = new Cookies(door.host.randomId, door.host.siblings);
  }

  /** A book promises the settings of the listener that gave it, so a new listener honours none. */
  onNewListener(): void {
    this.office = undefined;
  }

  onHello(now: number, { id, version, attempt, parameters }: Hello, from: Address): void {
    const refusal = version === WIRE_VERSION ? this.refusalOfHello(now, from) : 'version';
    if (refusal) this.refuse(now, id, refusal, from);
    else this.welcome(now, id, attempt, from, this.offerBook(now, decodeParameters(parameters)?.book, from));
  }

  /** Answers the hello of a peer that this end is dialling too, as connection `id`. */
  onRendezvous(now: number, hello: Hello, from: Address, dial: { id: bigint; settings: ConnectionSettings }): void {
    const cookie = this.cookies.cookie(this.cookies.tickAt(now), dial.id, from);
    const parameters = encodeParameters(ownParameters(dial.settings, from.address, this.door.host.socketLimit));
    this.send({ type: 'welcome', id: hello.id, listenerId: dial.id, attempt: hello.attempt, cookie, parameters }, from);
  }

  /** Undefined if the join is malformed. */
  peerOf(now: number, join: Join, parameters = decodeParameters(join.parameters)): Peer | undefined {
    const elapsed = this.cookies.ageOf(now, this.cookies.tickOf(now, join.cookie));
    return parameters && { id: join.diallerId, parameters, rtt: join.delay < elapsed ? elapsed - join.delay : elapsed };
  }

  /** Takes a packet for an ID that is not here. False if it is dropped, and its sender told so if that helps. */
  onStranger(now: number, packet: ConnectionPacket, from: Address): boolean {
    const { id } = packet;
    if (packet.type === 'close' && !isRefusal(packet.reason)) this.reply(now, { type: 'closeAck', id }, from);
    if (packet.type !== 'stream') return false;
    const { join } = packet;
    const parameters = join && decodeParameters(join.parameters);
    if (join && !parameters) return false;
    if (join && parameters?.ticket !== undefined) return this.onTicket(now, packet, join, parameters, from);
    if (join && parameters && this.onCookie(now, packet, join, parameters, from)) return true;
    if (this.reply(now, { type: 'statelessReset', id }, from)) this.resetsSent++;
    return false;
  }

  onLeft(now: number, id: bigint): void {
    const tick = this.admitted.get(id);
    if (tick === undefined) return;
    this.admitted.delete(id);
    this.cookies.spend(now, id, tick);
  }

  private get settings(): ConnectionSettings {
    return this.door.listening?.settings ?? DEFAULT_SETTINGS;
  }

  /** Among siblings, the one that is to have the connection decides when the join comes. */
  private refusalOfHello(now: number, from: Address): CloseReason | undefined {
    const isForSibling = (this.door.host.siblings?.listening.length ?? 0) > 0;
    return isForSibling ? undefined : this.door.refusalFor(now, from.address, false);
  }

  private officeAt(now: number): TicketOffice {
    const { host, listening } = this.door;
    this.office ??= new TicketOffice(listening?.since ?? now, host.randomId, host.siblings);
    return this.office;
  }

  /** False unless the cookie is one of ours. */
  private onCookie(now: number, packet: StreamPacket, join: Join, parameters: Parameters, from: Address): boolean {
    const { cookies, door } = this;
    const tick = cookies.tickOf(now, join.cookie);
    if (!cookies.isUnused(now, tick, packet.id, join.diallerId)) return false;
    if (join.cookie !== cookies.cookie(tick, packet.id, from)) {
      // A NAT has changed the address since the welcome. The ID stays, so the two cookies open one connection at most.
      if (parameters.rejoin) this.welcome(now, join.diallerId, 0, from, {}, tick, packet.id);
      return parameters.rejoin === true;
    }
    const refusal = door.refusalFor(now, from.address, true);
    if (refusal) {
      this.refuse(now, join.diallerId, refusal, from);
      return true;
    }
    const record = this.settings.pathMemory
      ? this.officeAt(now).find(now, parameters.book, from.address, true)
      : undefined;
    const memory = record?.address === from.address ? record : undefined;
    this.admitted.set(packet.id, tick);
    door.admit(now, packet, copyAddress(from), { memory, ...(this.peerOf(now, join, parameters) as Peer) });
    return true;
  }

  private onTicket(now: number, packet: StreamPacket, join: Join, parameters: Parameters, from: Address): boolean {
    const { door } = this;
    const { siblings, origin = 0, clock } = door.host;
    const { book, ticket = 0, age = 0 } = parameters;
    const office = this.officeAt(now);
    const owner = ownerOf(packet.id);
    const isOurs = !siblings || owner === siblings.owner;
    const record = isOurs ? office.find(now, book, from.address, true) : undefined;
    // Siblings vouch for a worker that has gone as of the time when it stopped listening.
    const isOpen = !siblings || siblings.listening.includes(siblings.owner);
    const isGood =
      isOpen && record && office.isGood(now, record, from.address) && office.isFresh(now, record, age + join.delay);
    const isUnseen = record?.isUnseen(ticket);
    const isSpent = record?.isSpent(ticket);
    const refusal = isGood && !isSpent ? door.refusalFor(now, from.address, isUnseen === true) : undefined;
    const opens = isGood && isUnseen && !refusal && this.owners !== undefined;
    if (isUnseen) record?.settle(now, ticket, opens ? 'spent' : 'declined');
    if (opens) {
      door.admit(now, packet, copyAddress(from), { id: join.diallerId, parameters, rtt: undefined, memory: record });
    } else if (refusal) {
      this.refuse(now, join.diallerId, refusal, from);
    } else if (packet.size >= MIN_HELLO_BYTES) {
      const knowsSince = isOurs ? office.knowsSince : siblings.lastSeen(owner);
      const untaken = Math.min(record ? Infinity : Math.max(0, Math.floor(clock.now() - knowsSince)), MAX_UNTAKEN_MS);
      const verdict = isSpent ? { spent: true } : { untaken, seat: this.seatName };
      const attempt = Math.min(Math.max(0, expandCounter(packet.number, origin) - origin), MAX_ATTEMPT);
      this.decline(now, join.diallerId, attempt, from, verdict, book);
    }
    return opens === true || refusal !== undefined;
  }

  /** A refusal would say that no process took the bytes. So a dialler that is to be refused is sent back to its hello. */
  private decline(
    now: number,
    id: bigint,
    attempt: number,
    to: Address,
    verdict: Partial<Parameters>,
    book: Uint8Array | undefined,
  ): void {
    if (verdict.spent || this.refusalOfHello(now, to)) {
      const parameters = encodeParameters({ window: 0, ...verdict });
      this.send({ type: 'welcome', id, listenerId: 0n, attempt, cookie: NO_COOKIE, parameters }, to);
    } else {
      this.welcome(now, id, attempt, to, { ...this.offerBook(now, book, to, true), ...verdict });
    }
  }

  /** What a welcome says about books, to a dialler that has `shown` one or asked for one. */
  private offerBook(now: number, shown: Uint8Array | undefined, from: Address, isVoid = false): Partial<Parameters> {
    if (!shown || !this.settings.pathMemory) return {};
    const office = this.officeAt(now);
    const { issuer } = office;
    const record = isVoid ? undefined : office.find(now, shown, from.address, false);
    if (record && office.isGood(now, record, from.address)) return { issuer };
    return { issuer, book: office.issue(now, from.address), owners: this.owners, seat: this.seatName };
  }

  /** Undefined where tickets are not taken: the kernel would bring most of them to the wrong process. */
  private get owners(): readonly number[] | undefined {
    const { siblings, isPortShared, randomId } = this.door.host;
    if (!this.settings.earlyData || isPortShared) return undefined;
    const all = siblings?.listening ?? [];
    if (all.length === 0) return siblings ? [siblings.owner] : [];
    const first = Number(randomId() % BigInt(all.length));
    return [...all.slice(first), ...all.slice(0, first)].slice(0, MAX_OWNERS);
  }

  private get seatName(): number {
    const { host, address } = this.door;
    this.seat ??= host.seatOf?.(address) ?? low32(host.randomId());
    return this.seat;
  }

  private welcome(
    now: number,
    id: bigint,
    attempt: number,
    to: Address,
    extras: Partial<Parameters>,
    tick = this.cookies.tickAt(now),
    listenerId = this.cookies.listenerId(tick, id),
  ): void {
    const cookie = this.cookies.cookie(tick, listenerId, to);
    const own = ownParameters(this.settings, to.address, this.door.host.socketLimit);
    this.send(
      { type: 'welcome', id, listenerId, attempt, cookie, parameters: encodeParameters(Object.assign(own, extras)) },
      to,
    );
  }

  private refuse(now: number, diallerId: bigint, reason: CloseReason, to: Address): void {
    this.connectionsRefused++;
    this.reply(now, { type: 'close', id: diallerId, reason, offset: 0 }, to);
  }

  private reply(now: number, packet: ControlPacket, to: Address): boolean {
    if (!this.limiter.allows(now)) return false;
    this.send(packet, to);
    return true;
  }

  private send(packet: ControlPacket, to: Address): void {
    this.door.send(encodeControlPacket(packet), to);
  }
}
