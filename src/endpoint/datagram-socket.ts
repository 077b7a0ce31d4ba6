import type { Address } from '../connection/address.js';

export type DatagramListener = (datagram: Buffer, from: Address) => void;

/** The part of a bound `dgram.Socket` that karnet uses. The lossy-link shim and the simulator offer the same. */
export interface DatagramSocket {
  /** A shim may keep the datagram without a copy: it is never changed afterwards. */
  send(datagram: Uint8Array, port: number, address: string, callback?: (error: Error | null) => void): void;
  on(event: 'message', listener: DatagramListener): unknown;
  off(event: 'message', listener: DatagramListener): unknown;
  address(): Address;
  close(callback?: () => void): unknown;
  ref(): unknown;
  unref(): unknown;
}

/** What the `link` option takes: something that stands between an endpoint and its UDP socket. */
export interface DatagramShim {
  wrap(socket: DatagramSocket): DatagramSocket;
}
