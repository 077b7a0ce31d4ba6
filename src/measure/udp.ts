import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import type { Address } from '../connection/address.js';

/** A UDP socket on a free port of a local IP address. */
export async function bindSocket(address: string): Promise<Socket> {
  const socket = createSocket(isIPv6(address) ? 'udp6' : 'udp4');
  try {
    const listening = once(socket, 'listening');
    socket.bind({ address, port: 0, exclusive: true });
    await listening;
  } catch (error) {
    socket.close();
    throw error;
  }
  // A failed read costs one reply, which then counts as lost.
  return socket.on('error', () => {});
}

/** Asks the routing table, by connecting a socket that sends nothing, where datagrams for `target` set out. */
export async function routeTo(target: Address): Promise<{ source: string; interface: string | undefined }> {
  const socket = await bindSocket(isIPv6(target.address) ? '::' : '0.0.0.0');
  try {
    const connected = once(socket, 'connect');
    socket.connect(target.port, target.address);
    await connected;
    const source = socket.address().address;
    return { source, interface: interfaceOf(source) };
  } finally {
    socket.close();
  }
}

function interfaceOf(source: string): string | undefined {
  const [address] = source.split('%');
  try {
    return Object.entries(networkInterfaces()).find(([, own]) => own?.some((one) => one.address === address))?.[0];
  } catch {
    // Android and some sandboxes do not let a process list its interfaces.
    return undefined;
  }
}
