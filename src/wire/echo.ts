import { CHECKSUM_BYTES, isIntact, seal } from './checksum.js';
import { PacketType } from './packet-type.js';

// type (1), token (8), sequence (4), holding time in microseconds (4), padding, checksum.
const TOKEN_AT = 1;
const SEQUENCE_AT = 9;
const HELD_AT = 13;
const PADDING_AT = 17;

export const MIN_ECHO_BYTES = PADDING_AT + CHECKSUM_BYTES;

/** A round-trip probe or its reply. Neither belongs to a connection. */
export interface Echo {
  /** Chosen at random by the prober, to recognise its replies. */
  readonly token: bigint;
  readonly sequence: number;
  /** How long the far host held the probe, in ms. */
  readonly held: number;
}

export function encodeEchoRequest(token: bigint, sequence: number, padding: Uint8Array): Buffer {
  const datagram = Buffer.alloc(MIN_ECHO_BYTES + padding.length);
  datagram[0] = PacketType.echoRequest;
  datagram.writeBigUInt64BE(token, TOKEN_AT);
  datagram.writeUInt32BE(sequence, SEQUENCE_AT);
  datagram.set(padding, PADDING_AT);
  return seal(datagram);
}

/** The reply is the request itself, so it is exactly as large. */
export function encodeEchoReply(request: Buffer, held: number): Buffer {
  const datagram = Buffer.from(request);
  datagram[0] = PacketType.echoReply;
  datagram.writeUInt32BE(Math.min(Math.round(held * 1000), 0xffffffff), HELD_AT);
  return seal(datagram);
}

/** Undefined for anything but an intact reply. */
export function decodeEchoReply(datagram: Buffer): Echo | undefined {
  if (datagram.length < MIN_ECHO_BYTES || datagram[0] !== PacketType.echoReply || !isIntact(datagram)) return undefined;
  return {
    token: datagram.readBigUInt64BE(TOKEN_AT),
    sequence: datagram.readUInt32BE(SEQUENCE_AT),
    held: datagram.readUInt32BE(HELD_AT) / 1000,
  };
}
