import { loadCodec } from './message-pack.js';

/** What each end tells the other in the handshake. docs/protocol.md says who sends which key. */
export interface Parameters {
  /** Stream bytes that the peer may send before the first acknowledgement. */
  readonly window: number;
  /** The largest datagram that this end wants, if it has a limit. */
  readonly datagram?: number | undefined;
  /** Whether this end sees its peer at a loopback address. */
  readonly loopback?: boolean | undefined;
  /** Whether this end reads the arrival time of a timed ack. */
  readonly timestamps?: boolean | undefined;
  /** Whether this end reads hold frames. */
  readonly hold?: boolean | undefined;
  /** Whether this dialler takes a welcome in answer to a join that was not believed. */
  readonly rejoin?: boolean | undefined;
  /** A ticket book: given by a listener, and shown by its dialler. An empty one asks for a book. */
  readonly book?: Uint8Array | undefined;
  /** The number of the ticket that this join uses, and how many ms old the book was when the dial began. */
  readonly ticket?: number | undefined;
  readonly age?: number | undefined;
  /** With a book: who gave it. Connections to one issuer share a path and a clock. */
  readonly issuer?: number | undefined;
  /** With a book whose tickets may be used: the top 16 bits of their connection IDs, in turn. Empty for any. */
  readonly owners?: readonly number[] | undefined;
  /** Names the listener's port on its host. Listeners that give the same seat never run at the same time. */
  readonly seat?: number | undefined;
  /** Declines a ticket: this listener would know if it had been taken at this seat within so many ms. */
  readonly untaken?: number | undefined;
  /** Declines a ticket that has opened a connection already. */
  readonly spent?: boolean | undefined;
}

export const MAX_PARAMETER_BYTES = 255;
/** What every IPv4 path carries: RFC 791's 576, less headers, rounded down. */
export const MIN_DATAGRAM_BYTES = 512;
/** Offsets travel as 32 bits, so a window must stay well under 2 GiB. */
export const MAX_WINDOW = 2 ** 30;
/** As many as leave a welcome room for its other keys. */
export const MAX_OWNERS = 32;
const MAX_BOOK_BYTES = 64;
const MAX_UINT32 = 2 ** 32 - 1;

/** `{ window: 0, book: [] }`, encoded. A process's first hello can so leave before the codec has loaded. */
export const REQUEST_FOR_BOOK = Buffer.from('82a677696e646f7700a4626f6f6bc400', 'hex');

type Check = (value: unknown) => boolean;

const isBoolean: Check = (value) => typeof value === 'boolean';
const isWithin =
  (min: number, max: number): Check =>
  (value) =>
    Number.isInteger(value) && (value as number) >= min && (value as number) <= max;
const isUint32 = isWithin(0, MAX_UINT32);

const CHECKS = Object.entries({
  window: isWithin(0, MAX_WINDOW),
  datagram: isWithin(MIN_DATAGRAM_BYTES, Infinity),
  loopback: isBoolean,
  timestamps: isBoolean,
  hold: isBoolean,
  rejoin: isBoolean,
  book: (value) => value instanceof Uint8Array && value.length <= MAX_BOOK_BYTES,
  ticket: isUint32,
  age: isUint32,
  issuer: isUint32,
  owners: (value) => Array.isArray(value) && value.length <= MAX_OWNERS && value.every(isWithin(0, 0xffff)),
  seat: isUint32,
  untaken: isUint32,
  spent: isBoolean,
} satisfies Record<keyof Parameters, Check>) as [keyof Parameters, Check][];

/** A key that is false or undefined is left out. */
export function encodeParameters(parameters: Parameters): Uint8Array {
  const map: Record<string, unknown> = {};
  for (const [key] of CHECKS)
    if (parameters[key] !== undefined && parameters[key] !== false) map[key] = parameters[key];
  return loadCodec().encoder.encode(map);
}

/** Undefined unless every known key is sound. Unknown keys are ignored, which is how the protocol grows. */
export function decodeParameters(bytes: Uint8Array): Parameters | undefined {
  let map: Record<string, unknown> | null;
  try {
    // A length that the bytes cannot back up must not make the decoder allocate.
    map = loadCodec().decode(bytes, { maxArrayLength: bytes.length, maxMapLength: bytes.length }) as typeof map;
  } catch {
    return undefined;
  }
  if (map?.window === undefined) return undefined;
  const parameters: Record<string, unknown> = {};
  for (const [key, isSound] of CHECKS) {
    if (map[key] === undefined) continue;
    if (!isSound(map[key])) return undefined;
    parameters[key] = map[key];
  }
  return parameters as unknown as Parameters;
}
