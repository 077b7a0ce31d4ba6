// Two peers connect without either one listening: each dials the other, which opens a way through both NATs.
// Across the internet, each runs `meet` with the other's public address, learned from a server that both can reach.
import { connect, createEndpoint } from 'karnet';

async function meet(name, endpoint, peer) {
  const socket = connect({ endpoint, host: peer.address, port: peer.port, rendezvous: true });
  socket.end(`hello from ${name}`);
  const heard = await socket.setEncoding('utf8').toArray();
  console.log(`${name} heard: ${heard.join('')}`);
  await endpoint.close();
}

const left = await createEndpoint({ host: '127.0.0.1' });
const right = await createEndpoint({ host: '127.0.0.1' });
await Promise.all([meet('left', left, right.address()), meet('right', right, left.address())]);
