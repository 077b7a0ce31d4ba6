import { DEFAULT_TIMER_OPTIONS, type TimerOptions } from '../rto/retransmission-timer.js';

/** One connection's settings, checked and complete. */
export interface ConnectionSettings {
  readonly timer: TimerOptions;
  readonly congestion: 'bbr' | 'cubic';
  /** Cap on the sending rate in bits per second, counting whole UDP payloads. */
  readonly maxRate: number;
  /** Cap in bytes on the receive window, and on the send buffer. */
  readonly maxWindow: number;
  /** Cap on the UDP payload. Undefined: what a 1,500-byte MTU holds, or more between two loopback ends. */
  readonly maxDatagramSize: number | undefined;
  /** Whether a thin stream on a lossy path repeats its unacknowledged bytes. */
  readonly redundancy: boolean;
}

export const DEFAULT_SETTINGS: ConnectionSettings = {
  timer: DEFAULT_TIMER_OPTIONS,
  congestion: 'bbr',
  maxRate: Infinity,
  maxWindow: 32 * 2 ** 20,
  maxDatagramSize: undefined,
  redundancy: true,
};

/** Offsets travel as 32 bits, so a window must stay well under 2 GiB. */
export const MAX_WINDOW_RANGE = { min: 16 * 1024, max: 2 ** 30 } as const;
/** From what every IPv4 path carries (RFC 791's 576, less headers, rounded) to the largest UDP payload. */
export const DATAGRAM_SIZE_RANGE = { min: 512, max: 65_507 } as const;
/** Bits per second. */
export const MIN_RATE = 1000;
