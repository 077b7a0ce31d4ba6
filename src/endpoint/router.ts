import { type Address, sameAddress } from '../connection/address.js';
import type { Peer } from '../connection/connection.js';
import {
  type Close,
  type CloseReason,
  type ControlPacket,
  encodeControlPacket,
  type Hello,
  isRefusal,
  MIN_HELLO_BYTES,
  type Reply,
  WIRE_VERSION,
} from '../wire/control-packet.js';
import { decodePacket } from '../wire/packet.js';
import type { StreamPacket } from '../wire/stream-packet.js';
import type { Endpoint } from './endpoint.js';
import { Reception } from './reception.js';
import { ReplyLimiter } from './reply-limiter.js';
import type { Session } from './session.js';

/** Finds the connection that a packet belongs to, and answers the packets that belong to none. */
export class Router {
  readonly sessions = new Map<bigint, Session>();
  connectionsRefused = 0;
  resetsSent = 0;
  /** A reply repeats the peer's ID, since its sender may know no other. */
  private readonly byRemoteId = new Map<bigint, Session>();
  /** Dials that expect the peer to dial too, until the two have met. */
  private readonly rendezvous = new Set<Session>();
  private readonly limiter = new ReplyLimiter();
  private lazyReception: Reception | undefined;

  constructor(private readonly endpoint: Endpoint) {}

  add(session: Session, isRendezvous = false): void {
    this.sessions.set(session.connection.id, session);
    if (isRendezvous) this.rendezvous.add(session);
    this.noteRemoteId(session);
  }

  remove(now: number, session: Session): boolean {
    const { id, transfer } = session.connection;
    if (transfer && this.byRemoteId.get(transfer.remoteId) === session) this.byRemoteId.delete(transfer.remoteId);
    this.rendezvous.delete(session);
    this.lazyReception?.onLeft(now, id);
    return this.sessions.delete(id);
  }

  /** False if the datagram was dropped as damaged, impossible or meant for no connection. */
  route(now: number, datagram: Buffer, from: Address): boolean {
    const packet = decodePacket(datagram);
    switch (packet?.type) {
      case 'stream':
        return this.onStreamPacket(now, packet, from);
      case 'hello':
        return datagram.length >= MIN_HELLO_BYTES && this.onHello(now, packet, from);
      case 'welcome': {
        const session = this.sessions.get(packet.id);
        if (!session?.connection.onWelcome(now, packet, from)) return false;
        this.noteRemoteId(session);
        session.wake();
        return true;
      }
      case 'close':
        return this.onClose(now, packet, from);
      case 'closeAck':
      case 'stranger':
        return this.onReply(now, packet, from);
      default:
        return packet?.type === 'knock';
    }
  }

  private get reception(): Reception {
    this.lazyReception ??= new Reception(this.endpoint.host);
    return this.lazyReception;
  }

  private noteRemoteId(session: Session): void {
    const remoteId = session.connection.transfer?.remoteId;
    if (remoteId !== undefined && !this.byRemoteId.has(remoteId)) this.byRemoteId.set(remoteId, session);
  }

  private onStreamPacket(now: number, packet: StreamPacket, from: Address): boolean {
    const session = this.sessions.get(packet.id);
    if (!session) return this.onUnknownId(now, packet, from);
    if (this.rendezvous.size > 0 && this.rendezvous.has(session) && !this.meet(now, session, packet)) return false;
    if (session.formerEndpoints && session.endpoint === this.endpoint && packet.challenge === undefined) {
      session.leaveFormerEndpoints();
    }
    const isTaken = session.connection.onStreamPacket(now, packet, from);
    session.charge();
    session.wake();
    return isTaken;
  }

  /** The peer of a rendezvous has had our welcome, which serves as well as our having had its. */
  private meet(now: number, session: Session, { join }: StreamPacket): boolean {
    if (session.connection.state === 'dialling') {
      const peer = join && this.reception.peerOf(now, join);
      if (!peer) return false;
      session.connection.open(now, peer);
      this.noteRemoteId(session);
    }
    return this.rendezvous.delete(session);
  }

  private onUnknownId(now: number, packet: StreamPacket, from: Address): boolean {
    const { id, join } = packet;
    if (!join || !this.lazyReception?.isProof(now, id, join, from)) {
      if (this.reply(now, { type: 'stranger', id }, from)) this.resetsSent++;
      return false;
    }
    const refusal = this.refusal();
    if (refusal) return this.refuse(now, join.diallerId, refusal, from);
    const peer: Peer | undefined = this.reception.peerOf(now, join);
    if (!peer) return false;
    this.reception.onAdmitted(id, join);
    this.endpoint.admit(now, peer, packet, from);
    return true;
  }

  private onHello(now: number, hello: Hello, from: Address): boolean {
    if (hello.version !== WIRE_VERSION) return this.refuse(now, hello.id, 'version', from);
    const dial = this.findRendezvous(from)?.connection;
    // A late copy of the hello of an open connection. Refusing it would end that connection.
    if (!dial && this.byRemoteId.has(hello.id)) return true;
    const refusal = dial ? undefined : this.refusal();
    const settings = (dial ?? this.endpoint.listener)?.settings;
    if (refusal || !settings) return this.refuse(now, hello.id, refusal ?? 'refused', from);
    this.endpoint.send(encodeControlPacket(this.reception.welcome(now, hello, from, settings, dial?.id)), from);
    return true;
  }

  private findRendezvous(from: Address): Session | undefined {
    for (const session of this.rendezvous) if (sameAddress(session.remote, from)) return session;
    return undefined;
  }

  private onClose(now: number, close: Close, from: Address): boolean {
    const session = this.sessions.get(close.id);
    const confirmation: Reply = { type: 'closeAck', id: close.id };
    if (!session) {
      // Our first confirmation may have been lost.
      if (!isRefusal(close.reason)) this.reply(now, confirmation, from);
      return false;
    }
    // The peer of a rendezvous refuses until it dials too.
    if (close.reason === 'refused' && this.rendezvous.has(session)) return true;
    if (isRefusal(close.reason) && session.connection.isEstablished) return true;
    if (session.connection.state !== 'dialling') this.endpoint.send(encodeControlPacket(confirmation), from);
    session.connection.onClose(now, close);
    session.wake();
    return true;
  }

  private onReply(now: number, { type, id }: Reply, from: Address): boolean {
    const session = this.byRemoteId.get(id);
    if (!session?.connection.path.isKnown(from)) return false;
    // A NAT may have given the port that the peer left to another karnet endpoint, which cannot speak for the peer.
    if (type === 'stranger' && session.connection.path.isMoving) return false;
    if (type === 'closeAck') session.connection.onCloseAck(now);
    else session.connection.onPeerGone(now, session.isConnected ? 'done' : 'refused');
    session.wake();
    return true;
  }

  private refusal(): CloseReason | undefined {
    if (!this.endpoint.listener) return 'refused';
    return this.endpoint.isFull ? 'busy' : undefined;
  }

  private refuse(now: number, id: bigint, reason: CloseReason, to: Address): true {
    this.connectionsRefused++;
    this.reply(now, { type: 'close', id, reason, offset: 0 }, to);
    return true;
  }

  private reply(now: number, packet: ControlPacket, to: Address): boolean {
    if (!this.limiter.allows(now)) return false;
    this.endpoint.send(encodeControlPacket(packet), to);
    return true;
  }
}
