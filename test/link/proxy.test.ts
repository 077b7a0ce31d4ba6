import { startProxy } from 'karnet/link';
import { expect, onTestFinished, test } from 'vitest';
import { udpPeer, until } from './udp.js';

async function proxiedEcho(options) {
  const server = await udpPeer({ echoes: true });
  const proxy = await startProxy({ to: { port: server.port }, ...options });
  onTestFinished(() => proxy.close());
  return { server, proxy, port: proxy.address().port };
}

test('each client gets its own answers, after the delay of both ways', async () => {
  const { port } = await proxiedEcho({ link: { delay: 20 } });
  const [alice, bob] = [await udpPeer(), await udpPeer()];
  const start = performance.now();
  alice.send('a', port);
  bob.send('b', port);
  bob.send('', port);
  await Promise.all([alice.hears(1), bob.hears(2)]);
  expect(performance.now() - start).toBeGreaterThanOrEqual(40);
  expect([alice.heard, bob.heard]).toEqual([['a'], ['b', '']]);
});

test('loses its share each way, and counts what the ends saw', async () => {
  const { server, proxy, port } = await proxiedEcho({ link: { up: { loss: 0.2 }, down: { loss: 0.5 } } });
  const client = await udpPeer();
  for (let sent = 50; sent <= 1000; sent += 50) {
    for (let i = 0; i < 50; i++) client.send('x', port);
    await until(() => {
      const { up, down } = proxy.stats();
      return up.packets === sent && client.heard.length + up.lost + down.lost === sent;
    });
  }
  expect(server.heard.length / 1000).toBeCloseTo(0.8, 1);
  expect(client.heard.length / server.heard.length).toBeCloseTo(0.5, 1);
});

test('a rate spreads a burst over real time', async () => {
  const { server, port } = await proxiedEcho({ link: { up: { rate: 2e6, queue: 1000 } } });
  const client = await udpPeer();
  const start = performance.now();
  for (let i = 0; i < 20; i++) client.send('x'.repeat(1222), port);
  await server.hears(20);
  expect(performance.now() - start).toBeGreaterThanOrEqual(100);
});

test('a full table forgets the client that was silent longest, who can come back', async () => {
  const { server, port } = await proxiedEcho({ maxClients: 2 });
  const clients = { a: await udpPeer(), b: await udpPeer(), c: await udpPeer() };
  for (const name of 'abacab') {
    clients[name].send(name, port);
    await clients[name].hears(clients[name].heard.length + 1);
  }
  const [a1, b1, a2, , a3, b2] = server.senderPorts;
  expect([a2, a3]).toEqual([a1, a1]);
  expect(b2).not.toBe(b1);
});

test('only the server is heard on the way back', async () => {
  const { server, port } = await proxiedEcho();
  const [client, stranger] = [await udpPeer(), await udpPeer()];
  client.send('first', port);
  await client.hears(1);
  await new Promise((sent) => stranger.socket.send('strange', server.senderPorts[0], '127.0.0.1', sent));
  client.send('second', port);
  await client.hears(2);
  expect(client.heard).toEqual(['first', 'second']);
});

test('closes with datagrams on the link, and frees its port', async () => {
  const { server, proxy, port } = await proxiedEcho({ link: { delay: 300 } });
  (await udpPeer()).send('x', port);
  await until(() => proxy.stats().up.packets === 1);
  await proxy.close();
  await until(() => proxy.stats().up.inTransit === 0);
  expect(server.heard).toEqual([]);
  await (await startProxy({ port, to: { port: server.port } })).close();
});

test('names what keeps it from starting', async () => {
  const { port } = await udpPeer();
  await expect(startProxy({ port, to: { port: port - 1 } })).rejects.toMatchObject({ code: 'EADDRINUSE' });
  await expect(startProxy({ port, to: { port } })).rejects.toThrow('would forward to itself');
  await expect(startProxy({ to: { port: 0 } })).rejects.toThrow('"to.port" must be a whole number from 1 to 65535');
  await expect(startProxy({})).rejects.toThrow('"to" must be an object');
});
