import { encodeEchoReply } from '../../src/wire/echo.js';
import { udpPeer } from '../link/udp.js';

/** A loopback port that answers the probes whose turn, counted from 0, `answers` accepts. */
export async function reflector(answers = (_turn) => true) {
  const peer = await udpPeer();
  peer.socket.on('message', (request, from) => {
    if (answers(peer.heard.length - 1)) peer.socket.send(encodeEchoReply(request, 0), from.port, from.address);
  });
  return { ...peer, address: `127.0.0.1:${peer.port}` };
}
