import type { Account } from '../stream/budget.js';
import { Counters } from '../stream/events.js';
import { BASE_DATAGRAM_BYTES } from '../stream/path-mtu.js';
import { Receiver } from '../stream/receiver.js';
import { Segmenter } from '../stream/segmenter.js';
import { type Close, type CloseReason, isRefusal, type Reply } from '../wire/control-packet.js';
import { expandCounter } from '../wire/cursor.js';
import type { ConnectionPacket } from '../wire/packet.js';
import { MESSAGE_OVERHEAD_BYTES, type StreamPacket } from '../wire/stream-packet.js';
import { type Address, isLoopback } from './address.js';
import { Buffers, MIN_UNSENT_BYTES } from './buffers.js';
import { CloseHandshake } from './close-handshake.js';
import type { ConnectionContext, Peer } from './context.js';
import { Dial, type DialPlan } from './dial.js';
import type { ConnectionObserver } from './events.js';
import { BROKEN_PIPE, FAILURE_BY_REASON, type Failure, FORGED_ACK, NOT_READING, timedOut } from './failure.js';
import { openTransfer, type Parts } from './open-transfer.js';
import { Path } from './path.js';
import type { ConnectionSettings } from './settings.js';
import { type ConnectionStats, statsOf } from './stats.js';
import type { Transfer } from './transfer.js';

type State = 'dialling' | 'open' | 'closing' | 'closed';

/** Nobody is left to time an orphan out. It leaves after so many probes of a closed window: about ten minutes. */
const ORPHAN_PATIENCE = 150;

/**
 * One connection's state machine: `dialling`, then `open`, then `closing` if this end leaves first, then `closed`.
 * Bytes, packets and the time go in. Datagrams, bytes, events, a deadline and figures come out.
 */
export class Connection {
  readonly buffers: Buffers;
  /** The ms of silence after which the peer is probed; 0 for never. */
  keepAlive = 0;
  private phase: State = 'dialling';
  private readonly parts: Parts;
  private dial: Dial | undefined;
  private transfer: Transfer | undefined;
  private closeHandshake: CloseHandshake | undefined;
  private failures: { read?: Failure; write?: Failure } | undefined;
  private closeCode: string | undefined;
  /** Whether the application has let go. */
  private isOrphan = false;
  /** Whether the user knows the connection to be open. One who accepts it does from the start. */
  private isAnnounced = true;

  /** `wake` has the connection polled soon. */
  constructor(
    readonly id: bigint,
    remote: Address,
    readonly settings: ConnectionSettings,
    context: ConnectionContext,
    account: Account,
    wake: () => void,
  ) {
    const counters = new Counters();
    const segmenter = new Segmenter(context.origin);
    const receiver = new Receiver(context.origin, settings.maxWindow, account, counters);
    this.parts = { settings, context, path: new Path(remote, context.randomId), segmenter, receiver, counters, wake };
    this.buffers = new Buffers(segmenter, receiver, account, settings.maxWindow);
  }

  get state(): State {
    return this.phase;
  }

  get observer(): ConnectionObserver | undefined {
    return this.parts.counters.observer as ConnectionObserver | undefined;
  }

  set observer(observer: ConnectionObserver | undefined) {
    this.parts.counters.observer = observer;
  }

  get path(): Pick<Path, 'remote' | 'isAsymmetric' | 'challenged'> {
    return this.parts.path;
  }

  get remoteId(): bigint | undefined {
    return (this.transfer ?? this.dial?.transfer)?.remoteId;
  }

  /** What the reader must be told, once it has read all that arrived. */
  get failure(): Failure | undefined {
    return this.isReadable ? undefined : this.failures?.read;
  }

  get writeFailure(): Failure | undefined {
    return this.failures?.write;
  }

  get isReadable(): boolean {
    return this.parts.receiver.readableBytes > 0;
  }

  /** Whether the peer's whole stream has arrived. */
  get hasEnded(): boolean {
    return this.parts.receiver.isComplete;
  }

  /** How many of the bytes that were written the peer has acknowledged. */
  get bytesAcked(): number {
    const { segmenter, context } = this.parts;
    return Math.min(segmenter.acked, segmenter.buffer.end) - context.origin;
  }

  /** Whether nothing shows that packets are arriving: an answer is late, or none was asked for. */
  get isInDoubt(): boolean {
    const { transfer } = this;
    return this.phase !== 'open' || !transfer || transfer.sender.policy.isOverdue || transfer.isRefreshing;
  }

  /** The retries of a dial, or the timeouts in a row of an open connection. */
  get unanswered(): number {
    return this.dial?.timer.retries ?? this.transfer?.sender.policy.timer.unanswered ?? 0;
  }

  get maxMessageSize(): number {
    const size = this.transfer?.sender.macroflow.mtu.size ?? this.settings.maxDatagramSize ?? Infinity;
    return Math.min(size, BASE_DATAGRAM_BYTES) - MESSAGE_OVERHEAD_BYTES;
  }

  /** Whether the peer is known to have had the connection too. */
  get isEstablished(): boolean {
    return this.transfer !== undefined && this.transfer.join === undefined;
  }

  /** When `onDeadline` and `poll` must next be called. Valid once `poll` has returned nothing. */
  get deadline(): number {
    if (this.phase === 'open') return (this.transfer as Transfer).deadline(this.keepAlive);
    return (this.dial ?? this.closeHandshake)?.deadline ?? Infinity;
  }

  /** Whether a writer that had to wait should try again. */
  get isWritable(): boolean {
    if (this.phase === 'closing' || this.phase === 'closed') return true;
    return this.buffers.isWorthWriting(this.transfer?.sender.macroflow.window ?? 0);
  }

  /** What may be put off, while all is going well. */
  get leeway(): Pick<Transfer, 'readingTick' | 'restAfter'> | undefined {
    return this.isInDoubt ? undefined : this.transfer;
  }

  /** Whether the process must stay alive: for what is still undone, or for a user who holds it and has not let go. */
  holdsProcess(isReferenced: boolean): boolean {
    if (this.phase !== 'open') return (this.dial ?? this.closeHandshake)?.holdsProcess ?? false;
    return (isReferenced && !this.isOrphan) || !this.isAnnounced || (this.transfer as Transfer).sender.isDelivering;
  }

  startDialling(now: number, plan: DialPlan): void {
    this.isAnnounced = false;
    this.dial = new Dial(now, this.id, this.parts, plan);
  }

  accept(now: number, peer: Peer): void {
    this.open(now, openTransfer(now, peer, this.parts));
  }

  /** False if the packet was dropped as impossible. */
  receive(now: number, packet: ConnectionPacket, from: Address): boolean {
    if (packet.type === 'stream') return this.onStreamPacket(now, packet, from);
    if (packet.type === 'close') return this.onClose(now, packet);
    if (packet.type !== 'welcome') return this.onReply(now, packet, from);
    if (!this.dial && packet.listenerId === this.remoteId) this.transfer?.rejoin(packet.cookie);
    const outcome = this.dial ? this.dial.onWelcome(now, packet, from) : 'ignored';
    if (typeof outcome === 'string') return outcome === 'ignored';
    if ('code' in outcome) this.abort(now, outcome);
    else this.open(now, outcome);
    return true;
  }

  /** The network says, with this error code, that the peer is not there. */
  onUnreachable(now: number, code: string): void {
    if (this.dial) this.abort(now, this.dial.onUnreachable(code));
    else this.onPeerGone(now, this.isUnknownToPeer ? 'refused' : 'done');
  }

  /** This end now sends from another port, and perhaps by another route. */
  onMoved(now: number, isOtherRoute: boolean): void {
    if (this.phase === 'open') this.transfer?.onMoved(now, isOtherRoute);
  }

  /** True once, when the user should hear that a dial has succeeded. */
  takeConnected(): boolean {
    // On loopback, programs expect the server to have the connection by the time that the client hears of it.
    if (this.isAnnounced || !this.transfer || (this.transfer.join && isLoopback(this.path.remote.address)))
      return false;
    this.isAnnounced = true;
    return true;
  }

  /** Acts on whatever is due. Harmless when nothing is. */
  onDeadline(now: number): void {
    const { dial, transfer, closeHandshake } = this;
    const failure = dial?.onDeadline(now);
    if (failure) this.abort(now, failure);
    if (closeHandshake?.isOver(now)) this.finish(now);
    if (this.phase !== 'open' || !transfer) return;
    const { policy } = transfer.sender;
    const { segmenter } = this.parts;
    if (this.isOrphan && policy.zeroWindowProbes > ORPHAN_PATIENCE) this.abort(now, NOT_READING, 'reset');
    else if (transfer.onDeadline(now, this.keepAlive)) return;
    // If only a FIN is unanswered, the peer has most likely exited.
    else if (this.hasEnded && segmenter.ended && segmenter.buffer.length === 0) this.finish(now);
    else this.abort(now, timedOut(policy.timer.unanswered));
  }

  /** The next datagram for the peer. */
  poll(now: number): Buffer | undefined {
    if (this.phase === 'open') this.leaveIfDone();
    const datagram = this.phase === 'open' ? this.transfer?.poll(now) : (this.dial ?? this.closeHandshake)?.poll(now);
    if (datagram) this.parts.counters.packetsSent++;
    return datagram;
  }

  /** A dial will not be polled for a while, so others on its path need not wait for its turn to end. */
  standAside(): void {
    this.dial?.transfer?.sender.standAside();
  }

  /** The next datagram for `path.challenged`, an address that the peer has yet to prove. */
  pollChallenge(now: number): Buffer | undefined {
    return this.phase === 'open' ? this.transfer?.pollChallenge(now) : undefined;
  }

  /** Copies what there is room for, and returns that count. */
  write(bytes: Uint8Array): number {
    if (this.writeFailure || bytes.length === 0) return 0;
    const { ended } = this.parts.segmenter;
    if (!ended && this.phase !== 'closing' && this.phase !== 'closed') {
      return this.buffers.write(bytes, this.transfer?.sender.macroflow.window ?? 0);
    }
    this.failures = { write: BROKEN_PIPE };
    // TCP too takes one write for a peer that has left, and programs rely on that.
    return ended ? 0 : Math.min(bytes.length, MIN_UNSENT_BYTES);
  }

  /** Ends the outgoing stream after the bytes written so far. */
  end(): void {
    this.parts.segmenter.ended = true;
  }

  /** False if the message was dropped. */
  sendMessage(message: Uint8Array): boolean {
    if (this.phase !== 'open' || this.isOrphan || message.length > this.maxMessageSize) return false;
    return (this.transfer as Transfer).sender.packer.messages.push(Buffer.from(message));
  }

  readMessage(): Buffer | undefined {
    return this.parts.receiver.messages.shift();
  }

  setNoDelay(noDelay: boolean): void {
    this.parts.segmenter.noDelay = noDelay;
  }

  /** The application lets go. What it wrote is still delivered, and what it has not read is dropped. */
  close(now: number): void {
    this.isOrphan = true;
    if (this.transfer) this.transfer.sender.policy.zeroWindowProbes = 0;
    this.buffers.discardInput();
    // Dropped input must not pass for a clean end, unless the stream was ended already (RFC 2525, 2.17).
    if (!this.buffers.hasDiscarded) this.end();
    if (this.dial) this.abandonDial(now, this.parts.segmenter.unsentBytes > 0 ? 'reset' : 'done');
  }

  /** Ends the connection at once. The peer is told if there is a `reason` to give it. */
  abort(now: number, failure: Failure, reason?: CloseReason): void {
    if (this.phase === 'open' || this.phase === 'dialling' || this.buffers.hasLostInput) this.fail(failure);
    if (!reason) this.finish(now);
    else if (this.dial) this.abandonDial(now, reason);
    else this.leave(reason);
  }

  /** Starts the close handshake, whatever is still unacknowledged. */
  leave(reason: CloseReason): void {
    if (this.phase === 'open') this.startClosing(this.transfer as Transfer, reason);
  }

  stats(): Omit<ConnectionStats, 'offload'> {
    return statsOf(this.parts, this.transfer);
  }

  /** Whether the user takes the dial to be under way, and no byte can have been delivered. */
  private get isUnknownToPeer(): boolean {
    return !this.isAnnounced && this.parts.segmenter.next === this.parts.context.origin;
  }

  private open(now: number, transfer: Transfer): void {
    if (this.dial) transfer.refreshEvery(this.settings.natRefresh);
    this.dial?.end(transfer);
    this.dial = undefined;
    this.transfer = transfer;
    this.phase = 'open';
    this.observer?.(now, { type: 'connected' });
  }

  /** A listener may have accepted the first flight. It is sent nothing more but the end, and that only if it is true. */
  private abandonDial(now: number, reason: CloseReason): void {
    const { transfer, hasSentFirstFlight } = this.dial as Dial;
    if (!transfer || !hasSentFirstFlight) return void this.finish(now);
    const { buffer } = this.parts.segmenter;
    this.dial?.end(transfer);
    this.dial = undefined;
    this.transfer = transfer;
    this.isAnnounced = true;
    this.startClosing(transfer, reason, reason === 'done' ? transfer.bareFin(now, buffer.end) : undefined);
  }

  private startClosing(transfer: Transfer, reason: CloseReason, fin?: Buffer): void {
    const close: Close = { type: 'close', id: transfer.remoteId, reason, offset: this.parts.receiver.offset };
    this.phase = 'closing';
    this.closeHandshake = new CloseHandshake(close, transfer.rttStats.probeTimeout, this.settings.timer.maxRto, fin);
    transfer.stop();
  }

  private onStreamPacket(now: number, packet: StreamPacket, from: Address): boolean {
    const { path, counters } = this.parts;
    const transfer = this.phase === 'open' ? this.transfer : this.dial?.transfer;
    if (!transfer) return true;
    if (!transfer.isPlausible(packet)) {
      counters.packetsRejected++;
      return false;
    }
    if (this.dial) {
      this.dial.onAnswered(from);
      this.open(now, transfer);
    }
    if (!transfer.receive(now, packet)) {
      counters.packetsRejected++;
      this.abort(now, FORGED_ACK, 'violation');
      return false;
    }
    counters.packetsReceived++;
    this.buffers.onPacket(transfer.sender.recovery.queue.span);
    const before = path.remote;
    if (path.receive(now, packet, from)) {
      const { address, port } = path.remote;
      // A new port alone is a NAT's doing, and the route is the same.
      transfer.onMoved(now, address !== before.address);
      this.observer?.(now, { type: 'migrated', address, port });
    }
    if (this.isOrphan) this.buffers.discardInput();
    return true;
  }

  private onClose(now: number, { reason, offset }: Close): boolean {
    const { segmenter } = this.parts;
    // Any other close shows that the listener had accepted, so the user hears of the connection before its end.
    const transfer = isRefusal(reason) ? undefined : (this.dial?.transfer ?? this.transfer);
    if (transfer && this.dial) this.open(now, transfer);
    if (transfer) transfer.join = undefined;
    const acked = expandCounter(offset, segmenter.acked);
    if (transfer && this.phase === 'open' && acked <= segmenter.next) segmenter.acknowledge(acked, 0);
    this.onPeerGone(now, reason);
    return true;
  }

  private onReply(now: number, { type }: Reply, from: Address): boolean {
    const { path } = this.parts;
    // A NAT may have given the port that the peer left to another karnet endpoint, which cannot speak for the peer.
    if (!path.isKnown(from) || (type === 'statelessReset' && path.isMoving)) return false;
    if (this.phase === 'closing') this.finish(now);
    else if (type !== 'statelessReset' || this.transfer?.isRefreshing) return true;
    else if (this.dial) this.dial.onStatelessReset(now);
    else this.onPeerGone(now, this.isUnknownToPeer ? 'refused' : 'done');
    return true;
  }

  /** The peer has left, or has never heard of this connection. */
  private onPeerGone(now: number, reason: CloseReason): void {
    if (this.phase === 'open' && this.hasEnded) {
      // As with TCP, a reader that has the whole stream hears nothing more. A writer finds out by writing.
      if (reason !== 'done' || this.parts.segmenter.buffer.length > 0) this.fail(BROKEN_PIPE, 'write');
    } else if (this.phase === 'open' || this.phase === 'dialling') {
      this.fail(FAILURE_BY_REASON[reason]);
    }
    this.finish(now);
  }

  private leaveIfDone(): void {
    const { segmenter } = this.parts;
    const isDelivered = segmenter.ended ? segmenter.isFinished : this.isOrphan && segmenter.buffer.length === 0;
    if (isDelivered && (this.isOrphan || this.hasEnded)) this.leave(this.buffers.hasDiscarded ? 'reset' : 'done');
  }

  private fail(failure: Failure, way: 'both' | 'write' = 'both'): void {
    this.failures = way === 'both' ? { read: failure, write: failure } : { write: failure };
    this.closeCode = failure.code;
  }

  private finish(now: number): void {
    if (this.phase === 'closed') return;
    if (this.phase === 'open') this.transfer?.stop();
    this.dial?.end();
    this.phase = 'closed';
    this.dial = this.closeHandshake = undefined;
    this.buffers.close();
    this.observer?.(now, { type: 'closed', code: this.closeCode });
  }
}
