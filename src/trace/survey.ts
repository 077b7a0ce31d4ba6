import type { SendLimit, SendReason } from '../connection/events.js';
import type { Opened, TraceEvent } from './format.js';
import type { TraceReader, TraceSummary } from './reader.js';

/** The most connections whose totals are kept, at about 600 bytes each. */
const MAX_CONNECTIONS = 200_000;

export const SEND_LIMITS: readonly SendLimit[] = ['application', 'pacing', 'congestion', 'receiver'];

/** The reasons for which stream bytes are sent a second time. */
const RESENDING: readonly SendReason[] = ['loss', 'timeout', 'probe', 'redundancy'];

export function isResend(event: TraceEvent): boolean {
  return event.type === 'sent' && event.length > 0 && RESENDING.includes(event.reason);
}

/** One connection's totals. */
export class Totals {
  endedAt: number;
  /** `closed`, an error code, or `open` if the trace ends first. */
  outcome = 'open';
  /** How far each stream got. */
  bytesSent = 0;
  bytesAcked = 0;
  bytesReceived = 0;
  packetsSent = 0;
  packetsLost = 0;
  packetsResent = 0;
  timeouts = 0;
  minRttMs: number | undefined;
  srttMs: number | undefined;
  /** For how long each limit held the sender back. */
  readonly limitedMs: Record<SendLimit, number> = { application: 0, congestion: 0, pacing: 0, receiver: 0 };
  private limit: SendLimit | undefined;

  constructor(
    /** The connection's number in the file. */
    readonly number: number,
    readonly opened: Opened,
    readonly startedAt: number,
  ) {
    this.endedAt = startedAt;
  }

  add(time: number, event: TraceEvent): void {
    if (time > this.endedAt) {
      if (this.limit) this.limitedMs[this.limit] += time - this.endedAt;
      this.endedAt = time;
    }
    switch (event.type) {
      case 'sent':
        this.packetsSent++;
        if (isResend(event)) this.packetsResent++;
        if (event.length > 0) this.bytesSent = Math.max(this.bytesSent, event.offset + event.length);
        break;
      case 'received':
        if (event.length > 0) this.bytesReceived = Math.max(this.bytesReceived, event.offset + event.length);
        break;
      case 'acked':
        this.bytesAcked = Math.max(this.bytesAcked, Math.min(event.offset, this.bytesSent));
        if (event.rtt > 0) this.minRttMs = Math.min(this.minRttMs ?? Infinity, event.rtt);
        this.srttMs = event.srtt;
        break;
      case 'lost':
        this.packetsLost++;
        break;
      case 'timeout':
        this.timeouts++;
        break;
      case 'connected':
      case 'limited':
        this.limit = limitAfter(event, this.limit);
        break;
      case 'closed':
        this.outcome = event.code ?? 'closed';
        // The peer's close may be what acknowledges the last bytes, and that makes no event of its own.
        if (event.code === undefined) this.bytesAcked = this.bytesSent;
    }
  }
}

/** What holds the sender back once this event has happened. A sender starts with nothing to send. */
export function limitAfter(event: TraceEvent, before: SendLimit | undefined): SendLimit | undefined {
  if (event.type === 'limited') return SEND_LIMITS.includes(event.by) ? event.by : undefined;
  return event.type === 'connected' ? (before ?? 'application') : before;
}

export interface Survey extends TraceSummary {
  /** Those that carried the most bytes come first. */
  connections: Totals[];
  /** Connections past the limit of the survey. */
  leftOut: number;
}

/** Adds up every connection whose ID is wanted, in one pass. */
export async function surveyTrace(read: TraceReader, isWanted: (id: string) => boolean = () => true): Promise<Survey> {
  const totals = new Map<number, Totals>();
  let leftOut = 0;
  const summary = await read(({ connection, time, event }) => {
    if (event.type !== 'opened') totals.get(connection)?.add(time, event);
    else if (!isWanted(event.id)) return;
    else if (totals.size < MAX_CONNECTIONS) totals.set(connection, new Totals(connection, event, time));
    else leftOut++;
  });
  const carried = (one: Totals): number => one.bytesSent + one.bytesReceived;
  const connections = [...totals.values()].sort((a, b) => carried(b) - carried(a) || b.bytesSent - a.bytesSent);
  return { ...summary, connections, leftOut };
}
