/** The statuses that docs/cli.md promises. The last three are what a shell reports for the signal. */
export const ExitCode = { ok: 0, failure: 1, usage: 2, SIGINT: 130, SIGPIPE: 141, SIGTERM: 143 } as const;

/** A mistake in the command line, or in a file that it names. */
export class UsageError extends Error {}

/** How the library refuses an option. */
const BAD_OPTION_CODES = ['ERR_INVALID_ARG_VALUE', 'ERR_INVALID_ARG_TYPE', 'ERR_OUT_OF_RANGE'];

/** Words for the codes whose messages are only a system call and an address. */
const PLAIN_WORDS: Record<string, string> = {
  EADDRINUSE: 'the port is in use',
  EADDRNOTAVAIL: 'this host has no such address',
  EAI_AGAIN: 'the name server did not answer',
  ECONNREFUSED: 'nothing listens there',
  ECONNRESET: 'the peer broke off the connection',
  ENOTFOUND: 'no such host',
  EPIPE: 'the peer has closed the connection',
};

export function exitCodeFor(error: unknown): number {
  const isUsage = error instanceof UsageError || BAD_OPTION_CODES.includes((error as { code?: string })?.code ?? '');
  return isUsage ? ExitCode.usage : ExitCode.failure;
}

/** One line that names the cause. */
export function describeError(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return error.errors.map(describeError).join('; ');
  if (!(error instanceof Error)) return String(error);
  // OpenSSL's message is a dump of its error stack, and its `reason` is the readable part.
  const { code = '', reason } = error as { code?: string; reason?: string };
  if (code.startsWith('ERR_SSL_') || code.startsWith('ERR_OSSL_')) return `TLS: ${reason ?? code}`;
  const dumped = /:SSL routines:[^:]*:([^:]+)/.exec(error.message)?.[1];
  if (dumped) return `TLS: ${dumped}`;
  return PLAIN_WORDS[code] ? `${PLAIN_WORDS[code]} (${error.message})` : error.message;
}
