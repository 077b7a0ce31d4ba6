import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Pair } from '../../src/sim/pair.js';
import type { Party } from '../../src/sim/party.js';
import { seed } from '../seed.js';
import { expectCleanFinish } from './kit.js';

const percent = (max: number) => fc.nat(max).map((value) => value / 100);
const direction = fc.record({
  delay: fc.nat(500),
  jitter: fc.nat(50),
  loss: percent(60),
  duplicate: percent(50),
  reorder: percent(50),
  corrupt: percent(20),
  rate: fc.constantFrom(Infinity, 1e8, 1e6, 1e5),
  mtu: fc.constantFrom(Infinity, 1500, 1280, 576),
});
const writes = fc.array(fc.record({ after: fc.nat(300), size: fc.oneof(fc.nat(20), fc.nat(3000), fc.nat(40_000)) }), {
  maxLength: 10,
});
const settings = fc.record({
  congestion: fc.constantFrom('bbr', 'cubic'),
  redundancy: fc.boolean(),
  maxWindow: fc.constantFrom(2 ** 25, 16_384),
  // Any link that delivers something must do, so no count of losses may mean death.
  timer: fc.constant({ maxRetransmits: Infinity }),
});

test(`any writes over any link arrive exactly once and in order (KARNET_SEED=${seed})`, () => {
  const link = fc.record({ up: direction, down: direction, seed: fc.nat() });
  const property = fc.property(link, settings, writes, writes, (link, settings, ...lists) => {
    const pair = new Pair(link, settings);
    const play = (party: Party, list: (typeof lists)[0]) => {
      let at = pair.clock.now();
      for (const { after, size } of list) {
        at += after;
        pair.clock.at(at, () => party.write(size));
      }
      pair.clock.at(at, () => party.end());
      return party;
    };
    pair.onAccept = (server) => play(server, lists[1]);
    // A party checks every byte against its place in the stream.
    const client = play(pair.dial(), lists[0]);
    expectCleanFinish(pair, client);
    const totals = lists.map((list) => list.reduce((sum, { size }) => sum + size, 0));
    expect([pair.accepted[0].received, client.received]).toEqual(totals);
  });
  fc.assert(property, { seed, numRuns: 60 });
});
