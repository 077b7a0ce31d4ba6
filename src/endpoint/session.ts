import type { Address } from '../connection/address.js';
import { Connection } from '../connection/connection.js';
import type { ConnectionContext } from '../connection/context.js';
import type { ConnectionObserver } from '../connection/events.js';
import { BROKEN_PIPE, EVICTED, FAILURE_BY_REASON, type Failure } from '../connection/failure.js';
import type { ConnectionSettings } from '../connection/settings.js';
import type { ConnectionStats } from '../connection/stats.js';
import { WheelTimer } from '../time/timer-wheel.js';
import { encodeControlPacket, isRefusal } from '../wire/control-packet.js';
import type { ConnectionPacket } from '../wire/packet.js';
import type { Channel, ChannelHandler } from './channel.js';
import type { Holding, Occupant } from './ledger.js';
import { Lookout } from './lookout.js';
import type { Port, Tenant } from './port.js';
import type { Task } from './scheduler.js';

/** What a datagram counts for in a turn's allowance when dozens share a system call. */
const OFFLOADED_WEIGHT = 1 / 4;
/** Enough for a TLS hello with a post-quantum key share. */
const FLUSHED_DATAGRAMS = 2;

/** Runs one connection on an endpoint: sends what it has to send, and tells its user what has happened. */
export class Session implements Channel, Occupant, Task, Tenant {
  readonly transport = 'udp';
  readonly connection: Connection;
  progressAt: number;
  handler: ChannelHandler | undefined;
  isQueued = false;
  routedRemoteId: bigint | undefined;
  /** The ports that the session has moved from, oldest first. They keep its route until the peer has followed. */
  private formerPorts: Port[] | undefined;
  /** Whether the socket may take a stance to the peer. The peer of a rendezvous is closed until it dials too. */
  watchesPeer = false;
  private readonly lookout: Lookout;
  private awaitedAcks: { bytes: number; callback: (failure?: Failure) => void }[] | undefined;
  private readonly timer = new WheelTimer<Task>(this);
  private localAddress: Address | undefined;
  private isPaused = true;
  private isReferenced = true;
  private isHolding = false;
  private isWriterWaiting = false;
  private unannouncedMove: { isOtherRoute: boolean } | undefined;
  private bytesAcked = 0;
  private hasProgressed = false;
  private wasEmpty = true;
  private isAboutToRead = false;
  private isAboutToTransmit = false;
  private hasToldEnd = false;

  constructor(
    id: bigint,
    remote: Address,
    settings: ConnectionSettings,
    public port: Port,
    context: ConnectionContext,
    private readonly holding: Holding,
  ) {
    this.connection = new Connection(id, remote, settings, context, holding, () => this.wake());
    this.lookout = new Lookout(this.connection);
    this.progressAt = this.now;
    holding.enter(this);
  }

  get bytesHeld(): number {
    return this.connection.buffers.charged;
  }

  get hasUser(): boolean {
    return this.handler !== undefined;
  }

  get observer(): ConnectionObserver | undefined {
    return this.connection.observer;
  }

  set observer(observer: ConnectionObserver | undefined) {
    this.connection.observer = observer;
    if (this.connection.state === 'open') observer?.(this.now, { type: 'connected' });
  }

  get id(): string {
    return this.connection.id.toString(16).padStart(16, '0');
  }

  get remote(): Address {
    return this.connection.path.remote;
  }

  get local(): Address {
    this.localAddress ??= this.port.addressToward(this.remote);
    return this.localAddress;
  }

  get writeFailure(): Failure | undefined {
    const { writeFailure } = this.connection;
    return writeFailure && this.lookout.explain(writeFailure);
  }

  get hasTicket(): boolean {
    return this.connection.state === 'dialling' && this.connection.remoteId !== undefined;
  }

  get maxMessageSize(): number {
    return this.connection.maxMessageSize;
  }

  write(bytes: Uint8Array): number {
    const taken = this.connection.write(bytes);
    this.isWriterWaiting = taken < bytes.length && !this.writeFailure;
    if (taken > 0 && !this.isAboutToTransmit) this.wake();
    return taken;
  }

  end(): void {
    this.connection.end();
    if (!this.isAboutToTransmit) this.wake();
  }

  close(): void {
    this.handler = undefined;
    this.connection.close(this.now);
    this.wake();
  }

  reset(): void {
    this.connection.abort(this.now, FAILURE_BY_REASON.reset, 'reset');
    this.close();
  }

  setUnread(bytes: number): void {
    this.connection.buffers.setUnread(bytes);
  }

  pause(): void {
    this.isPaused = true;
  }

  resume(): void {
    const { isReadable, hasEnded, failure } = this.connection;
    this.isPaused = false;
    if ((isReadable || hasEnded || failure) && !this.isAboutToRead) this.wake();
  }

  sendMessage(message: Uint8Array): boolean {
    const isQueued = this.connection.sendMessage(message);
    if (isQueued) this.wake();
    return isQueued;
  }

  setKeepAlive(idle: number): void {
    this.connection.keepAlive = idle;
    this.wake();
  }

  setNoDelay(noDelay: boolean): void {
    this.connection.setNoDelay(noDelay);
    this.wake();
  }

  flush(): void {
    if (this.connection.state !== 'dialling') return;
    this.transmit(FLUSHED_DATAGRAMS);
    this.connection.standAside();
  }

  migrate(port: Port): void {
    const { connection } = this;
    if (connection.state !== 'open' || port === this.port) return;
    this.hold(false);
    this.formerPorts = [...(this.formerPorts ?? []), this.port].filter((former) => former !== port);
    const { address } = this.local;
    this.port = port;
    this.localAddress = undefined;
    this.unannouncedMove = { isOtherRoute: this.unannouncedMove?.isOtherRoute || this.local.address !== address };
    port.attach(this);
    this.hold(this.mustHold);
    this.wake();
  }

  whenAcknowledged(bytes: number, callback: (failure?: Failure) => void): void {
    this.awaitedAcks ??= [];
    this.awaitedAcks.push({ bytes, callback });
    this.wake();
  }

  stats(): ConnectionStats {
    return { ...this.connection.stats(), offload: this.port.host.offload?.isOn ?? false };
  }

  ref(): void {
    this.isReferenced = true;
    this.hold(this.mustHold);
  }

  unref(): void {
    this.isReferenced = false;
    this.hold(this.mustHold);
  }

  wake(): void {
    this.port.scheduler.wake(this);
  }

  receive(now: number, packet: ConnectionPacket, from: Address, via: Port): boolean {
    const { connection } = this;
    if (packet.type === 'close') {
      // A refusal answers a late copy of a hello or a join.
      if (isRefusal(packet.reason) && connection.isEstablished) return true;
      if (!isRefusal(packet.reason) && connection.remoteId !== undefined)
        via.send(encodeControlPacket({ type: 'closeAck', id: packet.id }), from);
    } else if (this.formerPorts && via === this.port && packet.type === 'stream' && packet.challenge === undefined) {
      this.leaveFormerPorts();
    }
    this.lookout.onPeerHeard();
    const isTaken = connection.receive(now, packet, from);
    const due = packet.type === 'stream' ? (connection.leeway?.restAfter(packet) ?? now) : now;
    if (due <= now) this.wake();
    else this.port.scheduler.wakeBy(this.timer, due);
    return isTaken;
  }

  fail(failure: Failure): void {
    this.connection.abort(this.now, failure);
    this.wake();
  }

  evict(): void {
    const { connection, now } = this;
    connection.buffers.evict();
    connection.abort(now, EVICTED, 'reset');
    // One close must do. If it is lost, the peer's next packet draws a stateless reset.
    this.transmit(1);
    this.fail(EVICTED);
    this.holding.leave(this);
  }

  onSendError(code: string): void {
    this.lookout.onSendError(this.now, code);
    this.wake();
  }

  onNetworkError(code: string): void {
    this.lookout.onNetworkError(this.now, code);
    this.wake();
  }

  private leaveFormerPorts(): void {
    for (const former of this.formerPorts ?? []) former.detach(this);
    this.formerPorts = undefined;
  }

  service(allowance: number): number {
    const { connection } = this;
    connection.onDeadline(this.now);
    // The user goes first, so that a reply and the acknowledgement of its request share a packet.
    const { hasToldEnd } = this;
    this.isAboutToTransmit = true;
    this.tellUser();
    this.isAboutToTransmit = false;
    // A stream emits its end a tick later, and most programs then end too. One packet can say both.
    if (this.hasToldEnd !== hasToldEnd && !this.isQueued) {
      this.port.scheduler.wakeNextTurn(this);
      return 0;
    }
    const weight = this.port.host.offload?.isOn ? OFFLOADED_WEIGHT : 1;
    const sent = weight * this.transmit(allowance / weight);
    if (sent >= allowance) this.wake();
    else this.port.scheduler.wakeAt(this.timer, connection.deadline);
    if (this.isWritable) this.wake();
    this.settleAccounts();
    return sent;
  }

  /** The process is exiting: one last burst, then a close, for a peer that would otherwise wait in vain. */
  flushOnExit(allowance: number): void {
    this.connection.close(this.now);
    this.transmit(allowance);
    this.connection.leave('done');
    // A close is sent with a callback, which also sends whatever waits in a batch.
    this.transmit(1);
  }

  private get now(): number {
    return this.port.host.clock.now();
  }

  /** A cookie is good for one address, so a move waits until the listener has accepted. */
  private get sendingPort(): Port {
    return (!this.connection.isEstablished && this.formerPorts?.[0]) || this.port;
  }

  private get isWritable(): boolean {
    return this.isWriterWaiting && this.handler !== undefined && this.connection.isWritable;
  }

  private get mustHold(): boolean {
    return this.connection.holdsProcess(this.isReferenced);
  }

  private hold(isHolding: boolean): void {
    if (isHolding !== this.isHolding) this.port.changeHolds(isHolding ? 1 : -1);
    this.isHolding = isHolding;
  }

  /** Any handler may pause, close or replace itself, so each step looks afresh. */
  private tellUser(): void {
    const { connection } = this;
    this.isAboutToRead = true;
    if (connection.takeConnected()) this.handler?.onConnect();
    this.isAboutToRead = false;
    while (this.handler) {
      const message = connection.readMessage();
      if (!message) break;
      this.handler.onMessage(message);
    }
    while (this.handler && !this.isPaused && connection.isReadable) {
      this.hasProgressed = true;
      this.handler.onData(connection.buffers.read() as Buffer);
    }
    if (this.handler && !this.isPaused && connection.hasEnded && !this.hasToldEnd && !connection.buffers.hasLostInput) {
      this.hasToldEnd = true;
      this.handler.onEnd();
    }
    if (this.isWritable) {
      this.isWriterWaiting = false;
      this.handler?.onWritable();
    }
    if (this.awaitedAcks) this.tellAcknowledged(this.awaitedAcks);
    const { handler } = this;
    if (handler && connection.failure) {
      this.handler = undefined;
      handler.onError(this.lookout.explain(connection.failure));
    }
  }

  /** Nothing is acknowledged once the connection is closing. */
  private tellAcknowledged(awaited: NonNullable<typeof this.awaitedAcks>): void {
    const { bytesAcked, state } = this.connection;
    for (let next = awaited[0]; next; next = awaited[0]) {
      if (next.bytes > bytesAcked && (state === 'dialling' || state === 'open')) return;
      awaited.shift();
      next.callback(next.bytes > bytesAcked ? (this.writeFailure ?? BROKEN_PIPE) : undefined);
    }
  }

  private transmit(allowance: number): number {
    const { connection, sendingPort: port, now } = this;
    const { path } = connection;
    if (this.unannouncedMove && connection.isEstablished) {
      connection.onMoved(now, this.unannouncedMove.isOtherRoute);
      this.unannouncedMove = undefined;
    }
    if (this.watchesPeer && connection.state !== 'closed') this.watchPeer(port);
    const challenge = connection.pollChallenge(now);
    if (challenge) port.send(challenge, path.challenged as Address);
    // Sends that follow each other closely find the receiver still awake, and waking it is much of their cost.
    const datagrams: Buffer[] = [];
    while (datagrams.length < allowance) {
      const datagram = connection.poll(now);
      if (!datagram) break;
      datagrams.push(datagram);
    }
    // Hearing how a send went costs a tick. While the peer keeps answering, sends are plainly going well.
    const sender = connection.isInDoubt ? this : undefined;
    for (const datagram of datagrams) port.send(datagram, path.remote, sender);
    return datagrams.length;
  }

  /** A port that has other uses hears no ICMP. Its host may still know of a closed port of its own. */
  private watchPeer(port: Port): void {
    const { connection, remote } = this;
    const { stance } = this.lookout;
    if ((port.takeStance(stance, remote) && stance !== 'loose') || connection.state !== 'dialling') return;
    if (this.lookout.takeTurnToAsk() && port.host.isClosed?.(remote)) this.onNetworkError('ECONNREFUSED');
  }

  private settleAccounts(): void {
    const { state, bytesAcked, isReadable, buffers } = this.connection;
    if (isReadable) buffers.compact();
    if (this.hasProgressed || bytesAcked > this.bytesAcked) this.progressAt = this.now;
    else if (this.wasEmpty && this.bytesHeld > 0) this.progressAt = this.now;
    this.wasEmpty = this.bytesHeld === 0;
    this.hasProgressed = false;
    this.bytesAcked = bytesAcked;
    this.hold(this.mustHold);
    if (state !== 'closed') return;
    if (this.wasEmpty) this.holding.leave(this);
    this.leaveFormerPorts();
    this.port.detach(this);
  }
}
