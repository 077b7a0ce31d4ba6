import dgram from 'node:dgram';
import { once } from 'node:events';
import { onTestFinished, vi } from 'vitest';

/** A loopback UDP socket that keeps what it hears, and is closed with the test. */
export async function udpPeer({ echoes = false } = {}) {
  const socket = dgram.createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  let isOpen = true;
  socket.on('close', () => {
    isOpen = false;
  });
  onTestFinished(() => void (isOpen && socket.close()));
  const heard = [];
  const senderPorts = [];
  socket.on('message', (datagram, from) => {
    heard.push(String(datagram));
    senderPorts.push(from.port);
    if (echoes) socket.send(datagram, from.port, from.address);
  });
  return {
    socket,
    heard,
    senderPorts,
    port: socket.address().port,
    send: (text, port) => socket.send(text, port, '127.0.0.1'),
    hears: (count) => until(() => heard.length >= count),
  };
}

export const until = (holds) => vi.waitUntil(holds, { timeout: 20_000, interval: 2 });
