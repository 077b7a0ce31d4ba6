import type { Feedback } from '../congestion/controller.js';
import type { ResendPolicy } from '../rto/resend-policy.js';
import type { Segment } from '../rto/sent-packet.js';
import { expandCounter } from '../wire/cursor.js';
import type { Ack } from '../wire/stream-packet.js';
import type { SendReason } from './events.js';
import type { Macroflow } from './macroflow.js';
import { RetransmissionQueue, type SentPacket } from './retransmission-queue.js';
import type { SenderSetup } from './sender-setup.js';
import { Member } from './turns.js';

/** Round trips for which a packet is remembered, so that an answer after its supposed loss is recognised. */
const REMEMBERED_ROUNDS = 4;
/** Packet numbers are skipped at random, at first within this many packets, and ever more rarely (RFC 9000, 21.4). */
const SKIP_PERIOD = { first: 128, last: 4096 } as const;

/** One round of feedback while it is being gathered. */
type Tally = { -readonly [Field in keyof Feedback]: Feedback[Field] };

/** Follows each packet from sending to its fate, and tells the macroflow and the resend policy. */
export class Recovery {
  readonly queue: RetransmissionQueue;
  member: Member;
  /** Earlier packets were sent in another macroflow, and tell this one nothing. */
  private firstInMacroflow: number;
  /** Packets declared lost since the path was last quiet, less those that turned up after all. */
  private unrefutedLosses = 0;
  private lastLossAt = -Infinity;
  private skipPeriod: number = SKIP_PERIOD.first;
  private nextSkip: number;

  constructor(
    private readonly setup: SenderSetup,
    public macroflow: Macroflow,
    private readonly policy: ResendPolicy,
  ) {
    this.queue = new RetransmissionQueue(setup.origin);
    this.member = new Member(setup.wake);
    this.firstInMacroflow = setup.origin;
    this.nextSkip = this.drawSkip();
  }

  moveTo(macroflow: Macroflow): void {
    this.macroflow.onLeave(this.member);
    this.macroflow = macroflow;
    this.member = new Member(this.setup.wake);
    this.firstInMacroflow = this.queue.nextNumber;
    this.policy.redundancy.history = macroflow.lossHistory;
    this.recount();
  }

  /** A member whose peer is silent must not hold the others' window, so its bytes then count for itself alone. */
  recount(): void {
    this.macroflow.count(this.member, this.policy.isOverdue ? 0 : this.queue.bytesInFlight);
  }

  onSent(now: number, size: number, reason: SendReason, segment: Segment): SentPacket {
    const { queue, macroflow } = this;
    macroflow.onSent(now, size, queue.bytesInFlight);
    const packet = this.describe(now, size, reason, segment, 'inFlight');
    queue.add(packet);
    this.recount();
    this.policy.onSent(packet, reason === 'timeout');
    if (queue.nextNumber === this.nextSkip) {
      queue.add(this.describe(now, size, reason, segment, 'skipped'));
      this.skipPeriod = Math.min(2 * this.skipPeriod, SKIP_PERIOD.last);
      this.nextSkip = this.drawSkip();
    }
    return packet;
  }

  /** False if the acknowledgement names packet numbers outside those that were used. */
  isPlausible({ largest, ranges }: Ack): boolean {
    if (ranges.length === 0) return true;
    let number = expandCounter(largest, this.queue.nextNumber);
    if (number >= this.queue.nextNumber) return false;
    for (const run of ranges) number -= run;
    return number + 1 >= this.setup.origin;
  }

  /** Takes a plausible acknowledgement, and returns the newest packet that it is the first to name. */
  onAck(now: number, ack: Ack): SentPacket | 'forged' | undefined {
    const largest = expandCounter(ack.largest, this.queue.nextNumber);
    const packets = this.collectUnacked(largest, ack.ranges);
    const newest = packets[0];
    if (!newest) return undefined;
    if (packets.some(isSkipped)) return 'forged';

    const { rttStats, counters } = this.setup;
    const { macroflow } = this;
    const isLargest = newest.number === largest;
    // A peer that overstates its ack delay must not make the path look shorter (RFC 9002, 5.3).
    const ackedAt = isLargest ? Math.min(now, Math.max(now - ack.delay, newest.sentAt + rttStats.min / 2)) : now;
    const isTimed = isLargest && this.time(newest.sentAt, ackedAt);
    const { isTimedOut: wasTimedOut, isOverdue: wasOverdue } = this.policy;
    let wasSpurious = this.policy.onAcked(now, ackedAt, isTimed, packets);

    const tally = this.newTally(now);
    for (const packet of packets) {
      if (packet.fate === 'lost' && packet.reason !== 'mtu' && --this.unrefutedLosses === 0) wasSpurious = true;
      this.queue.settle(packet, 'acked');
      macroflow.mtu.onAcked(packet);
      tally.ackedBytes += packet.size;
    }
    if (wasSpurious) {
      macroflow.controller.undo();
      counters.observer?.(now, { type: 'undo' });
    }
    if (newest.number >= this.firstInMacroflow) {
      const { sentAt } = newest;
      tally.ackedSentAt = sentAt;
      tally.ackedSize = newest.size;
      if (isTimed) {
        tally.rtt = rttStats.latest;
        tally.oneWayDelay = ack.timestamp === undefined ? tally.rtt : macroflow.oneWayDelay(sentAt, ack.timestamp);
      }
      const rate = macroflow.sampler.onAcked(ackedAt, tally.ackedBytes, newest);
      // A rate that spans a silence measures the outage, and a cut to it would outlast that by seconds.
      if (!wasOverdue) tally.rate = rate;
    }
    this.conclude(tally, packets.length, wasTimedOut);
    return newest;
  }

  /** Settles the packets that the policy has given up since the last acknowledgement. */
  collectLosses(now: number): void {
    this.conclude(this.newTally(now), 0, false);
  }

  private describe(
    now: number,
    size: number,
    reason: SendReason,
    segment: Segment,
    fate: SentPacket['fate'],
  ): SentPacket {
    const { sampler } = this.macroflow;
    const number = this.queue.nextNumber;
    return {
      number,
      size,
      reason,
      start: segment.start,
      end: segment.end,
      earlierTransmissions: segment.earlierTransmissions,
      firstSentAt: segment.firstSentAt,
      sentAt: now,
      mark: sampler.mark,
      sentTotal: sampler.sentTotal,
      applicationLimited: sampler.applicationLimited,
      fate,
      unackedBelow: number - 1,
    };
  }

  /** Takes a round trip, and says whether it is believed. */
  private time(sentAt: number, ackedAt: number): boolean {
    const { rttStats, rules } = this.setup;
    let isFamiliar = true;
    if (rttStats.isUntested) isFamiliar = rttStats.test(ackedAt, ackedAt - sentAt, rules.timer.initialRto);
    else if (!rttStats.observe(sentAt, ackedAt)) return false;
    this.macroflow.onTimed(rttStats, isFamiliar);
    return true;
  }

  private collectUnacked(largest: number, ranges: readonly number[]): SentPacket[] {
    const packets: SentPacket[] = [];
    let last = largest;
    for (let index = 0; index < ranges.length; index++) {
      const run = ranges[index] as number;
      if (index % 2 === 0) this.queue.collectUnacked(last - run + 1, last, packets);
      last -= run;
    }
    return packets;
  }

  private conclude(tally: Tally, ackedPackets: number, endsTimeout: boolean): void {
    const { queue, policy, macroflow } = this;
    const { controller, sampler, mtu } = macroflow;
    let lostPackets = 0;
    while (policy.isLost(tally.now, queue.oldest)) {
      const lost = queue.oldest as SentPacket;
      queue.settle(lost, 'lost');
      mtu.onLost(tally.now, lost);
      // A probe that was too large says nothing about congestion (RFC 8899, 3).
      if (lost.reason === 'mtu') continue;
      this.countLoss(tally, lost);
      lostPackets++;
    }
    for (let packet = queue.nextSettled(); packet; packet = queue.nextSettled()) {
      if (packet.fate !== 'skipped' && packet.reason !== 'mtu' && packet.number >= this.firstInMacroflow)
        controller.onSettled(packet.sentAt, packet.size, packet.fate === 'lost');
    }
    queue.prune(tally.now - REMEMBERED_ROUNDS * this.setup.rttStats.timeout);
    tally.applicationLimited = sampler.applicationLimited;
    tally.bytesInFlight = sampler.unpassedBytes;
    // The end of a flight that was too fast is likely lost, and only a later packet can show that soon.
    if (macroflow.onFeedback(this.member, tally)) policy.extraPings.add();
    if (endsTimeout && lostPackets > 0) macroflow.lossHistory.onOutage();
    else macroflow.lossHistory.observe(ackedPackets, lostPackets, controller.isCongested);
    this.recount();
  }

  private countLoss(tally: Tally, { number, size, sentAt, start, end }: SentPacket): void {
    const { counters, origin, rttStats } = this.setup;
    if (sentAt > this.lastLossAt + rttStats.smoothed) this.unrefutedLosses = 0;
    this.unrefutedLosses++;
    this.lastLossAt = tally.now;
    tally.lostBytes += size;
    tally.lostSentAt = sentAt;
    counters.packetsLost++;
    counters.bytesLost += end - start;
    counters.observer?.(tally.now, {
      type: 'lost',
      packet: number - origin,
      offset: start - origin,
      length: end - start,
    });
  }

  private newTally(now: number): Tally {
    return {
      now,
      ackedBytes: 0,
      lostBytes: 0,
      ackedSentAt: -Infinity,
      lostSentAt: -Infinity,
      ackedSize: 0,
      bytesInFlight: 0,
      unsentBytes: this.setup.segmenter.unsentBytes,
      applicationLimited: false,
      rtt: undefined,
      oneWayDelay: 0,
      smoothedRtt: this.setup.rttStats.smoothed,
      rate: undefined,
    };
  }

  private drawSkip(): number {
    // A short connection is spared. After that no stretch is safe, or a peer could lie right after each skip it saw.
    const span = this.skipPeriod === SKIP_PERIOD.first ? this.skipPeriod / 2 : this.skipPeriod;
    return this.queue.nextNumber + this.skipPeriod - Number(this.setup.randomId() % BigInt(span));
  }
}

function isSkipped({ fate }: SentPacket): boolean {
  return fate === 'skipped';
}
