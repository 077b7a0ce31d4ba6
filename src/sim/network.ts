import { EventEmitter } from 'node:events';
import { crc32 } from 'node:zlib';
import type { Address } from '../connection/address.js';
import type { LocalLink } from '../connection/context.js';
import { DATAGRAM_SIZE_RANGE } from '../connection/settings.js';
import type { DatagramSocket } from '../endpoint/datagram-socket.js';
import { Destinations } from '../endpoint/destinations.js';
import { Endpoint } from '../endpoint/endpoint.js';
import type { Host } from '../endpoint/host.js';
import { type Direction, headerBytesFor } from '../link/model.js';
import { type Random, seededRandom } from '../link/random.js';
import type { Clock } from '../time/clock.js';
import { VirtualClock } from '../time/virtual-clock.js';

/** A datagram on its way. */
export interface Flight {
  readonly datagram: Buffer;
  readonly from: Address;
  readonly to: Address;
}

/** What takes a socket's datagrams away: one direction of a link. */
export type Way = Pick<Direction, 'carry'>;

/** Sees each datagram as it is sent. It returns the flight, a changed one as a NAT would, or nothing to drop it. */
export type Middlebox = (flight: Flight) => Flight | undefined;

/** Endpoints on a virtual clock, running the code that ships. The same seed gives the same run. */
export class Network {
  readonly clock = new VirtualClock();
  readonly random: Random;
  /** Applied in order, before the link. */
  middleboxes: Middlebox[] = [];
  /** What each host believes of its way to any other. */
  localLink: LocalLink | undefined = { mtu: 1500, isDirect: true };
  /** By address, then by port. One key for both would be built and hashed for each datagram. */
  private readonly sockets = new Map<string, Map<number, SimulatedSocket>>();

  /** `origin` is where offsets and packet numbers start, to bring their wrap near. */
  constructor(
    seed = 1,
    private readonly origin = 0,
  ) {
    this.random = seededRandom(seed);
  }

  /** Binds a socket whose datagrams leave over `way`, or arrive at once without one. It replaces any that was there. */
  socket(address: Address, way?: Way): SimulatedSocket {
    const socket = new SimulatedSocket(this, address, way);
    const ports = this.sockets.get(address.address) ?? new Map<number, SimulatedSocket>();
    this.sockets.set(address.address, ports.set(address.port, socket));
    return socket;
  }

  endpoint(address: Address, way?: Way): Endpoint {
    return this.endpointOn(this.socket(address, way));
  }

  endpointOn(socket: SimulatedSocket, clock: Clock = this.clock): Endpoint {
    return new Endpoint(socket, { ...this.host, clock, pauseReading: (ms) => socket.pauseReading(ms) });
  }

  /** A process that remembers nothing yet. */
  get host(): Host {
    const draw = (): bigint => BigInt(Math.floor(this.random() * 2 ** 32));
    return {
      clock: this.clock,
      randomId: () => (draw() << 32n) | draw(),
      socketLimit: DATAGRAM_SIZE_RANGE.max,
      origin: this.origin,
      destinations: new Destinations(0),
      linkToward: () => this.localLink,
      seatOf: ({ address, port }) => crc32(`${address} ${port}`),
    };
  }

  carry(sent: Flight, way?: Way): void {
    let flight: Flight | undefined = sent;
    for (const middlebox of this.middleboxes) flight = flight && middlebox(flight);
    if (!flight) return;
    const { datagram, from, to } = flight;
    const deliver = (arrived: Buffer): void => this.deliver({ datagram: arrived, from, to });
    if (way) way.carry(datagram, deliver, headerBytesFor(to.address));
    else this.clock.defer(() => deliver(datagram));
  }

  /** Hands a datagram over now, past every middlebox and link. */
  deliver({ datagram, from, to }: Flight): void {
    this.sockets.get(to.address)?.get(to.port)?.receive(datagram, from);
  }
}

/** A UDP socket of a {@link Network}. */
export class SimulatedSocket extends EventEmitter implements DatagramSocket {
  isClosed = false;
  /** Whether a real socket would keep the process alive. */
  isReferenced = true;
  /** Returns the code with which a send to this address fails, if it does. */
  fault: ((to: Address) => string | undefined) | undefined;
  /** What has come during a pause in reading. */
  private unread: [Buffer, Address][] | undefined;

  constructor(
    private readonly network: Network,
    private readonly bound: Address,
    private readonly way: Way | undefined,
  ) {
    super();
  }

  send(bytes: Uint8Array, port: number, address: string, callback?: (error: Error | null) => void): void {
    const to = { address, port };
    const code = this.fault?.(to);
    const datagram = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    if (!code && !this.isClosed) this.network.carry({ datagram, from: this.bound, to }, this.way);
    if (callback) this.network.clock.defer(() => callback(code ? Object.assign(new Error(code), { code }) : null));
  }

  receive(datagram: Buffer, from: Address): void {
    if (this.unread) this.unread.push([datagram, from]);
    else if (!this.isClosed) this.emit('message', datagram, from);
  }

  pauseReading(ms: number): void {
    const { clock } = this.network;
    const unread: [Buffer, Address][] = [];
    this.unread = unread;
    clock.at(clock.now() + ms, () => {
      this.unread = undefined;
      for (const [datagram, from] of unread) this.receive(datagram, from);
    });
  }

  address(): Address {
    return this.bound;
  }

  close(callback?: () => void): void {
    this.isClosed = true;
    if (callback) this.network.clock.defer(callback);
  }

  ref(): void {
    this.isReferenced = true;
  }

  unref(): void {
    this.isReferenced = false;
  }
}
