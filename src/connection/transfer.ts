import { BURST_ROUNDS, tickWithin } from '../congestion/tick.js';
import type { RttStats } from '../rto/rtt-stats.js';
import { Macroflow } from '../stream/macroflow.js';
import type { Receiver } from '../stream/receiver.js';
import type { Sender } from '../stream/sender.js';
import { ackBytes, encodeStreamPacket, type Join, StreamPacket } from '../wire/stream-packet.js';
import type { Path } from './path.js';

/** The smallest acknowledgement that names a packet. */
const MIN_ACK_BYTES = 13;
/** How long a stream may stop short before its receiver asks. Only its packet can reopen a NAT that forgot it. */
const STALL = { leastMs: 1000, probeTimeouts: 4 } as const;
/** RFC 8085, 3.5: keep-alives vary slightly, so that those of many connections do not stay in step. */
const REFRESH_JITTER = 0.1;

/** A dialler's proof of address, and when the welcome that gave it came or its ticket was taken. */
export interface PendingJoin extends Omit<Join, 'delay'> {
  readonly startedAt: number;
}

/** The traffic of an open connection: hands each packet's frames to the two halves, and builds packets from both. */
export class Transfer {
  /** Set until the peer has shown that it knows the connection. */
  join: PendingJoin | undefined;
  /** After so many ms without sending, a packet leaves that only a NAT needs; 0 for never. */
  natRefresh = 0;
  /** Whether the last packet was such a one. It asks for no answer, so no answer to it may end the connection. */
  isRefreshing = false;
  private lastHeardAt: number;
  private lastSentAt: number;
  /** A due acknowledgement found no room in the last packet, and goes next on its own. */
  private isAckLeftBehind = false;

  /** Without a `clockShift`, acknowledgements carry no timestamp. */
  constructor(
    now: number,
    readonly remoteId: bigint,
    readonly sender: Sender,
    private readonly receiver: Receiver,
    readonly rttStats: RttStats,
    private readonly path: Path,
    private readonly clockShift: number | undefined,
  ) {
    this.lastHeardAt = this.lastSentAt = now;
  }

  /** The number of the next packet. */
  get nextNumber(): number {
    return this.sender.recovery.queue.nextNumber;
  }

  /** The ms for which packets may wait unread. Acknowledgements may not: their times steer the sender. */
  get readingTick(): number {
    return this.receiver.isBulk && !this.sender.isDelivering ? tickWithin(BURST_ROUNDS * this.rttStats.min) : 0;
  }

  /** The peer's ID is random, and so serves to choose the jitter. */
  refreshEvery(ms: number): void {
    this.natRefresh = ms * (1 + (REFRESH_JITTER * Number(this.remoteId % 1000n)) / 1000);
  }

  /** `keepAlive` is the ms of silence after which the peer is probed; 0 for never. */
  deadline(keepAlive: number): number {
    const { sender, receiver, path } = this;
    const idleDeadline = Math.min(this.keepAliveDeadline(keepAlive), this.refreshDeadline);
    return Math.min(sender.deadline, receiver.ackDeadline, path.deadline, idleDeadline);
  }

  /** Acts on whatever is due. False if the peer is dead. */
  onDeadline(now: number, keepAlive: number): boolean {
    if (this.keepAliveDeadline(keepAlive) <= now) {
      this.receiver.expectsMore = false;
      this.sender.ping();
    }
    return this.sender.onDeadline(now);
  }

  /** False if the packet has an impossible field. */
  isPlausible(packet: StreamPacket): boolean {
    return this.receiver.isPlausible(packet) && (!packet.ack || this.sender.isPlausible(packet.ack));
  }

  /** Takes a plausible packet. False if it proves the peer a liar. */
  receive(now: number, packet: StreamPacket): boolean {
    const { sender, receiver } = this;
    this.lastHeardAt = now;
    this.join = undefined;
    if (packet.ack && !sender.onAck(now, packet.ack)) return false;
    if (sender.isWaiting) sender.policy.onPeerHeard(now);
    if (packet.elicitsAck) receiver.receive(now, packet, this.rttStats);
    // A gap in the first packets counts too, even if the stream has none: it may be all that a short connection sees.
    if (receiver.hasHole || (sender.macroflow.guardedFlights > 0 && receiver.hasGap))
      sender.macroflow.lossHistory.suspect();
    return true;
  }

  /** Until when nothing needs doing about this packet. Data beyond a hole asks only for its acknowledgement. */
  restAfter({ body, ack, challenge }: StreamPacket): number {
    const { ackDeadline, readableBytes } = this.receiver;
    const isOnlyData = body === 'data' && !ack && challenge === undefined;
    if (!isOnlyData || readableBytes > 0 || ackDeadline === Infinity) return -Infinity;
    return Math.min(ackDeadline, this.path.deadline);
  }

  /** The next packet for the peer's known address. */
  poll(now: number): Buffer | undefined {
    const { sender, receiver, path } = this;
    const packet = this.startPacket(now);
    const isAckDue = receiver.ackDeadline <= now;
    if (isAckDue && !sender.isWaiting && receiver.window.takeTimingTurn(receiver.offset)) sender.ping();
    packet.response = path.response;
    path.response = undefined;
    const isBare = packet.response !== undefined || (isAckDue && this.isAckLeftBehind);
    const load = isBare ? undefined : sender.fill(now, packet, isAckDue);
    const isNeeded = load !== undefined || isAckDue || isBare;
    if (!isNeeded && this.refreshDeadline > now) return undefined;

    // An acknowledgement rides wherever there is room, due or not, which makes up for lost ones.
    const room = (load?.datagramSize ?? sender.macroflow.mtu.size) - packet.size;
    const ack = room >= MIN_ACK_BYTES && !packet.join ? receiver.buildAck(now, this.clockShift) : undefined;
    if (ack && ackBytes(ack) <= room) {
      packet.ack = ack;
      receiver.onAckSent(now);
    }
    this.isAckLeftBehind = isAckDue && !packet.ack;
    this.isRefreshing = !isNeeded;
    this.lastSentAt = now;
    const datagram = encodeStreamPacket(packet);
    if (load) sender.onSent(now, datagram.length, load);
    return datagram;
  }

  /** One end has a new address. What was learnt of one route says nothing about another (RFC 9000, 9.4). */
  onMoved(now: number, isOtherRoute: boolean): void {
    const { sender, rttStats } = this;
    sender.onNewPath(now, isOtherRoute ? new Macroflow(now, sender.macroflow.kind, rttStats) : undefined);
  }

  /** Nothing more will be sent. */
  stop(): void {
    const { sender, receiver } = this;
    sender.macroflow.receivedPerRound = receiver.window.perRound;
    sender.stop();
  }

  /** The listener did not believe the join, since it came from a new address, and has sent a cookie for that one. */
  rejoin(cookie: bigint): void {
    if (!this.join || cookie === this.join.cookie) return;
    this.join = { ...this.join, cookie };
    this.sender.policy.onDialRetry();
  }

  /** A packet that ends the stream at `offset`, and is never repeated. */
  bareFin(now: number, offset: number): Buffer {
    return encodeStreamPacket(Object.assign(this.startPacket(now), { body: 'fin', offset }));
  }

  /** The next packet for an address that is under challenge. */
  pollChallenge(now: number): Buffer | undefined {
    if (this.path.deadline > now) return undefined;
    return this.path.poll(now, this.remoteId, this.nextNumber, this.rttStats.probeTimeout);
  }

  private startPacket(now: number): StreamPacket {
    const { join } = this;
    const packet = new StreamPacket(this.remoteId, this.nextNumber);
    if (!join) return packet;
    const { diallerId, cookie, parameters, startedAt } = join;
    packet.join = { diallerId, cookie, delay: now - startedAt, parameters };
    return packet;
  }

  private get refreshDeadline(): number {
    return this.natRefresh > 0 && !this.sender.isWaiting ? this.lastSentAt + this.natRefresh : Infinity;
  }

  private keepAliveDeadline(keepAlive: number): number {
    if (this.sender.isWaiting) return Infinity;
    const stall = this.receiver.expectsMore
      ? Math.max(STALL.leastMs, STALL.probeTimeouts * this.rttStats.probeTimeout)
      : Infinity;
    return this.lastHeardAt + Math.min(keepAlive || Infinity, stall);
  }
}
