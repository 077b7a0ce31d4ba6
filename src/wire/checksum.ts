import { crc32 } from 'node:zlib';

export const CHECKSUM_BYTES = 4;

/** The CRC-32 of any message followed by its own CRC-32 in little-endian order. */
const RESIDUE = 0x2144df1c;

/** Fills the datagram's last four bytes with the checksum of the rest. */
export function seal(datagram: Buffer): Buffer {
  const end = datagram.length - CHECKSUM_BYTES;
  datagram.writeUInt32LE(crc32(datagram.subarray(0, end)), end);
  return datagram;
}

export function isIntact(datagram: Buffer): boolean {
  return datagram.length > CHECKSUM_BYTES && crc32(datagram) === RESIDUE;
}
