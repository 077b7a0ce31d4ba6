import { randomBytes } from 'node:crypto';
import dgram from 'node:dgram';
import { once } from 'node:events';
import fc from 'fast-check';
import net from 'karnet';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { exactCeiling } from '../../src/connection/datagram-ceiling.js';
import { OffloadSocket } from '../../src/endpoint/offload.js';
import { segmentSizeOf } from '../../src/wire/coalesced.js';
import { encodeStreamPacket, StreamPacket } from '../../src/wire/stream-packet.js';
import { boundUdp, digest, echo, HOST, isLinux, kitFor, readAll } from '../parity/kit.js';
import { seed } from '../seed.js';

const { pair, serve, connect } = kitFor(net);
const BODY = randomBytes(3_000_000);
const ETHERNET = { maxDatagramSize: 1472 };

function packet(id: bigint, payload: Uint8Array) {
  return encodeStreamPacket(Object.assign(new StreamPacket(id, 1), { body: 'message', payload }));
}

describe('datagrams that the kernel has joined', () => {
  test(`are told apart by their checksums, whatever their connections and the size before (seed ${seed})`, () => {
    const ids = fc.array(fc.constantFrom(1n, 2n, 2n ** 63n), { minLength: 1, maxLength: 20 });
    const sizes = fc.tuple(fc.nat(1400), fc.nat(1400), fc.nat(3000));
    const property = fc.property(ids, sizes, fc.boolean(), (all, [full, last, likely], isBlank) => {
      const payload = (size) => (isBlank ? Buffer.alloc(size) : BODY.subarray(likely, likely + size));
      const datagrams = all.map((id, index) =>
        packet(id, payload(index < all.length - 1 ? full : Math.min(full, last))),
      );
      const size = datagrams[0].length;
      for (const guess of [0, likely, size, 2 * size])
        expect(segmentSizeOf(Buffer.concat(datagrams), guess)).toBe(size);
    });
    fc.assert(property, { seed, numRuns: 300 });
  });

  test('do not include a packet that a payload holds, nor anything in noise', () => {
    const outer = packet(1n, packet(1n, BODY.subarray(0, 100)));
    for (const bytes of [outer, BODY.subarray(0, 5000), Buffer.alloc(0)]) {
      expect(segmentSizeOf(bytes, 14)).toBe(bytes.length);
    }
  });
});

test('probes reach for jumbo frames only where the interface has them, and after Ethernet size', () => {
  const jumbo = { mtu: 9000, isDirect: false };
  const ceilings = [exactCeiling('192.0.2.1', jumbo, 1200), exactCeiling('192.0.2.1', jumbo, 1472)];
  expect([...ceilings, exactCeiling('2001:db8::1', undefined, 1452)]).toEqual([1472, 8972, 1452]);
});

describe.runIf(isLinux)('offload', () => {
  test.each([
    [true, true],
    [true, false],
    [false, true],
  ])('at the dialler (%s) and the listener (%s) carries an echo whole', async (atDialler, atListener) => {
    const { server, client, peer } = await pair({ ...ETHERNET, offload: atDialler }, { offload: atListener });
    echo(peer);
    expect(digest(await readAll(client.end(BODY)))).toBe(digest(BODY));
    expect([client, peer, server].map((each) => each.stats().offload)).toEqual([atDialler, atListener, atListener]);
    expect(client.stats().packetsRejected + peer.stats().packetsRejected).toBe(0);
  });

  test('needs far fewer sends than packets', async () => {
    const send = vi.spyOn(dgram.Socket.prototype, 'send');
    onTestFinished(() => send.mockRestore());
    const { client, peer } = await pair({ ...ETHERNET, offload: true });
    const received = readAll(peer);
    client.end(BODY);
    await received;
    const own = send.mock.contexts.filter((socket) => socket === send.mock.contexts[0]);
    expect(own.length).toBeLessThan(client.stats().packetsSent / 2);
  });

  test('keeps the connections of one shared port apart', async () => {
    const endpoint = await net.createEndpoint({ host: HOST, offload: true });
    onTestFinished(() => void endpoint.close());
    const { port } = await serve(echo, { offload: true });
    const bodies = Array.from({ length: 8 }, (_, index) => BODY.subarray(index, 200_000));
    const echoes = bodies.map((body) => readAll(connect({ ...ETHERNET, port, host: HOST, endpoint }).end(body)));
    expect((await Promise.all(echoes)).map(digest)).toEqual(bodies.map(digest));
    expect(endpoint.stats().offload).toBe(true);
  });

  test('that the device refuses is given up with one warning, and its batch is sent singly', async () => {
    const [raw, receiver] = await Promise.all([boundUdp(), boundUdp()]);
    const sizes = [];
    receiver.on('message', ({ length }) => sizes.push(length));
    const refusing = Object.assign(Object.create(raw), {
      send: (datagram, port, address, callback) =>
        datagram.length > 100 ? process.nextTick(callback, { code: 'EIO' }) : raw.send(datagram, port, address),
    });
    const socket = OffloadSocket.around(refusing, raw);
    const warning = once(process, 'warning');
    const three = Buffer.alloc(240);
    const sendThree = () =>
      [0, 100, 200].map((at) => socket.send(three.subarray(at, at + 100), receiver.address().port, HOST));
    sendThree();
    expect((await warning)[0]).toMatchObject({ code: 'KARNET_NO_OFFLOAD', message: expect.stringMatching(/device/) });
    sendThree();
    await vi.waitUntil(() => sizes.length === 6);
    expect([socket.isOn, sizes]).toEqual([false, [100, 100, 40, 100, 100, 40]]);
  });
});

test("on a socket of the user's, it warns and goes on without", async () => {
  const warning = once(process, 'warning');
  const endpoint = await net.createEndpoint({ socket: await boundUdp(), offload: true });
  onTestFinished(() => endpoint.close());
  expect([(await warning)[0].code, endpoint.stats().offload]).toEqual(['KARNET_NO_OFFLOAD', false]);
});
