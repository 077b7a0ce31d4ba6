import type { Address } from '../connection/address.js';
import { Endpoint } from '../endpoint/endpoint.js';
import type { Host } from '../endpoint/host.js';
import { Link } from '../link/model.js';
import type { LinkSettings } from '../link/settings.js';
import type { VirtualClock } from '../time/virtual-clock.js';
import { Network, type SimulatedSocket } from './network.js';
import { CLIENT, SERVER, type SettingChanges, settingsWith } from './pair.js';
import { Party } from './party.js';

export const REQUEST_BYTES = 200;

/** A server that answers each request and ends, and one client process that dials from a new port each time. */
export class Site {
  readonly network: Network;
  readonly clock: VirtualClock;
  readonly link: Link;
  /** Every connection that any listener has accepted. */
  readonly accepted: Party[] = [];
  listener: Endpoint;
  /** Where the client is. */
  address = CLIENT.address;
  replyBytes = 0;
  /** The client's process. Another remembers nothing. */
  process: Host;
  private socket: SimulatedSocket | undefined;
  private port = CLIENT.port;

  constructor(
    link: LinkSettings = {},
    private readonly changes: SettingChanges = {},
  ) {
    this.network = new Network(link.seed);
    this.clock = this.network.clock;
    this.link = new Link(link, this.clock);
    this.process = this.network.host;
    this.listener = this.restart();
  }

  /** Kills the server, and starts another on its port. */
  restart(host: Partial<Host> = {}, changes = this.changes): Endpoint {
    this.socket?.close();
    this.socket = this.network.socket(SERVER, this.link.down);
    this.listener = new Endpoint(this.socket, { ...this.network.host, ...host });
    this.listener.listen({
      settings: settingsWith(changes),
      answerPings: false,
      accept: (channel) => {
        const party = new Party(channel);
        this.accepted.push(party);
        party.onReceived = () => party.received === REQUEST_BYTES && party.write(this.replyBytes).end();
      },
    });
    return this.listener;
  }

  dial(changes: SettingChanges = this.changes): Party {
    const from: Address = { address: this.address, port: this.port++ };
    const socket = this.network.socket(from, this.link.up);
    const endpoint = new Endpoint(socket, { pauseReading: (ms) => socket.pauseReading(ms), ...this.process });
    const party = new Party(endpoint.dial(SERVER, settingsWith(changes)));
    endpoint.release();
    return party;
  }

  /** Dials, and writes a request at once. */
  request(changes?: SettingChanges): Party {
    const party = this.dial(changes).write(REQUEST_BYTES);
    party.onReceived = () => party.received === this.replyBytes && party.end();
    return party;
  }

  /** Fetches `count` replies at once, and returns the ms until the last byte. */
  fetch(bytes: number, count = 1, changes?: SettingChanges): number {
    const start = this.clock.now();
    this.replyBytes = bytes;
    const clients = Array.from({ length: count }, () => this.request(changes));
    this.clock.runUntil(() => clients.every(({ received, failure }) => received === bytes || failure));
    const failure = clients.find(({ received }) => received < bytes)?.failure;
    if (failure) throw new Error(`The fetch failed: ${failure.code}`);
    return this.clock.now() - start;
  }
}
