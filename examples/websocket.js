// WebSockets over karnet, with the `ws` package as it is. Needs `npm install ws`.
import { once } from 'node:events';
import http from 'node:http';
import { HttpAgent, serve } from 'karnet/http';
import { WebSocket, WebSocketServer } from 'ws';

const server = http.createServer();
new WebSocketServer({ server }).on('connection', (peer) => {
  peer.on('message', (message) => peer.send(`You said: ${message}`));
});
const service = await serve(server, { host: '127.0.0.1', port: 0 });

const client = new WebSocket(`ws://127.0.0.1:${service.address().port}`, { agent: new HttpAgent() });
await once(client, 'open');
client.send('hello');
const [reply] = await once(client, 'message');
console.log(String(reply));

client.close();
await service.close();
