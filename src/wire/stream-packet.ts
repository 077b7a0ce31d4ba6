import { CHECKSUM_BYTES } from './checksum.js';
import { ID_BYTES, MAX_VARINT, type Reader, varintBytes, Writer } from './cursor.js';
import { PacketType } from './packet-type.js';

/** The last four run to the end of the packet, so a packet holds one of them at most. */
const Frame = { join: 1, ack: 2, ping: 3, challenge: 4, response: 5, data: 6, fin: 7, message: 8, padding: 9 } as const;
/** Set in the type of a frame that stands in another's place: an ack with a timestamp, and a hold instead of a ping. */
const VARIANT_BIT = 0x80;
const TIMED_ACK = Frame.ack | VARIANT_BIT;
const HOLD = Frame.ping | VARIANT_BIT;

/** Type, ID, packet number and checksum. */
const ENVELOPE_BYTES = 1 + ID_BYTES + 4 + CHECKSUM_BYTES;
export const DATA_HEADER_BYTES = 1 + 4;
export const MESSAGE_OVERHEAD_BYTES = ENVELOPE_BYTES + 1;
/** 32 ranges of received packets and the gaps between them. */
export const MAX_ACK_RANGES = 63;
const NO_BYTES = Buffer.alloc(0);

/** The dialler's proof of its address, repeated until the listener has answered. */
export interface Join {
  readonly diallerId: bigint;
  readonly cookie: bigint;
  /** Milliseconds since the welcome came. */
  readonly delay: number;
  readonly parameters: Uint8Array;
}

export interface Ack {
  /** Every stream byte before this offset has come. FIN counts as one byte. */
  readonly offset: number;
  /** Bytes that may be sent beyond `offset`. */
  readonly window: number;
  /** The highest packet number received. */
  readonly largest: number;
  /** Milliseconds since that packet came. */
  readonly delay: number;
  /** Counting down from `largest`: so many packets came, so many did not, so many came... Empty if none has. */
  readonly ranges: readonly number[];
  /** When packet `largest` came, in microseconds of the receiver's clock. Only for a peer that asked. */
  readonly timestamp: number | undefined;
}

/** A packet of an open connection. Once decoded, its numbers and offsets hold only their low 32 bits. */
export class StreamPacket {
  readonly type = 'stream';
  /** The receiver may wait for this many packets before it acknowledges. A power of two. */
  ackEvery = 1;
  join: Join | undefined;
  ack: Ack | undefined;
  ping = false;
  /** The ms for which the receiver may hold its acknowledgement, if that is longer than usual. Never with `ping`. */
  hold = 0;
  challenge: bigint | undefined;
  response: bigint | undefined;
  /** What `payload` is. `fin` is data that ends the stream. */
  body: 'data' | 'fin' | 'message' | 'padding' | undefined;
  offset = 0;
  payload: Uint8Array = NO_BYTES;

  /** `id` is the receiver's. Only a packet that elicits an acknowledgement uses up its `number`. */
  constructor(
    readonly id: bigint,
    public number: number,
  ) {}

  get elicitsAck(): boolean {
    return this.ping || this.body !== undefined;
  }

  get carriesStream(): boolean {
    return this.body === 'data' || this.body === 'fin';
  }

  /** The size of the datagram. */
  get size(): number {
    let size = ENVELOPE_BYTES + this.payload.length;
    if (this.join)
      size += 2 + 2 * ID_BYTES + varintBytes(toMicroseconds(this.join.delay)) + this.join.parameters.length;
    if (this.ack) size += ackBytes(this.ack);
    if (this.ping) size += 1;
    else if (this.hold > 0) size += 1 + varintBytes(this.hold);
    if (this.challenge !== undefined) size += 1 + ID_BYTES;
    if (this.response !== undefined) size += 1 + ID_BYTES;
    if (this.body) size += this.carriesStream ? DATA_HEADER_BYTES : 1;
    return size;
  }
}

export function ackBytes({ window, delay, ranges, timestamp }: Ack): number {
  let size = 1 + 4 + varintBytes(Math.min(window, MAX_VARINT)) + 4 + varintBytes(toMicroseconds(delay)) + 1;
  for (const run of ranges) size += varintBytes(run);
  return timestamp === undefined ? size : size + 4;
}

export function encodeStreamPacket(packet: StreamPacket): Buffer {
  const { join, ack, challenge, response, body } = packet;
  const writer = new Writer(packet.size).byte(PacketType.stream + 31 - Math.clz32(packet.ackEvery));
  writer.id(packet.id).counter(packet.number);
  if (join) {
    writer.byte(Frame.join).id(join.diallerId).id(join.cookie).varint(toMicroseconds(join.delay));
    writer.byte(join.parameters.length).bytes(join.parameters);
  }
  if (ack) {
    writer.byte(ack.timestamp === undefined ? Frame.ack : TIMED_ACK);
    writer.counter(ack.offset).varint(Math.min(ack.window, MAX_VARINT));
    writer.counter(ack.largest).varint(toMicroseconds(ack.delay)).byte(ack.ranges.length);
    for (const run of ack.ranges) writer.varint(run);
    if (ack.timestamp !== undefined) writer.counter(ack.timestamp);
  }
  if (packet.ping) writer.byte(Frame.ping);
  else if (packet.hold > 0) writer.byte(HOLD).varint(packet.hold);
  if (challenge !== undefined) writer.byte(Frame.challenge).id(challenge);
  if (response !== undefined) writer.byte(Frame.response).id(response);
  if (body) writer.byte(Frame[body]);
  if (packet.carriesStream) writer.counter(packet.offset);
  return writer.bytes(packet.payload).finish();
}

export function isStreamType(type: number): boolean {
  return (type & 0xf8) === PacketType.stream;
}

/** Reads what follows the type and the ID. Undefined if a frame is unknown or malformed. */
export function readStreamPacket(type: number, id: bigint, reader: Reader): StreamPacket | undefined {
  const packet = new StreamPacket(id, reader.counter());
  packet.ackEvery = 1 << (type - PacketType.stream);
  let previous = 0;
  while (reader.remaining > 0) {
    const frame = reader.byte();
    const place = frame & ~VARIANT_BIT;
    if (place <= previous || !readFrame(frame, reader, packet)) return undefined;
    previous = place;
  }
  if (packet.body === 'data' && packet.payload.length === 0) return undefined;
  return packet;
}

function readFrame(frame: number, reader: Reader, packet: StreamPacket): boolean {
  switch (frame) {
    case Frame.join: {
      const [diallerId, cookie, delay] = [reader.id(), reader.id(), reader.varint() / 1000];
      packet.join = { diallerId, cookie, delay, parameters: reader.bytes(reader.byte()) };
      return true;
    }
    case Frame.ack:
    case TIMED_ACK:
      packet.ack = readAck(reader, frame !== Frame.ack);
      return packet.ack !== undefined;
    case Frame.ping:
      packet.ping = true;
      return true;
    case HOLD:
      packet.hold = reader.varint();
      return packet.hold > 0;
    case Frame.challenge:
      packet.challenge = reader.id();
      return true;
    case Frame.response:
      packet.response = reader.id();
      return true;
    case Frame.data:
    case Frame.fin:
      packet.body = frame === Frame.fin ? 'fin' : 'data';
      packet.offset = reader.counter();
      break;
    case Frame.message:
    case Frame.padding:
      packet.body = frame === Frame.message ? 'message' : 'padding';
      break;
    default:
      return false;
  }
  packet.payload = reader.bytes(reader.remaining);
  return true;
}

function readAck(reader: Reader, hasTimestamp: boolean): Ack | undefined {
  const offset = reader.counter();
  const window = reader.varint();
  const largest = reader.counter();
  const delay = reader.varint() / 1000;
  const count = reader.byte();
  if (count > MAX_ACK_RANGES || (count > 0 && count % 2 === 0)) return undefined;
  const ranges: number[] = [];
  while (ranges.length < count) ranges.push(reader.varint());
  const timestamp = hasTimestamp ? reader.counter() : undefined;
  return ranges.includes(0) ? undefined : { offset, window, largest, delay, ranges, timestamp };
}

function toMicroseconds(milliseconds: number): number {
  return Math.min(Math.floor(milliseconds * 1000), MAX_VARINT);
}
