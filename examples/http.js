// An ordinary HTTP server on a karnet port, reached with node:http and with fetch. Needs `npm install undici`.
import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { createConnector, HttpAgent, serve } from 'karnet/http';
import { Agent } from 'undici';

const server = http.createServer((request, response) => response.end(`Hello from ${request.url}`));
const service = await serve(server, { host: '127.0.0.1', port: 0 });
const origin = `http://127.0.0.1:${service.address().port}`;

const [response] = await once(http.get(`${origin}/agent`, { agent: new HttpAgent() }), 'response');
console.log('http.get:', await text(response));

const fetched = await fetch(`${origin}/fetch`, { dispatcher: new Agent({ connect: createConnector() }) });
console.log('fetch:', await fetched.text());

await service.close();
