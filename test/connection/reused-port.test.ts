import { expect, it } from 'vitest';
import { CLIENT, Pair } from '../../src/sim/pair.js';

it("survives a NAT that gives the client's old port to another karnet endpoint", () => {
  const pair = new Pair({ delay: 10 });
  const { client, server } = pair.connect();
  const { network, clock } = pair;
  clock.runUntil(() => false);
  const moved = { ...CLIENT, port: CLIENT.port + 1 };
  // The heir is nearer than the client, so its reset comes before the client's answer to the challenge.
  const heir = network.endpoint({ ...CLIENT, port: CLIENT.port + 2 });
  network.middleboxes.push((flight) => {
    if (flight.from.port === CLIENT.port) return { ...flight, from: moved };
    if (flight.from.port === heir.address.port) return { ...flight, from: CLIENT };
    if (flight.to.port === CLIENT.port) return { ...flight, to: heir.address };
    return flight.to.port === moved.port ? { ...flight, to: CLIENT } : flight;
  });

  client.write(200);
  server.onReceived = (length) => server.write(length);
  clock.runUntil(() => false);

  expect(heir.stats().resetsSent).toBeGreaterThan(0);
  expect(server.failure).toBeUndefined();
  expect(client.received).toBe(200);
  expect(server.channel.remote).toEqual(moved);
});
