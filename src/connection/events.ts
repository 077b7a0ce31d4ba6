/** What keeps a sender from sending more. `application` means that it has nothing to send. */
export type SendLimit = 'application' | 'congestion' | 'pacing' | 'receiver';

/** Why a packet was sent. */
export type SendReason = 'new' | 'loss' | 'timeout' | 'probe' | 'redundancy' | 'message' | 'mtu' | 'control';

/** One step in a connection's story, for logs and traces. Never holds payload. Times are in ms, sizes in bytes. */
export type ConnectionEvent =
  | { type: 'connected' }
  /** `offset` and `length` place the packet's stream bytes; `size` is the whole datagram. Bare ACKs are left out. */
  | { type: 'sent'; packet: number; offset: number; length: number; size: number; reason: SendReason }
  | { type: 'received'; packet: number; offset: number; length: number; size: number }
  | { type: 'lost'; packet: number; offset: number; length: number }
  /** An acknowledgement brought news. `offset` is cumulative; `packet` is the newest that it names. */
  | {
      type: 'acked';
      packet: number;
      offset: number;
      rtt: number;
      srtt: number;
      rto: number;
      congestionWindow: number;
      peerWindow: number;
      bytesInFlight: number;
      /** Bits per second. */
      pacingRate: number;
    }
  | { type: 'timeout'; unanswered: number; rto: number }
  /** A timeout or a loss turned out to be needless. */
  | { type: 'undo' }
  | { type: 'limited'; by: SendLimit }
  | { type: 'mtu'; size: number }
  | { type: 'migrated'; address: string; port: number }
  /** Always the last event. `code` is undefined after a clean close. */
  | { type: 'closed'; code: string | undefined };

/** Called in the middle of processing a packet, so it must only record: no user code, no exceptions. */
export type ConnectionObserver = (now: number, event: ConnectionEvent) => void;
