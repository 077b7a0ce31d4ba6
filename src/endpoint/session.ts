import { type Address, isLoopback } from '../connection/address.js';
import type { Connection } from '../connection/connection.js';
import type { ConnectionObserver } from '../connection/events.js';
import { FAILURE_BY_REASON, type Failure } from '../connection/failure.js';
import { type ConnectionStats, statsOf } from '../connection/stats.js';
import { GUARANTEED_BYTES } from '../stream/budget.js';
import { BASE_DATAGRAM_BYTES } from '../stream/path-mtu.js';
import { WheelTimer } from '../time/timer-wheel.js';
import { MESSAGE_OVERHEAD_BYTES } from '../wire/stream-packet.js';
import type { Channel, ChannelHandler } from './channel.js';
import type { Endpoint } from './endpoint.js';
import type { Task } from './scheduler.js';

/** A full queue in the kernel, or a datagram too large for the interface: one more lost packet. */
const LOCAL_DROPS = new Set(['ENOBUFS', 'EAGAIN', 'ENOMEM', 'EMSGSIZE']);
/** The route is gone, perhaps for a moment. That fails a dial, as with TCP, but an open connection waits. */
const ROUTE_FAULTS = new Set(['ENETUNREACH', 'EHOSTUNREACH', 'ENETDOWN', 'EHOSTDOWN', 'EADDRNOTAVAIL', 'EPERM']);
/** When only a FIN is unanswered, the peer has most likely exited. So many timeouts later, we may exit too. */
const TIMEOUTS_HELD_FOR_FIN = 3;

/** Runs one connection on an endpoint: sends what it has to send, and tells its user what has happened. */
export class Session implements Channel, Task {
  handler: ChannelHandler | undefined;
  isQueued = false;
  /** The endpoints that the session has moved from, oldest first. They keep its route until the peer has followed. */
  formerEndpoints: Endpoint[] | undefined;
  /** Whether a dial should watch for a closed port. */
  wantsScout = false;
  private stopScouting: (() => void) | undefined;
  private readonly timer = new WheelTimer<Task>(this);
  private localAddress: Address | undefined;
  private isPaused = true;
  private isReferenced = true;
  private isHolding = false;
  private isWriterWaiting = false;
  private isMoveUnannounced = false;
  private isAboutToTransmit = false;
  private hasToldEnd = false;
  private charged = 0;

  /** `isConnected` is whether the user already knows the connection to be open. */
  constructor(
    readonly connection: Connection,
    public endpoint: Endpoint,
    public isConnected: boolean,
  ) {}

  get observer(): ConnectionObserver | undefined {
    return this.connection.observer;
  }

  set observer(observer: ConnectionObserver | undefined) {
    this.connection.journal.observer = observer;
    if (this.connection.state === 'open') observer?.(this.now, { type: 'connected' });
  }

  get id(): string {
    return this.connection.id.toString(16).padStart(16, '0');
  }

  get remote(): Address {
    return this.connection.path.remote;
  }

  get local(): Address {
    this.localAddress ??= this.endpoint.addressToward(this.remote);
    return this.localAddress;
  }

  get writeFailure(): Failure | undefined {
    return this.connection.writeFailure;
  }

  get maxMessageSize(): number {
    const { transfer, settings } = this.connection;
    const size = transfer?.sender.mtu.size ?? settings.maxDatagramSize ?? Infinity;
    return Math.min(size, BASE_DATAGRAM_BYTES) - MESSAGE_OVERHEAD_BYTES;
  }

  write(bytes: Uint8Array): number {
    const taken = this.connection.write(bytes);
    this.isWriterWaiting = taken < bytes.length && !this.writeFailure;
    this.charge();
    if (taken > 0 && !this.isAboutToTransmit) this.wake();
    return taken;
  }

  end(): void {
    this.connection.segmenter.ended = true;
    this.wake();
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

  pause(): void {
    this.isPaused = true;
  }

  resume(): void {
    const { receiver, failure } = this.connection;
    this.isPaused = false;
    if (receiver.readableBytes > 0 || receiver.isComplete || failure) this.wake();
  }

  sendMessage(message: Uint8Array): boolean {
    const { state, transfer, isOrphan } = this.connection;
    if (state !== 'open' || isOrphan || message.length > this.maxMessageSize) return false;
    this.wake();
    return transfer?.sender.packer.messages.push(Buffer.from(message)) ?? false;
  }

  setKeepAlive(idle: number): void {
    this.connection.keepAlive = idle;
    this.wake();
  }

  setNoDelay(noDelay: boolean): void {
    this.connection.segmenter.noDelay = noDelay;
    this.wake();
  }

  migrate(endpoint: Endpoint): void {
    const { connection } = this;
    if (connection.state !== 'open' || endpoint === this.endpoint) return;
    this.hold(false);
    this.formerEndpoints = [...(this.formerEndpoints ?? []), this.endpoint].filter((former) => former !== endpoint);
    this.endpoint = endpoint;
    this.localAddress = undefined;
    this.isMoveUnannounced = true;
    endpoint.attach(this);
    this.hold(this.mustHold);
    this.wake();
  }

  stats(): ConnectionStats {
    return statsOf(this.connection);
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
    this.endpoint.scheduler.wake(this);
  }

  fail(failure: Failure): void {
    this.connection.abort(this.now, failure);
    this.wake();
  }

  leaveFormerEndpoints(): void {
    for (const former of this.formerEndpoints ?? []) former.detach(this);
    this.formerEndpoints = undefined;
  }

  service(allowance: number): number {
    const { connection } = this;
    connection.onDeadline(this.now);
    // The user goes first, so that a reply and the acknowledgement of its request share a packet.
    this.isAboutToTransmit = true;
    this.tellUser();
    this.isAboutToTransmit = false;
    const sent = this.transmit(allowance);
    if (sent === allowance) this.wake();
    else this.endpoint.scheduler.wakeAt(this.timer, connection.deadline);
    if (this.isWritable) this.wake();
    this.settleAccounts();
    return sent;
  }

  /** The process is exiting: one last burst, then a close, for a peer that would otherwise wait in vain. */
  sayLastWords(allowance: number): void {
    this.connection.close(this.now);
    this.transmit(allowance);
    this.connection.leave('done');
    this.transmit(1);
  }

  /** Keeps the endpoint's account of buffered bytes current. */
  charge(): void {
    const { segmenter, receiver, state, surroundings } = this.connection;
    const bytes = state === 'closed' ? 0 : segmenter.buffer.length + receiver.bytesBuffered;
    surroundings.budget.used += bytes - this.charged;
    this.charged = bytes;
  }

  private get now(): number {
    return this.endpoint.host.clock.now();
  }

  /** A cookie is good for one address, so a move waits until the listener has accepted. */
  private get sendingEndpoint(): Endpoint {
    return (!this.connection.isEstablished && this.formerEndpoints?.[0]) || this.endpoint;
  }

  private get isWritable(): boolean {
    if (!this.isWriterWaiting || !this.handler) return false;
    const { state, room } = this.connection;
    return state === 'closing' || state === 'closed' || room >= GUARANTEED_BYTES / 2;
  }

  /** Whether the process must stay alive for this connection. */
  private get mustHold(): boolean {
    const { state, segmenter, transfer, isOrphan } = this.connection;
    if (state !== 'open' || !transfer) return state !== 'closed';
    if ((this.isReferenced && !isOrphan) || segmenter.buffer.length > 0 || !this.isConnected) return true;
    const isEnding = segmenter.ended && !segmenter.isFinished;
    return isEnding && transfer.sender.recovery.silence.timer.unanswered < TIMEOUTS_HELD_FOR_FIN;
  }

  private hold(isHolding: boolean): void {
    if (isHolding !== this.isHolding) this.endpoint.changeHolds(isHolding ? 1 : -1);
    this.isHolding = isHolding;
  }

  /** Any handler may pause, close or replace itself, so each step looks afresh. */
  private tellUser(): void {
    const { connection } = this;
    const { receiver, transfer } = connection;
    // On loopback, programs expect the server to have the connection by the time that the client hears of it.
    if (!this.isConnected && transfer && !(transfer.join && isLoopback(this.remote.address))) {
      this.isConnected = true;
      this.handler?.onConnect();
    }
    while (this.handler && receiver.messages.first) this.handler.onMessage(receiver.messages.shift() as Buffer);
    while (this.handler && !this.isPaused && receiver.readableBytes > 0) this.handler.onData(receiver.read() as Buffer);
    if (this.handler && !this.isPaused && receiver.isComplete && !this.hasToldEnd) {
      this.hasToldEnd = true;
      this.handler.onEnd();
    }
    if (this.isWritable) {
      this.isWriterWaiting = false;
      this.handler?.onWritable();
    }
    const { handler } = this;
    if (handler && connection.failure && receiver.readableBytes === 0) {
      this.handler = undefined;
      handler.onError(connection.failure);
    }
  }

  private transmit(allowance: number): number {
    const { connection, sendingEndpoint: endpoint, now } = this;
    const { path } = connection;
    if (this.isMoveUnannounced && connection.isEstablished) {
      this.isMoveUnannounced = false;
      connection.transfer?.sender.ping();
    }
    const challenge = connection.state === 'open' ? connection.transfer?.pollChallenge(now) : undefined;
    if (challenge) endpoint.send(challenge, path.challenged as Address);
    let sent = 0;
    for (; sent < allowance; sent++) {
      const datagram = connection.poll(now);
      if (!datagram) break;
      // Hearing how a send went costs a tick. While the peer keeps answering, sends are plainly going well.
      const isGoingWell = connection.state === 'open' && !connection.transfer?.sender.recovery.silence.isOverdue;
      endpoint.send(datagram, path.remote, isGoingWell ? undefined : this);
    }
    return sent;
  }

  onSendError(code: string): void {
    if (LOCAL_DROPS.has(code) || (ROUTE_FAULTS.has(code) && this.connection.state !== 'dialling')) return;
    this.fail({ code });
  }

  private settleAccounts(): void {
    const { state } = this.connection;
    this.charge();
    this.hold(this.mustHold);
    if (state !== 'dialling') {
      this.stopScouting?.();
      this.stopScouting = undefined;
    } else if (this.wantsScout) {
      // Only now that the hello has left: a relay that serves its first sender alone must not meet the scout first.
      this.stopScouting ??= this.endpoint.host.scout?.(this.remote, () => this.fail(FAILURE_BY_REASON.refused));
    }
    if (state !== 'closed') return;
    this.leaveFormerEndpoints();
    this.endpoint.detach(this);
  }
}
