import { encodeParameters, MAX_PARAMETER_BYTES } from '../../dist/wire/parameters.js';

const MAX_INPUT_BYTES = 400;
const EXTREMES = [2 ** 14, 2 ** 18, 2 ** 30 - 1, 2 ** 31, -(2 ** 31), 1178, -1178, 100_000];
const NUMBERS = ['window', 'datagram', 'ticket', 'age', 'issuer', 'seat', 'untaken'];
const FLAGS = ['loopback', 'timestamps', 'hold', 'rejoin', 'spent'];

/** An input, read as a series of choices. */
export class Program {
  at = 0;

  constructor(bytes) {
    this.bytes = bytes.subarray(0, MAX_INPUT_BYTES);
  }

  byte() {
    return this.bytes[this.at++] ?? 0;
  }

  pick(choices) {
    return choices[this.byte() % choices.length];
  }

  /** Mostly small, since the true values lie near the present ones. */
  step() {
    const byte = this.byte();
    return byte < 192 ? (byte % 16) - 8 : EXTREMES[byte % EXTREMES.length];
  }

  size() {
    return Math.min(Math.abs(this.step()), 2 ** 30 - 1);
  }

  get isOver() {
    return this.at >= this.bytes.length;
  }

  /** A copy, which now and then has a bit flipped or is cut short. */
  damage(bytes) {
    const copy = Buffer.from(bytes);
    const how = this.byte() % 8;
    if (how === 6) copy[this.byte() % copy.length] ^= 1 << (this.byte() % 8);
    return how === 7 ? copy.subarray(0, this.byte()) : copy;
  }

  /** Encodes handshake parameters that are these but for a few changes. */
  parameters(sound) {
    const changed = { ...sound, book: sound.book && this.damage(sound.book) };
    const changes = [
      () => (changed[this.pick(NUMBERS)] = this.pick([this.size(), 255, 256, 2 ** 32 - 1, -1, undefined])),
      () => (changed[this.pick(FLAGS)] = this.pick([true, false])),
      () => (changed.owners = Array(this.pick([0, 1, 32, 33])).fill(this.byte())),
      () => (changed.book = this.pick([undefined, Buffer.alloc(0), Buffer.alloc(64)])),
    ];
    for (let count = this.pick([0, 0, 1, 2]); count > 0; count--) this.pick(changes)();
    return this.damage(encodeParameters(changed)).subarray(0, MAX_PARAMETER_BYTES);
  }
}
