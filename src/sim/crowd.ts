import type { Endpoint } from '../endpoint/endpoint.js';
import { DelayLine } from '../link/delay-line.js';
import { Link } from '../link/model.js';
import { drawExponential, forkRandom } from '../link/random.js';
import type { LinkSettings } from '../link/settings.js';
import type { VirtualClock } from '../time/virtual-clock.js';
import { HostClock } from './host-clock.js';
import { Network, type Way } from './network.js';
import { type SettingChanges, settingsWith } from './pair.js';
import { Party } from './party.js';

/** Quartz is good to about this share, and hosts were started up to this many ms apart. */
const CLOCKS = { drift: 100e-6, offset: 1e7 } as const;

export interface FlowPlan {
  /** When the client dials. */
  readonly start?: number;
  /** Milliseconds that this flow's round trip has on top of the link's. */
  readonly extraRtt?: number;
  readonly settings?: SettingChanges;
}

/** One connection across a {@link Crowd}. An end is undefined until it has the connection. */
export class Flow {
  client: Party | undefined;
  server: Party | undefined;
  /** How long each reply took, from when it was due, in ms. */
  readonly delays: number[] = [];
  /** When the replies that have not come yet were due. */
  readonly pending: number[] = [];

  get received(): number {
    return this.client?.received ?? 0;
  }
}

/** Pairs of hosts that share one link and nothing else, not even the time. Servers send, over `link.down`. */
export class Crowd {
  readonly network: Network;
  readonly clock: VirtualClock;
  readonly link: Link;
  readonly flows: Flow[] = [];

  constructor(link: LinkSettings = {}) {
    this.network = new Network(link.seed);
    this.clock = this.network.clock;
    this.link = new Link(link, this.clock);
  }

  /** A download that never ends. */
  addBulk(plan: FlowPlan = {}): Flow {
    return this.add(plan, (server) => server.write(Infinity));
  }

  /** Replies of `bytes` at random times, `every` ms apart on average, whether or not the last one has arrived. */
  addReplies(bytes: number, every: number, plan: FlowPlan = {}): Flow {
    const { clock } = this;
    const random = forkRandom(this.network.random);
    return this.add(plan, (server, flow) => {
      (flow.client as Party).onReceived = () => {
        while (flow.received >= (flow.delays.length + 1) * bytes) {
          flow.delays.push(clock.now() - (flow.pending.shift() as number));
        }
      };
      const scheduleReply = (): void => {
        clock.at(clock.now() + drawExponential(random, every), () => {
          flow.pending.push(clock.now());
          server.write(bytes);
          scheduleReply();
        });
      };
      scheduleReply();
    });
  }

  /** `serve` is called when the server has accepted. */
  add({ start = 0, extraRtt = 0, settings }: FlowPlan, serve: (server: Party, flow: Flow) => void): Flow {
    const flow = new Flow();
    const port = 1024 + this.flows.push(flow);
    // Documentation addresses (RFC 5737).
    const dialler = this.host('192.0.2.1', port, this.lengthen(this.link.up, extraRtt / 2));
    const listener = this.host('198.51.100.1', port, this.lengthen(this.link.down, extraRtt / 2));
    listener.listen({
      settings: settingsWith(settings),
      answerPings: false,
      accept: (channel) => {
        flow.server = new Party(channel);
        serve(flow.server, flow);
      },
    });
    this.clock.at(start, () => {
      flow.client = new Party(dialler.dial(listener.address, settingsWith(settings)));
    });
    return flow;
  }

  private host(address: string, port: number, way: Way): Endpoint {
    const { network } = this;
    const clock = new HostClock(
      this.clock,
      network.random() * CLOCKS.offset,
      (2 * network.random() - 1) * CLOCKS.drift,
      forkRandom(network.random),
    );
    return network.endpointOn(network.socket({ address, port }, way), clock);
  }

  private lengthen(way: Way, delay: number): Way {
    if (delay === 0) return way;
    const line = new DelayLine(this.clock);
    return {
      carry: (datagram, deliver, headerBytes) =>
        way.carry(datagram, (arrived) => line.addInOrder(this.clock.now() + delay, arrived, deliver), headerBytes),
    };
  }
}
