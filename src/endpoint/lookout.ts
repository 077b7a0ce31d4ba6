import { isLoopback } from '../connection/address.js';
import type { Connection } from '../connection/connection.js';
import type { Failure } from '../connection/failure.js';
import type { Stance } from './host.js';

/** A full queue in the kernel, a datagram too large for the interface, or a filter, at which TCP too tries again. */
const LOCAL_DROPS = new Set(['ENOBUFS', 'EAGAIN', 'ENOMEM', 'EMSGSIZE', 'EPERM']);
/** A dial's first packet and its first two retries leave from a pinned socket, and most are answered by then. */
const PINNED_TRIES = 3;

/** Weighs what the kernel and ICMP say about one connection's packets, and chooses the stance in which to hear it. */
export class Lookout {
  /** The last error since the peer was heard. */
  private fault: string | undefined;
  private hasAsked = false;

  constructor(private readonly connection: Connection) {}

  get stance(): Stance {
    const { state, path, unanswered } = this.connection;
    const { address } = path.remote;
    if (state === 'dialling') {
      // A wildcard listener answers all of 127.0.0.0/8 from 127.0.0.1.
      const isOddLoopback = isLoopback(address) && !address.endsWith('127.0.0.1') && address !== '::1';
      if (unanswered === 0 && (path.isAsymmetric || isOddLoopback)) return 'loose';
      return unanswered < PINNED_TRIES && !path.isAsymmetric && !isOddLoopback ? 'pinned' : 'watchful';
    }
    if (this.fault === 'ECONNREFUSED') return 'pinned';
    // The address that the socket is pinned to may be gone.
    if (this.fault && unanswered === 0) return 'loose';
    // Silence may come from either stance, so they take turns. Pinning anew also picks the source address anew.
    return path.isAsymmetric === (unanswered % 2 === 1) ? 'pinned' : 'loose';
  }

  /** Whether a dial should ask its host about the port now. Once early bytes have left, a closed one proves too little. */
  takeTurnToAsk(): boolean {
    const { unanswered, remoteId } = this.connection;
    const isBeforeFirstFlight = remoteId !== undefined && !this.hasAsked;
    this.hasAsked = true;
    return isBeforeFirstFlight || unanswered > 0;
  }

  onPeerHeard(): void {
    this.fault = undefined;
  }

  /** As with TCP, having no route fails a dial at once. Any later error is one more lost packet. */
  onSendError(now: number, code: string): void {
    // libuv says this of what was still queued when the socket was bound anew.
    if (code === 'ECANCELED') return;
    const { state, unanswered } = this.connection;
    const isFatal = state === 'dialling' && unanswered === 0 && !LOCAL_DROPS.has(code);
    // A pinned socket may report an ICMP error to the next send.
    if (isFatal || code === 'ECONNREFUSED') this.onNetworkError(now, code);
    else this.fault = code;
  }

  /** An ICMP error is easily forged or passing (RFC 8085, 5.2), so it ends an open connection only after a timeout. */
  onNetworkError(now: number, code: string): void {
    const { connection } = this;
    if (LOCAL_DROPS.has(code)) return;
    const isFirstRefusal = code === 'ECONNREFUSED' && this.fault !== code;
    this.fault = code;
    // A hello can make a listener bind a new address, which shuts its port for an instant, and a retry may meet that.
    if (connection.state === 'dialling' && connection.unanswered > 0 && isFirstRefusal) return;
    const isGone = code === 'ECONNREFUSED' && (connection.state === 'closing' || connection.unanswered > 0);
    if (connection.state === 'dialling' || isGone) connection.onUnreachable(now, code);
  }

  /** Names the last error as the cause of a death by silence. */
  explain(failure: Failure): Failure {
    return this.fault && failure.code === 'ETIMEDOUT' ? { ...failure, cause: this.fault } : failure;
  }
}
