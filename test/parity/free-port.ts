import dgram from 'node:dgram';
import { once } from 'node:events';
import tcp from 'node:net';

/** A loopback port that is free for TCP and UDP. Earlier tests leave many that are free for UDP in TIME-WAIT. */
export async function freePort() {
  for (;;) {
    const server = tcp.createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    const { port } = server.address();
    const socket = dgram.createSocket('udp4').bind(port, '127.0.0.1');
    const refusal = await once(socket, 'listening').then(
      () => undefined,
      (error) => error,
    );
    await Promise.all([server, socket].map((holder) => once(holder.close(), 'close')));
    if (!refusal) return port;
    if (refusal.code !== 'EADDRINUSE') throw refusal;
  }
}
