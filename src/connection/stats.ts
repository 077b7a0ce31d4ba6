import type { SendLimit } from './events.js';

/** A connection's figures at one moment. Times are in ms and sizes in bytes. */
export interface ConnectionStats {
  /** Smoothed round-trip time; undefined before the first sample. */
  srtt: number | undefined;
  /** Mean deviation of the round-trip time, where the estimator keeps one. */
  rttVariation: number | undefined;
  minRtt: number | undefined;
  latestRtt: number | undefined;
  /** The retransmission timeout in force, backoff included. */
  rto: number;
  /** How often the timeout has doubled since the last valid sample. */
  backoff: number;
  congestionWindow: number;
  /** What the peer will still take beyond the bytes that it has acknowledged. */
  peerWindow: number;
  receiveWindow: number;
  bytesInFlight: number;
  /** Bytes that the send and receive buffers hold. */
  bytesBuffered: number;
  /** Bits per second. */
  pacingRate: number;
  /** The largest UDP payload in use. */
  datagramSize: number;
  /** What holds the sender back now. */
  limitedBy: SendLimit;
  /** Stream bytes, each counted once. */
  bytesSent: number;
  bytesAcked: number;
  bytesReceived: number;
  /** Stream bytes in packets that were declared lost. */
  bytesLost: number;
  /** Stream bytes sent again: after loss, after a timeout, as a probe or as redundancy. */
  bytesResent: number;
  packetsSent: number;
  packetsReceived: number;
  packetsLost: number;
  packetsResent: number;
  /** Packets for this connection that were dropped because their fields were impossible. */
  packetsRejected: number;
  /** Expiries of the retransmission timer. */
  timeouts: number;
}
