import type { StreamEvent } from '../stream/events.js';

export type { SendLimit, SendReason } from '../stream/events.js';

/** One step in a connection's story, for logs and traces. Never holds payload. Times are in ms, sizes in bytes. */
export type ConnectionEvent =
  | { type: 'connected' }
  | StreamEvent
  | { type: 'migrated'; address: string; port: number }
  /** Always the last event. `code` is undefined after a clean close. */
  | { type: 'closed'; code: string | undefined };

/** Called in the middle of processing a packet, so it must only record: no user code, no exceptions. */
export type ConnectionObserver = (now: number, event: ConnectionEvent) => void;
