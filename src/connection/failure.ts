/** Why a connection ended badly. The socket layer turns this into an error in the form of `node:net`. */
export interface Failure {
  /**
   * `ECONNREFUSED`, `ECONNRESET`, `EPIPE`, `ETIMEDOUT`, `ENOBUFS` (the listener is at a limit), `EPROTO` (the peer
   * broke the protocol), `EPROTONOSUPPORT` (no common wire version), or the code of a failed `send`.
   */
  readonly code: string;
  /** What the code alone does not say, such as "no answer to 30 retransmissions". */
  readonly detail?: string;
}
