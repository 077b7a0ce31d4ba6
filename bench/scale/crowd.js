import { table } from '../lib/figures.js';
import { dial, repeat } from './dial.js';

const SIZE = 200;
/** A connection that has neither an echo nor an error by then counts as hung. */
const PATIENCE_MS = 10_000;

/** Connections to several servers behind one port, and what becomes of them when something changes. */
export class Crowd {
  events = [];

  /** `optionsFor(index)` gives a connection's options. */
  constructor(optionsFor) {
    this.optionsFor = optionsFor;
  }

  /** Opens fresh connections, and runs `change` on their sockets. Then each must get an echo. */
  async undergo(name, change) {
    const callers = await repeat(SIZE, 20, async (index) => {
      const caller = await dial(this.optionsFor(index));
      await caller.call();
      return caller;
    });
    try {
      await change(callers.map(({ stream }) => stream));
      const outcomes = {};
      for (const fate of await Promise.all(callers.map(fateOf))) outcomes[fate] = (outcomes[fate] ?? 0) + 1;
      this.events.push({ name, connections: SIZE, outcomes });
    } finally {
      for (const { stream } of callers) stream.destroy();
    }
  }
}

function fateOf(caller) {
  let timer;
  return new Promise((resolve) => {
    timer = setTimeout(resolve, PATIENCE_MS, 'hung');
    caller.call().then(
      () => resolve('echoed'),
      (error) => resolve(error.code ?? error.message),
    );
  }).finally(() => clearTimeout(timer));
}

/** How many connections each server has accepted. */
export function spreadOver(servers) {
  return Promise.all(servers.map(async (server) => (await server.call('counts')).accepted));
}

export function eventsTable(heading, events) {
  const rows = events.map(({ name, connections, outcomes: { echoed = 0, ...failures } }) => [
    name,
    `${echoed} of ${connections}`,
    Object.entries(failures)
      .map(([fate, count]) => `${count} ${fate}`)
      .join(', '),
  ]);
  return table([heading, 'Go on', 'The others'], rows);
}
