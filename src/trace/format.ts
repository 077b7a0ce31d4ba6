import type { ConnectionEvent } from '../connection/events.js';

// A trace is a run of MessagePack values: a header, then one array for each event, and nil after a clean close.

export const TRACE_FORMAT = 'karnet-trace';
export const TRACE_VERSION = 1;

/** Introduces a connection, ahead of its other events. */
export interface Opened {
  type: 'opened';
  id: string;
  role: 'client' | 'server';
  localAddress: string;
  localPort: number;
  remoteAddress: string;
  remotePort: number;
}

export type TraceEvent = Opened | ConnectionEvent;

type FieldKind<Value> = [Value] extends [number] ? 'number' : [Value] extends [string] ? 'string' : 'optional';
type Fields<Event> = { readonly [Name in Exclude<keyof Event, 'type'>]: FieldKind<Event[Name]> };

/** What is stored of each event. The type makes a new event or field a compile error until it is listed. */
export const EVENT_FIELDS: { readonly [Event in TraceEvent as Event['type']]: Fields<Event> } = {
  opened: {
    id: 'string',
    role: 'string',
    localAddress: 'string',
    localPort: 'number',
    remoteAddress: 'string',
    remotePort: 'number',
  },
  connected: {},
  sent: { packet: 'number', offset: 'number', length: 'number', size: 'number', reason: 'string' },
  received: { packet: 'number', offset: 'number', length: 'number', size: 'number' },
  lost: { packet: 'number', offset: 'number', length: 'number' },
  acked: {
    packet: 'number',
    offset: 'number',
    rtt: 'number',
    srtt: 'number',
    rto: 'number',
    congestionWindow: 'number',
    peerWindow: 'number',
    bytesInFlight: 'number',
    pacingRate: 'number',
  },
  timeout: { unanswered: 'number', rto: 'number' },
  undo: {},
  limited: { by: 'string' },
  mtu: { size: 'number' },
  migrated: { address: 'string', port: 'number' },
  closed: { code: 'optional' },
};

export interface TraceHeader {
  format: typeof TRACE_FORMAT;
  version: number;
  /** The Unix time, in ms, from which events count theirs. */
  timeOrigin: number;
  /** Each event's type and then its field names. A record is `[connection, time, index in this list, ...fields]`. */
  events: [type: string, ...fields: string[]][];
}
