import type { Address } from '../connection/address.js';
import type { ConnectionContext, Peer } from '../connection/context.js';
import type { DialPlan } from '../connection/dial.js';
import type { Failure } from '../connection/failure.js';
import type { ConnectionSettings } from '../connection/settings.js';
import { isIntact } from '../wire/checksum.js';
import { type CloseReason, type Hello, MIN_HELLO_BYTES, WIRE_VERSION } from '../wire/control-packet.js';
import { encodeEchoReply, MIN_ECHO_BYTES } from '../wire/echo.js';
import { type ConnectionPacket, decodePacket } from '../wire/packet.js';
import { PacketType } from '../wire/packet-type.js';
import type { StreamPacket } from '../wire/stream-packet.js';
import { Acceptor, type Door } from './acceptor.js';
import type { Channel } from './channel.js';
import type { DatagramSocket } from './datagram-socket.js';
import type { Host, Stance } from './host.js';
import { type EndpointLimits, Ledger } from './ledger.js';
import { Moderator } from './moderator.js';
import type { Port, Tenant } from './port.js';
import { Router } from './router.js';
import { Scheduler } from './scheduler.js';
import { Session } from './session.js';
import { handOn } from './siblings.js';

/** A UDP port's figures. */
export interface EndpointStats {
  /** Connections on the port, closing ones included. */
  connections: number;
  bytesBuffered: number;
  datagramsReceived: number;
  /** Damaged, malformed, impossible, or for no connection. */
  datagramsDropped: number;
  connectionsRefused: number;
  /** Connections that were reset to make room for other addresses. */
  connectionsEvicted: number;
  /** Answers to packets for connections that the port does not have. */
  resetsSent: number;
  /** Whether `offload` was asked for and works. */
  offload: boolean;
}

export interface Listener {
  readonly settings: ConnectionSettings;
  readonly answerPings: boolean;
  accept(channel: Channel): void;
  /** Asks the listener to stop, as a cluster does when it disconnects a worker. */
  close?(): void;
}

export interface DialOptions {
  /** The peer is expected to dial us at the same time, and both dials become one connection. */
  readonly rendezvous?: boolean;
  /** Default `early`, as far as the settings allow. */
  readonly mode?: DialPlan['mode'];
}

const ENDPOINT_FULL: Failure = { code: 'ENOBUFS', detail: 'the endpoint is at its limit of connections or of bytes' };
const SOCKET_CLOSED: Failure = { code: 'EBADF', detail: 'the UDP socket was closed' };
/** What each connection may still send when the process exits. */
const LAST_BURST = 64;

/** A UDP port that listens and dials. It closes its socket once it is released and its last connection has ended. */
export class Endpoint implements Door, Port {
  readonly address: Address;
  readonly scheduler: Scheduler;
  readonly ledger = new Ledger();
  listener: Listener | undefined;
  listening: Door['listening'];
  /** Sockets on single addresses of the host, so that answers leave from the address that was dialled. */
  readonly aliases = new Map<string, DatagramSocket>();
  private readonly router = new Router();
  /** Made when it is first needed: most endpoints only dial. */
  private ownAcceptor: Acceptor | undefined;
  private readonly moderator: Moderator | undefined;
  private readonly context: ConnectionContext;
  private state: 'held' | 'released' | 'closed' = 'held';
  private readonly onClosed: (() => void)[] = [];
  private isReferenced = true;
  private holds = 0;
  private unfinishedSends = 0;
  private datagramsReceived = 0;
  private datagramsDropped = 0;

  constructor(
    private readonly socket: DatagramSocket,
    readonly host: Host,
  ) {
    const { address, port } = socket.address();
    const { randomId, socketLimit, origin = 0, linkToward = () => undefined } = host;
    const { clockShift } = host.siblings ?? host.destinations;
    this.address = { address, port };
    this.scheduler = Scheduler.of(host.clock);
    this.moderator = host.pauseReading && new Moderator(host.clock, host.pauseReading);
    this.context = {
      randomId,
      socketLimit,
      origin,
      clockShift,
      linkToward,
      forbidsFragments: host.offload !== undefined,
    };
    socket.on('message', this.receive);
  }

  get limits(): EndpointLimits {
    return { maxConnections: this.ledger.maxConnections, maxBufferedBytes: this.ledger.budget.limit };
  }

  set limits({ maxConnections, maxBufferedBytes }: EndpointLimits) {
    this.ledger.maxConnections = maxConnections;
    this.ledger.budget.limit = maxBufferedBytes;
  }

  /** Whether the port is open only for connections that the application has let go of. */
  get isDraining(): boolean {
    return this.state === 'released' && [...this.router.tenants.values()].every((tenant) => !tenant.hasUser);
  }

  listen(listener: Listener): void {
    this.listener = listener;
    this.listening = { settings: listener.settings, since: this.host.clock.now() };
    this.ownAcceptor?.onNewListener();
    this.host.takeStance?.('loose');
    this.host.siblings?.announce(true);
    this.host.onHello?.();
    this.ref();
  }

  stopListening(): void {
    this.host.siblings?.announce(false);
    this.listener = undefined;
    this.changeHolds(0);
  }

  dial(to: Address, settings: ConnectionSettings, { rendezvous = false, mode = 'early' }: DialOptions = {}): Channel {
    const { host, ledger, router } = this;
    const needsMapping = this.address.address.includes(':') && !to.address.includes(':');
    const remote = { address: needsMapping ? `::ffff:${to.address}` : to.address, port: to.port };
    const refusal = this.state === 'closed' ? SOCKET_CLOSED : ledger.isFull ? ENDPOINT_FULL : undefined;
    const session = new Session(
      host.randomId(),
      remote,
      settings,
      this,
      this.context,
      ledger.holdingOf(remote.address),
    );
    const remembers = settings.pathMemory && !rendezvous && mode !== 'knock';
    session.connection.startDialling(host.clock.now(), {
      destination: remembers ? host.destinations.find(this.address.address, remote, settings) : undefined,
      mode: mode === 'early' && !settings.earlyData ? 'handshake' : mode,
    });
    if (refusal) {
      session.fail(refusal);
      return session;
    }
    this.attach(session);
    if (rendezvous) router.rendezvous.add(session);
    session.watchesPeer = !rendezvous;
    session.wake();
    return session;
  }

  stats(): EndpointStats {
    const { router, ledger, ownAcceptor, datagramsReceived, datagramsDropped } = this;
    return {
      connections: Math.max(router.tenants.size, ledger.connections),
      bytesBuffered: ledger.budget.used,
      datagramsReceived,
      datagramsDropped,
      connectionsRefused: ownAcceptor?.connectionsRefused ?? 0,
      connectionsEvicted: ledger.evictions,
      resetsSent: ownAcceptor?.resetsSent ?? 0,
      offload: this.host.offload?.isOn ?? false,
    };
  }

  /** Whether a connection that came another way, and so has proved its address, may count toward the port's limits. */
  admitsGuest(address: string): boolean {
    const isAdmitted = this.ledger.admits(this.host.clock.now(), address, true);
    if (!isAdmitted) this.acceptor.connectionsRefused++;
    return isAdmitted;
  }

  /** Whether listening keeps the process alive. Each connection decides for itself. */
  ref(): void {
    this.isReferenced = true;
    this.changeHolds(0);
  }

  unref(): void {
    this.isReferenced = false;
    this.changeHolds(0);
  }

  /** Stops listening, and lets the port close after its connections. */
  release(onClosed?: () => void): void {
    if (this.state === 'closed') return void onClosed?.();
    this.state = 'released';
    if (onClosed) this.onClosed.push(onClosed);
    this.stopListening();
    this.closeIfIdle();
  }

  /** Has the listener close, and calls back once the port has. */
  drain(onClosed?: () => void): void {
    if (onClosed) this.onClosed.push(onClosed);
    this.listener?.close?.();
  }

  /** Undoes `release`, if the port is still open. */
  reclaim(): boolean {
    if (this.state !== 'released') return false;
    this.state = 'held';
    return true;
  }

  /** The socket has gone from under the connections. */
  onSocketClosed(): void {
    for (const tenant of this.router.tenants.values()) if (tenant.port === this) tenant.fail(SOCKET_CLOSED);
  }

  onProcessExit(): void {
    for (const tenant of this.router.tenants.values()) if (tenant.port === this) tenant.flushOnExit(LAST_BURST);
  }

  onNetworkError(code: string): void {
    if (!this.isSolitary) return;
    for (const tenant of this.router.tenants.values()) if (tenant.port === this) tenant.onNetworkError(code);
  }

  attach(tenant: Tenant): void {
    this.router.add(tenant);
    if (this.router.tenants.size > 1) this.host.takeStance?.('loose');
  }

  detach(tenant: Tenant): void {
    this.ownAcceptor?.onLeft(this.host.clock.now(), tenant.connection.id);
    if (!this.router.remove(tenant)) return;
    if (this.state === 'held') this.host.takeStance?.('loose');
    this.closeIfIdle();
  }

  takeStance(stance: Stance, remote: Address): boolean {
    if (!this.isSolitary || !this.host.takeStance || this.state === 'closed') return false;
    this.host.takeStance(stance, remote);
    return true;
  }

  addressToward(remote: Address): Address {
    const { address, port } = this.address;
    const isWildcard = address === '0.0.0.0' || address === '::';
    return { address: remote.via || (isWildcard && this.host.locate?.(remote)) || address, port };
  }

  changeHolds(change: number): void {
    this.holds += change;
    if (this.state === 'closed') return;
    const isAwaited = this.state === 'released' && this.onClosed.length > 0;
    if (this.holds > 0 || isAwaited || (this.listener && this.isReferenced)) this.socket.ref();
    else this.socket.unref();
  }

  send(datagram: Buffer, to: Address, sender?: Tenant): void {
    if (this.state === 'closed') return;
    const onSent = sender && this.trackSend(sender);
    try {
      const socket = (to.via !== undefined && this.aliases.get(to.via)) || this.socket;
      socket.send(datagram, to.port, to.address, onSent);
    } catch (error) {
      onSent?.(error as Error);
    }
  }

  refusalFor(now: number, address: string, isProven: boolean): CloseReason | undefined {
    if (!this.listener) return 'refused';
    return this.ledger.admits(now, address, isProven) ? undefined : 'busy';
  }

  /** Opens the connection of a dialler that has proved its address. */
  admit(now: number, packet: StreamPacket, from: Address, peer: Peer): void {
    const { settings, accept } = this.listener as Listener;
    const session = new Session(packet.id, from, settings, this, this.context, this.ledger.holdingOf(from.address));
    session.connection.accept(now, peer);
    this.router.add(session);
    session.receive(now, packet, from, this);
    accept(session);
  }

  /** `isHandedOn` is for a datagram that a sibling read from the port. */
  readonly receive = (datagram: Buffer, from: Address, isHandedOn = false): void => {
    const now = this.host.clock.now();
    this.datagramsReceived++;
    // Nothing can be sent to port 0, so nothing from there is worth reading.
    if (from.port === 0 || !this.dispatch(now, datagram, from, isHandedOn)) this.datagramsDropped++;
    this.ledger.relieve(now);
  };

  private get acceptor(): Acceptor {
    this.ownAcceptor ??= new Acceptor(this);
    return this.ownAcceptor;
  }

  private get isSolitary(): boolean {
    return !this.listening && this.router.tenants.size === 1;
  }

  private trackSend(sender: Tenant): (error: Error | null) => void {
    this.unfinishedSends++;
    return (error) => {
      this.unfinishedSends--;
      if (error) sender.onSendError((error as NodeJS.ErrnoException).code ?? 'EIO');
      this.closeIfIdle();
    };
  }

  /** False if the datagram was dropped as damaged, impossible or meant for no connection. */
  private dispatch(now: number, datagram: Buffer, from: Address, isHandedOn: boolean): boolean {
    if (datagram[0] === PacketType.echoRequest) return this.answerPing(now, datagram, from);
    const packet = decodePacket(datagram);
    if (!packet || packet.type === 'portProbe') return packet !== undefined;
    if (packet.type === 'hello') return datagram.length >= MIN_HELLO_BYTES && this.onHello(now, packet, from);
    const { router } = this;
    const { siblings } = this.host;
    const tenant = router.find(packet);
    if (!tenant && siblings && !isHandedOn && handOn(siblings, packet, datagram, from)) return true;
    if (!tenant) return this.acceptor.onStranger(now, packet, from);
    if (router.rendezvous.size > 0 && router.rendezvous.has(tenant)) return this.meet(now, tenant, packet, from);
    const isTaken = tenant.receive(now, packet, from, this);
    if (packet.type !== 'stream') router.add(tenant);
    else if (this.isSolitary) this.moderator?.onDatagram(now, tenant.connection.leeway?.readingTick ?? 0);
    return isTaken;
  }

  private onHello(now: number, hello: Hello, from: Address): true {
    const dial = hello.version === WIRE_VERSION ? this.router.findRendezvous(from)?.connection : undefined;
    if (dial) this.acceptor.onRendezvous(now, hello, from, dial);
    // A late copy of the hello of an open connection is ignored. Refusing it would end that connection.
    else if (!this.router.hasPeer(hello.id)) this.acceptor.onHello(now, hello, from);
    if (this.listener) this.host.onHello?.();
    return true;
  }

  /** The peer of a rendezvous refuses until it dials too. Its having had our welcome serves as well as ours of its. */
  private meet(now: number, tenant: Tenant, packet: ConnectionPacket, from: Address): boolean {
    if (packet.type === 'close' && packet.reason === 'refused') return true;
    if (packet.type === 'stream') {
      if (tenant.connection.state === 'dialling') {
        const peer = packet.join && this.acceptor.peerOf(now, packet.join);
        if (!peer) return false;
        tenant.connection.accept(now, peer);
      }
      this.router.rendezvous.delete(tenant);
    }
    const isTaken = tenant.receive(now, packet, from, this);
    this.router.add(tenant);
    return isTaken;
  }

  private answerPing(now: number, request: Buffer, from: Address): boolean {
    if (!this.listener?.answerPings || request.length < MIN_ECHO_BYTES || !isIntact(request)) return false;
    this.send(encodeEchoReply(request, this.host.clock.now() - now), from);
    return true;
  }

  private closeIfIdle(): void {
    if (this.state !== 'released' || this.router.tenants.size > 0 || this.unfinishedSends > 0) return;
    this.state = 'closed';
    this.socket.off('message', this.receive);
    this.socket.close(() => {
      for (const callback of this.onClosed.splice(0)) callback();
    });
  }
}
