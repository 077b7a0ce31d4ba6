import net from 'karnet';
import { ESTIMATORS, SAMPLING_RULES } from 'karnet/rto';
import { expect, test, vi } from 'vitest';
import { echo, HOST, kitFor, readAll, thrown } from '../parity/kit.js';

const { pair, serve, connect } = kitFor(net);

test.each([
  ['initialRto', '1s', 'of type number'],
  ['initialRto', 0, '>= 1 && <= 2147483647'],
  ['minRto', NaN, '>= 1'],
  ['maxRto', Infinity, '<= 2147483647'],
  ['maxRetransmits', 1.5, 'an integer'],
  ['maxRetransmits', -1, '>= 0'],
  ['estimator', 'toString', "'rfc6298'"],
  ['estimator', () => ({}), 'observe() and timeout()'],
  ['sampling', 1, "'karn'"],
  ['congestion', 'reno', "'bbr', 'cubic'"],
  ['maxRate', 10, '>= 1000'],
  ['maxWindow', 1, '>= 16384'],
  ['maxDatagramSize', 65_508, '<= 65507'],
  ['redundancy', 'no', 'of type boolean'],
  ['link', { loss: 0.1 }, 'createLink()'],
  ['logger', console, 'a pino logger'],
  ['trace', true, 'of type string'],
])('%s: %s throws at once, and says what is accepted', (name, value, accepted) => {
  const options = { port: 1, host: HOST, [name]: value };
  for (const take of [net.createServer, net.connect, net.Socket, (each) => new net.Socket().connect(each)]) {
    const { code, message } = thrown(() => take(options));
    expect(code).toMatch(/^ERR_(INVALID_ARG_TYPE|INVALID_ARG_VALUE|OUT_OF_RANGE)$/);
    expect(message).toContain(`options.${name}`);
    expect(message).toContain(accepted);
  }
});

test.each([
  ['maxRto', { minRto: 500, maxRto: 400 }],
  ['answerPings', { answerPings: 1 }],
  ['connectionLimit', { connectionLimit: 0 }],
  ['maxBufferedBytes', { maxBufferedBytes: 1 }],
])('a server refuses a bad %s', (name, options) => {
  expect(() => net.createServer(options)).toThrow(`options.${name}`);
});

test.each([
  ['path', () => net.connect('/run/app.sock')],
  ['path', () => net.connect({ path: '/run/app.sock' })],
  ['path', () => net.createServer().listen('/run/app.sock')],
  ['fd', () => new net.Socket({ fd: 0 })],
  ['fd', () => net.createServer().listen({ fd: 3 })],
  ['handle', () => new net.Socket({ handle: {} })],
  ['handle', () => net.createServer().listen({ _handle: {} })],
])('a %s is refused with the reason', (what, call) => {
  const message = expect.stringMatching(`runs over UDP.*"${what}"`);
  expect(thrown(call)).toMatchObject({ code: 'ERR_KARNET_UNSUPPORTED', message });
});

test('a connect that throws leaves the socket fit for another', async () => {
  const { port } = await serve(echo);
  const socket = new net.Socket();
  expect(() => socket.connect({ port, maxRate: 0 })).toThrow('maxRate');
  expect(String(await readAll(socket.connect(port, HOST).end('fine')))).toBe('fine');
});

test('options reach the connection, and those of connect lie over those of the constructor', async () => {
  const { port } = await serve(echo);
  const socket = new net.Socket({ minRto: 700, maxDatagramSize: 900, maxWindow: 20_000 });
  await readAll(socket.connect({ port, host: HOST, maxDatagramSize: 600, minRto: null }).end(Buffer.alloc(100_000)));
  const { rto, datagramSize, receiveWindow } = socket.stats();
  expect(rto).toBeGreaterThanOrEqual(700);
  expect(datagramSize).toBe(600);
  expect(receiveWindow).toBeLessThanOrEqual(20_000);
});

test("a server's options reach its sockets", async () => {
  const { peer } = await pair({}, { maxDatagramSize: 700 });
  expect(peer.stats().datagramSize).toBe(700);
});

test.each(Object.keys(ESTIMATORS))('the estimator %s measures a live connection', async (estimator) => {
  const socket = connect({
    port: (await serve(echo)).port,
    host: HOST,
    estimator,
    sampling: 'last',
    congestion: 'cubic',
  });
  await readAll(socket.end('timed'));
  expect(socket.stats().srtt).toBeGreaterThan(0);
});

test("the user's own estimator and sampling rule are used", async () => {
  const estimator = () => ({ smoothedRtt: 123, observe() {}, timeout: () => 456 });
  const sampling = vi.fn(SAMPLING_RULES.karn);
  const socket = connect({ port: (await serve(echo)).port, host: HOST, estimator, sampling });
  await readAll(socket.end('timed'));
  expect(socket.stats()).toMatchObject({ srtt: 123, rto: 456 });
  expect(sampling).toHaveBeenCalled();
});
