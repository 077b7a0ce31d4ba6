// Wire version 1 as its first release read it. This file uses nothing from src/, and must not follow changes there.
import { crc32 } from 'node:zlib';

export const ID_AT = 1;
/** In a welcome. */
export const LISTENER_ID_AT = 9;
export const WELCOME_COOKIE_AT = 18;
/** In a stream packet that starts with a join. */
export const JOIN_COOKIE_AT = 22;

export function reseal(datagram: Buffer) {
  datagram.writeUInt32LE(crc32(datagram.subarray(0, -4)), datagram.length - 4);
  return datagram;
}

/** What a version 1 peer makes of a datagram. Throws at one that it would drop. */
export function readVersion1(datagram: Buffer): { type: string; acked?: number; reason?: number } {
  if (!reseal(Buffer.from(datagram)).equals(datagram)) throw new Error('Bad checksum');
  if (datagram[0] === 0xd0 && datagram[9] === 1 && datagram.length >= 96) return { type: 'hello' };
  if (datagram[0] === 0xd1) return { type: 'welcome' };
  if (datagram[0] === 0xd2) return { type: 'close', reason: datagram[9], acked: datagram.readUInt32BE(10) };
  if (datagram[0] === 0xd3) return { type: 'closeAck' };
  if ((datagram[0] & 0xf8) !== 0xe0) throw new Error(`Unexpected type ${datagram[0]}`);

  let at = 13;
  let acked: number | undefined;
  const skipVarint = () => {
    at += datagram[at] < 0x80 ? 1 : datagram[at] < 0xc0 ? 2 : 4;
  };
  for (let previous = 0; at < datagram.length - 4; ) {
    const frame = datagram[at++];
    if (frame <= previous || frame > 9) throw new Error(`Unexpected frame ${frame}`);
    previous = frame;
    if (frame === 1) {
      at += 16;
      skipVarint();
      at += 1 + datagram[at];
    } else if (frame === 2) {
      acked = datagram.readUInt32BE(at);
      at += 4;
      skipVarint();
      at += 4;
      skipVarint();
      for (let runs = datagram[at++]; runs > 0; runs--) skipVarint();
    } else if (frame === 4 || frame === 5) {
      at += 8;
    } else if (frame >= 6) {
      at = datagram.length - 4;
    }
  }
  if (at !== datagram.length - 4) throw new Error('A frame is cut short');
  return { type: 'stream', acked };
}
