// A test is one connection. The client names the direction, the server says that it is ready, and the sender writes
// until the client resets the connection. A server that sends also reports its figures in unreliable messages,
// which do not wait behind the data.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { Socket } from '../index.js';

/** All of one length. The number is the version of this exchange. */
export const GREETING = {
  upload: 'karnet perf 1 upload  \n',
  download: 'karnet perf 1 download\n',
  ready: 'karnet perf 1 ready   \n',
} as const;

/** In ms. Whatever is silent for this long after connecting does not speak this protocol. */
const GREETING_TIMEOUT = 30_000;

/** Returns the peer's greeting, or undefined if it ended or stayed silent without one. */
export async function readGreeting(socket: Socket): Promise<string | undefined> {
  const signal = AbortSignal.timeout(GREETING_TIMEOUT);
  try {
    for (;;) {
      await once(socket, 'readable', { signal });
      // Nothing buffered, though readable, means the end of the stream.
      if (socket.readableLength === 0) return undefined;
      const bytes: Buffer | null = socket.read(GREETING.ready.length);
      if (bytes) return bytes.toString();
    }
  } catch (error) {
    if (signal.aborted) return undefined;
    throw error;
  }
}

/** What only the sender knows. The counts run from the start of the connection. */
export interface SenderFigures {
  srtt: number;
  packetsSent: number;
  packetsResent: number;
}

export function ownFigures(socket: Socket): SenderFigures {
  const { srtt = 0, packetsSent = 0, packetsResent = 0 } = socket.stats() ?? {};
  return { srtt, packetsSent, packetsResent };
}

export function encodeFigures(figures: SenderFigures): string {
  return JSON.stringify(figures);
}

export function decodeFigures(message: Buffer): SenderFigures | undefined {
  try {
    const { srtt, packetsSent, packetsResent } = JSON.parse(message.toString());
    return [srtt, packetsSent, packetsResent].every(Number.isFinite) ? { srtt, packetsSent, packetsResent } : undefined;
  } catch {
    return undefined;
  }
}

/** Random, so that a link that compresses gains nothing. */
const BLOCK = randomBytes(256 * 1024);

/** Writes as fast as the socket takes it, until it closes. */
export function flood(socket: Socket): void {
  if (socket.writable) socket.write(BLOCK, (error) => error || flood(socket));
}
