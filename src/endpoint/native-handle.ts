// `node:dgram` keeps libuv's handle to itself. This file alone knows the private way to it, and copes without.
import type { Socket } from 'node:dgram';

/** libuv's UV_UDP_LINUX_RECVERR, a flag of `uv_udp_bind`. */
const RECEIVE_ERRORS = 32;

interface NativeHandle {
  readonly fd: number;
  bind(address: string, port: number, flags: number): number;
  recvStart(): number;
  recvStop(): number;
}

let stateKey: symbol | undefined;

function handleOf(socket: Socket): NativeHandle | undefined {
  stateKey ??= Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'state symbol');
  return stateKey && (socket as unknown as Record<symbol, { handle?: NativeHandle }>)[stateKey]?.handle;
}

export function descriptorOf(socket: Socket): number | undefined {
  const fd = handleOf(socket)?.fd;
  return fd !== undefined && fd >= 0 ? fd : undefined;
}

/** Datagrams then wait in the kernel, and the socket does not keep the process alive. */
export function stopReading(socket: Socket): void {
  handleOf(socket)?.recvStop?.();
}

/** Undoes `stopReading`. On Windows, libuv itself stops after a receive error. */
export function keepReading(socket: Socket): void {
  handleOf(socket)?.recvStart?.();
}

/**
 * Has a socket that is not yet bound report every ICMP error, connected or not: IP_RECVERR in ip(7). False where that
 * cannot be done. Node never empties the queue of these errors, so the socket must be closed at the first.
 */
export function receiveAllErrors(socket: Socket): boolean {
  const handle = process.platform === 'linux' ? handleOf(socket) : undefined;
  if (typeof handle?.bind !== 'function') return false;
  const bind = handle.bind.bind(handle);
  handle.bind = (address, port, flags) => bind(address, port, flags | RECEIVE_ERRORS);
  return true;
}
