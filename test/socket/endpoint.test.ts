import { randomBytes } from 'node:crypto';
import dgram from 'node:dgram';
import { once } from 'node:events';
import net, { createEndpoint } from 'karnet';
import { createLink } from 'karnet/link';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { boundUdp, closed, digest, echo, failure, HOST, kitFor, readAll, run, thrown } from '../parity/kit.js';

const { pair, serve, connect, createServer, freePort } = kitFor(net);

async function open(options: object = { host: HOST }) {
  const endpoint = await createEndpoint(options);
  onTestFinished(() => void endpoint.close());
  return { endpoint, port: endpoint.address().port };
}

describe('a shared endpoint', () => {
  test('listens and dials many peers on one port', async () => {
    const { endpoint, port } = await open();
    const server = createServer(echo).listen({ endpoint });
    expect(server.address()).toEqual({ address: HOST, family: 'IPv4', port });
    const tellPort = (socket) => socket.end(String(socket.remotePort));
    const dials = [await serve(tellPort), await serve(tellPort)].map((to) => connect({ endpoint, port: to.port }));
    const replies = await Promise.all([...dials, connect(port, HOST).end('in')].map(readAll));
    expect(replies.map(String)).toEqual([`${port}`, `${port}`, 'in']);
  });

  test('takes one server at a time, and outlives it', async () => {
    const { endpoint, port } = await open();
    const first = createServer().listen({ endpoint });
    const second = createServer(echo);
    expect(await failure(second.listen({ endpoint }))).toMatchObject({ code: 'EADDRINUSE' });
    first.close();
    expect(await failure(connect(port, HOST))).toMatchObject({ code: 'ECONNREFUSED' });
    second.listen({ endpoint });
    expect(String(await readAll(connect(port, HOST).end('second')))).toBe('second');
  });

  test('close stops its server, waits for its connections and frees the port', async () => {
    const { endpoint, port } = await open();
    const server = createServer(echo).listen({ endpoint });
    const client = connect(port, HOST);
    await once(server, 'connection');
    const closing = endpoint.close();
    expect(server.listening).toBe(false);
    expect(await failure(connect({ endpoint, port, host: HOST }))).toMatchObject({ code: 'EBADF' });
    expect(await failure(createServer().listen({ endpoint }))).toMatchObject({ code: 'EBADF' });
    expect(String(await readAll(client.end('goes on')))).toBe('goes on');
    await closing;
    const udp = dgram.createSocket('udp4').bind(port, HOST);
    await once(udp, 'listening');
    udp.close();
  });

  test("shares the user's UDP socket with another protocol, and leaves it open", async () => {
    const udp = await boundUdp();
    const { endpoint, port } = await open({ socket: udp });
    udp.on('message', (message, from) => String(message) === 'ping' && udp.send('pong', from.port, from.address));
    const stranger = await boundUdp();
    const ping = async () => {
      stranger.send('ping', port, HOST);
      return String((await once(stranger, 'message'))[0]);
    };
    createServer(echo).listen({ endpoint });
    expect(await ping()).toBe('pong');
    expect(String(await readAll(connect(port, HOST).end('stream')))).toBe('stream');
    await endpoint.close();
    expect(await ping()).toBe('pong');
  });

  test('refuses what it cannot honour', async () => {
    const { endpoint, port } = await open();
    await expect(createEndpoint({ port, host: HOST })).rejects.toMatchObject({ code: 'EADDRINUSE' });
    await expect(createEndpoint({ socket: {} })).rejects.toThrow('dgram.Socket');
    const udp = dgram.createSocket('udp4');
    await expect(createEndpoint({ socket: udp })).rejects.toThrow('must be bound');
    await new Promise((resolve) => udp.connect(port, HOST, resolve));
    await expect(createEndpoint({ socket: udp })).rejects.toThrow('must not be connected');
    await expect(createEndpoint({ socket: udp, port: 1 })).rejects.toThrow('cannot be used with options.socket');
    udp.close();
    expect(() => connect({ port, endpoint: {} })).toThrow('createEndpoint()');
    expect(() => connect({ port, endpoint, localPort: 1 })).toThrow('cannot be used with options.endpoint');
    expect(() => connect({ port, rendezvous: true })).toThrow('needs an endpoint or a localPort');
    expect(() => createServer({ link: createLink() }).listen({ endpoint })).toThrow('belongs on the endpoint');
    expect(await failure(connect({ endpoint, port, host: '::1' }))).toMatchObject({ code: 'EAFNOSUPPORT' });
  });

  test('a rendezvous waits for the peer that dials late, across 10% loss', async () => {
    const early = await open({ host: HOST, link: createLink({ loss: 0.1, delay: 2 }) });
    const late = await open();
    const dial = (from, to) => connect({ ...from, host: HOST, port: to.port, rendezvous: true, initialRto: 100 });
    const first = dial(early, late).end('early');
    await vi.waitUntil(() => late.endpoint.stats().connectionsRefused > 0, 10_000);
    const heard = await Promise.all([first, dial(late, early).end('late')].map(readAll));
    expect(heard.map(String)).toEqual(['late', 'early']);
  });

  test('examples/rendezvous.js joins two peers that both dial', async () => {
    const { code, output } = await run(new URL('../../examples/rendezvous.js', import.meta.url));
    expect([code, ...output.split('\n').sort()]).toEqual([
      0,
      'left heard: hello from right',
      'right heard: hello from left',
    ]);
  });
});

describe('migrate', () => {
  test('moves a transfer to another local port', async () => {
    const { client, peer } = await pair();
    const body = randomBytes(2_000_000);
    echo(peer);
    const received = readAll(client);
    client.write(body.subarray(0, 1_000_000));
    await once(client, 'data');
    const localPort = await freePort();
    await client.migrate({ localPort });
    expect(client.localPort).toBe(localPort);
    client.end(body.subarray(1_000_000));
    expect(digest(await received)).toBe(digest(body));
    expect(peer.remotePort).toBe(localPort);
  });

  test('leaves the connection as it was when it fails', async () => {
    const { client, peer, port } = await pair();
    await expect(client.migrate({ localAddress: HOST, localPort: port })).rejects.toMatchObject({ code: 'EADDRINUSE' });
    await expect(client.migrate({ localAddress: 'wifi' })).rejects.toMatchObject({ code: 'ERR_INVALID_IP_ADDRESS' });
    await expect(peer.migrate()).rejects.toMatchObject({ code: 'ERR_KARNET_UNSUPPORTED' });
    echo(peer);
    expect(String(await readAll(client.end('same')))).toBe('same');
    await expect(client.destroy().migrate()).rejects.toMatchObject({ code: 'ERR_SOCKET_CLOSED' });
  });
});

describe('unreliable messages', () => {
  test('arrive whole and beside the stream, even on a paused socket', async () => {
    const { client, peer } = await pair({ maxDatagramSize: 1200 }, { pauseOnConnect: true });
    const largest = randomBytes(client.maxMessageSize);
    expect(largest.length).toBeGreaterThan(1100);
    const heard = [];
    peer.on('message', (message) => heard.push(message));
    expect([client.sendMessage('text'), client.sendMessage(largest)]).toEqual([true, true]);
    await vi.waitUntil(() => heard.length === 2, 10_000);
    expect(heard).toEqual([Buffer.from('text'), largest]);
    client.end();
    expect(await readAll(peer)).toHaveLength(0);
  });

  test('are never resent, and are dropped at once past a full queue', async () => {
    const link = createLink();
    const { client, peer } = await pair({ link });
    const heard = [];
    peer.on('message', (message) => heard.push(String(message)));
    link.set({ up: { loss: 1 } });
    client.sendMessage('lost');
    await vi.waitUntil(() => link.stats().up.lost > 0, 10_000);
    link.set({ up: { loss: 0 } });
    const taken = Array.from({ length: 300 }, () => client.sendMessage('burst'));
    expect(taken.indexOf(false)).toBe(256);
    await vi.waitUntil(() => heard.length > 0, 10_000);
    client.end();
    await closed(client, peer);
    expect(heard).not.toContain('lost');
  });

  test('are refused when too large or of the wrong type, and dropped when not connected', async () => {
    const { client } = await pair();
    expect(thrown(() => client.sendMessage(Buffer.alloc(client.maxMessageSize + 1)))).toMatchObject({
      code: 'EMSGSIZE',
    });
    expect(thrown(() => client.sendMessage(1))).toMatchObject({ code: 'ERR_INVALID_ARG_TYPE' });
    await closed(client.destroy());
    expect([client.sendMessage('late'), client.maxMessageSize]).toEqual([false, 0]);
  });
});
