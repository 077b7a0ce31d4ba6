import { randomBytes } from 'node:crypto';
import type { Address } from '../connection/address.js';
import type { DatagramSocket } from '../endpoint/datagram-socket.js';
import type { Alarm, Clock } from '../time/clock.js';
import { decodeEchoReply, encodeEchoRequest, MIN_ECHO_BYTES } from '../wire/echo.js';
import type { Probe } from './measurement.js';

/** How far the schedule may lag. After a longer stall it starts afresh, and sends no burst to catch up. */
const MAX_LAG_MS = 50;
/** How long a stopped measurement waits for replies. A command has three seconds to end after Ctrl-C. */
const STOP_WAIT_MS = 1000;

export interface ProbePlan {
  target: Address;
  count: number;
  gaps: Iterator<number, never>;
  sizes: Iterator<number, never>;
  thresholdMs: number;
  systematicErrorMs: number;
  /** Hears of each probe once, when it is answered or given up. */
  onProbe?: (probe: Probe, sequence: number) => void;
  onDone(): void;
}

interface Flight {
  readonly sentAt: number;
  /** When the operating system had taken the probe. */
  takenAt?: number;
  readonly probe: Probe;
  readonly expiry: Alarm;
}

/** Sends one stream of probes, none of them twice, and times the replies (RFC 2681, section 2.6). */
export class Prober {
  readonly probes: Probe[] = [];
  readonly counts = { lateReplies: 0, duplicateReplies: 0, unsentProbes: 0 };
  /** Why the last unsent probe was refused. */
  sendError: Error | undefined;

  private readonly token = randomBytes(8).readBigUInt64BE();
  private readonly flights = new Map<number, Flight>();
  private readonly replied = new Set<number>();
  private readonly startedAt: number;
  private due: number;
  /** Undefined once sending has ended. */
  private nextProbe: Alarm | undefined;
  private lastCall: Alarm | undefined;

  constructor(
    private readonly socket: DatagramSocket,
    private readonly clock: Clock,
    private readonly plan: ProbePlan,
  ) {
    this.startedAt = this.due = clock.now();
    this.nextProbe = clock.at(this.due, () => this.send());
    socket.on('message', this.receive);
  }

  /** Sends no more, and waits briefly for the probes in flight. */
  stop(): void {
    this.nextProbe?.cancel();
    this.nextProbe = undefined;
    this.lastCall ??= this.clock.at(this.clock.now() + STOP_WAIT_MS, () => this.cutShort());
    this.finishIfDone();
  }

  /** Ends the sample before its first open probe. Keeping the later answers would favour the quick ones. */
  private cutShort(): void {
    const [firstOpen = this.probes.length] = this.flights.keys();
    this.probes.length = firstOpen;
    for (const { expiry } of this.flights.values()) expiry.cancel();
    this.flights.clear();
    this.finishIfDone();
  }

  private send(): void {
    const { clock, plan } = this;
    const sequence = this.probes.length;
    const bytes = plan.sizes.next().value;
    const request = encodeEchoRequest(this.token, sequence, randomBytes(bytes - MIN_ECHO_BYTES));

    this.due = Math.max(this.due, clock.now() - MAX_LAG_MS) + plan.gaps.next().value;
    this.nextProbe = sequence + 1 < plan.count ? clock.at(this.due, () => this.send()) : undefined;

    const sentAt = clock.now();
    const flight: Flight = {
      sentAt,
      probe: { sentAtMs: toMicrosecond(sentAt - this.startedAt), bytes, delayMs: undefined },
      expiry: clock.at(sentAt + plan.thresholdMs, () => this.settle(sequence)),
    };
    this.probes.push(flight.probe);
    this.flights.set(sequence, flight);
    this.socket.send(request, plan.target.port, plan.target.address, (error) => {
      flight.takenAt = clock.now();
      if (!error) return;
      this.counts.unsentProbes++;
      this.sendError = error;
      this.settle(sequence);
    });
  }

  private readonly receive = (datagram: Buffer): void => {
    const now = this.clock.now();
    const reply = decodeEchoReply(datagram);
    // The token alone identifies a reply: a listener on a wildcard address may answer from another of its own.
    if (reply?.token !== this.token || datagram.length !== this.probes[reply.sequence]?.bytes) return;
    if (this.replied.has(reply.sequence)) {
      this.counts.duplicateReplies++;
      return;
    }
    this.replied.add(reply.sequence);

    const flight = this.flights.get(reply.sequence);
    if (!flight || now - flight.sentAt > this.plan.thresholdMs) this.counts.lateReplies++;
    else Object.assign(flight.probe, this.timesOf(flight, now, reply.held));
    this.settle(reply.sequence);
  };

  private timesOf({ sentAt, takenAt = sentAt }: Flight, now: number, claimedHold: number): Probe {
    const measured = now - sentAt;
    // On a short path the reply can be on its way before `send` calls back, so the parts are capped.
    const held = Math.min(claimedHold, measured);
    const wait = Math.min(takenAt - sentAt, measured - held);
    return {
      delayMs: toMicrosecond(Math.max(0, measured - this.plan.systematicErrorMs)),
      waitMs: toMicrosecond(wait),
      networkMs: toMicrosecond(measured - held - wait),
      heldMs: toMicrosecond(held),
    };
  }

  private settle(sequence: number): void {
    const flight = this.flights.get(sequence);
    if (!flight) return;
    flight.expiry.cancel();
    this.flights.delete(sequence);
    this.finishIfDone();
    this.plan.onProbe?.(flight.probe, sequence);
  }

  private finishIfDone(): void {
    if (this.nextProbe || this.flights.size > 0) return;
    this.lastCall?.cancel();
    this.socket.off('message', this.receive);
    this.plan.onDone();
  }
}

/** Rounds a time in ms. */
export function toMicrosecond(time: number): number {
  return Math.round(time * 1000) / 1000;
}
