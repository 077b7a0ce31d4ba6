// A live connection keeps the simulation's invariants whatever well-formed packets its peer sends.
// The input is a program: each byte picks a step, and the next few give that step's fields.
import { Pair } from '../../../dist/sim/pair.js';
import { encodeControlPacket } from '../../../dist/wire/control-packet.js';
import { encodeStreamPacket, StreamPacket } from '../../../dist/wire/stream-packet.js';
import { checkBudget, checkConnection, checkNothingLeft, observerFor } from '../../soak/invariants.js';
import { Program } from '../program.js';

const MAX_CLOCK_STEPS = 50_000;

function drawPacket(program, { id, parts: { receiver, segmenter, path }, transfer }) {
  const packet = new StreamPacket(id, receiver.acknowledger.largest + 1 + program.step());
  const flags = program.byte();
  packet.ackEvery = 1 << (flags >> 5);
  packet.ping = Boolean(flags & 1);
  if (flags & 2) packet.challenge = 1n;
  if (flags & 4) packet.response = path.candidate?.token ?? 1n;
  if (flags & 8) {
    packet.ack = {
      offset: program.pick([segmenter.acked, segmenter.next]) + Math.min(0, program.step()) + (flags & 1),
      window: program.size(),
      largest: transfer.sender.recovery.queue.nextNumber - program.size(),
      delay: program.size(),
      ranges: Array.from({ length: program.pick([0, 1, 1, 3]) }, () => program.size()),
    };
  }
  if (flags & 16) {
    packet.body = program.pick(['data', 'data', 'data', 'fin', 'message', 'padding']);
    packet.offset = receiver.reassembler.next + program.step();
    if (flags & 128) packet.hold = program.size();
    packet.payload = Buffer.alloc(Math.min(program.size(), 16_384));
  }
  return encodeStreamPacket(packet);
}

export function fuzz(input) {
  const program = new Program(input);
  const settings = { congestion: program.pick(['bbr', 'cubic']), maxWindow: program.pick([2 ** 25, 16_384]) };
  const pair = new Pair({ delay: 5 }, { ...settings, timer: { maxRetransmits: 4 } }, program.pick([0, 2 ** 32 - 4]));
  const { clock, network, listener } = pair;
  const { client, server } = pair.connect();
  const { channel } = server;
  const { connection } = channel;
  listener.limits = { ...listener.limits, maxBufferedBytes: program.pick([2 ** 30, 20_000]) };
  // From here on the program is the peer, and its bytes follow no pattern.
  network.middleboxes.push(() => undefined);
  Object.assign(server, { name: 'server', onData() {} });
  channel.observer = observerFor(server);

  let steps = 0;
  const run = (duration) => {
    for (const end = clock.now() + duration; clock.step(end); ) {
      if (++steps > MAX_CLOCK_STEPS) throw new Error('The connection spins');
      checkConnection(server, clock.nextAlarm);
      checkBudget(listener.ledger.budget, [server]);
    }
  };
  const deliver = (datagram, port = client.channel.local.port) =>
    network.deliver({ datagram, from: { ...client.channel.local, port }, to: listener.address });
  const close = () => {
    const reason = program.pick(['done', 'reset', 'busy']);
    return encodeControlPacket({
      type: 'close',
      id: connection.id,
      reason,
      offset: connection.parts.segmenter.next + program.step(),
    });
  };
  const hear = () => deliver(drawPacket(program, connection));
  const wait = () => {
    clock.at(clock.now() + program.byte(), () => {});
    run(program.pick([0, 10, 255]));
  };
  const actions = [
    ...Array(12).fill(hear),
    ...Array(8).fill(wait),
    ...Array(4).fill(() => server.wantsEnd || server.write(Math.min(program.size(), 20_000))),
    () => deliver(drawPacket(program, connection), 1 + program.byte()),
    () => channel.sendMessage(Buffer.alloc(program.byte())),
    () => channel[program.pick(['pause', 'resume'])](),
    () => program.pick([() => server.end(), () => channel.close(), () => deliver(close()), wait])(),
  ];
  while (!program.isOver) program.pick(actions)();

  channel.close();
  listener.release();
  run(Infinity);
  if (connection.state !== 'closed') throw new Error('The connection hangs');
  checkNothingLeft({ endpoint: listener, socket: listener.socket });
}
