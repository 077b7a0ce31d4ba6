import type { Socket } from 'node:dgram';
import type { Address } from '../connection/address.js';
import { Slab } from '../wire/slab.js';
import type { DatagramListener, DatagramSocket } from './datagram-socket.js';
import type { Stance } from './host.js';
import { keepReading, receiveAllErrors, stopReading } from './native-handle.js';
import { setTimeout } from './system-clock.js';
import { createUdpSocket, enlargeBuffers, hasAddress, type Place } from './udp-socket.js';

type SendCallback = (error: Error | null) => void;

/** Without IP_RECVERR, a watchful socket is loose and pinned by turns, changing after so many datagrams. */
const SENDS_PER_STANCE = 2;

/**
 * A UDP socket that karnet bound, and so may connect to its one peer. Linux gives up a port that it chose when a socket
 * is disconnected, so leaving a stance binds the same port anew.
 */
export class OwnSocket implements DatagramSocket {
  /** Hears the code of each ICMP error. */
  onError: (code: string) => void = ignore;
  onClosed: () => void = ignore;
  /** Sets up each socket that replaces the first. */
  onReplaced: (socket: Socket) => void = ignore;
  private readonly bound: Address;
  private readonly listeners: DatagramListener[] = [];
  private stance: Stance = 'loose';
  private remote: Address | undefined;
  private isConnected = false;
  private receivesAllErrors = false;
  private watchfulSends = 0;
  private isPortLocked: boolean;
  private isReferenced = true;
  private isClosed = false;
  /** Who this socket is to a slab, which must not keep it in memory. */
  private name: symbol | undefined;
  /** Ends a pause in reading, and until then keeps the process alive in the socket's place. */
  private pause: NodeJS.Timeout | undefined;

  constructor(
    private socket: Socket,
    private readonly place: Place,
  ) {
    const { address, port } = socket.address();
    this.bound = { address, port };
    this.isPortLocked = place.port !== 0;
    this.adopt(socket);
  }

  /** Nothing stands before this socket that could keep a datagram, so their memory may be used again. */
  ownDatagrams(): void {
    this.name = Symbol();
  }

  takeStance(stance: Stance, remote?: Address): void {
    if (this.isClosed || (stance === this.stance && (stance === 'loose' || remote === this.remote))) return;
    this.stance = stance;
    this.remote = remote;
    if (this.isConnected || this.receivesAllErrors || stance === 'watchful') this.bindAnew();
    if (stance === 'pinned') this.connect();
  }

  /** Runs `action` while the socket claims only the loopback address, so that others can be bound on its port. */
  whileAside(action: () => void): void {
    const { address, port } = this.bound;
    if (!this.isPortLocked) this.bindAnew();
    this.remote = {
      address: address === '::' ? (this.place.ipv6Only ? '::1' : '::ffff:127.0.0.1') : '127.0.0.1',
      port,
    };
    this.connect();
    action();
    if (this.isConnected) this.socket.disconnect();
    this.isConnected = false;
  }

  pauseReading(ms: number): void {
    if (this.isClosed || this.pause) return;
    stopReading(this.socket);
    this.pause = setTimeout(() => {
      this.pause = undefined;
      keepReading(this.socket);
    }, ms);
    if (!this.isReferenced) this.pause.unref();
  }

  send(datagram: Uint8Array, port: number, address: string, callback?: SendCallback): void {
    // An error about a datagram for anyone else would pass for one about the peer.
    if (this.stance !== 'loose' && (port !== this.remote?.port || address !== this.remote.address)) callback?.(null);
    else if (this.stance === 'watchful') this.sendWatchfully(datagram, port, address, callback);
    else this.transmit(datagram, port, address, callback);
  }

  on(_event: 'message', listener: DatagramListener): void {
    this.listeners.push(listener);
    this.socket.on('message', listener);
  }

  off(_event: 'message', listener: DatagramListener): void {
    this.listeners.splice(this.listeners.indexOf(listener), 1);
    this.socket.off('message', listener);
  }

  address(): Address {
    return this.bound;
  }

  close(callback?: () => void): void {
    this.isClosed = true;
    this.socket.close(callback);
    this.onClosed();
  }

  ref(): void {
    if (!this.isReferenced) this.socket.ref();
    this.pause?.ref();
    this.isReferenced = true;
  }

  unref(): void {
    if (this.isReferenced) this.socket.unref();
    this.pause?.unref();
    this.isReferenced = false;
  }

  private transmit(datagram: Uint8Array, port: number, address: string, callback: SendCallback | undefined): void {
    const reclaim = this.name && Slab.current.onSending(datagram, this.name);
    const onSent = reclaim ? reclaimAfter(callback, reclaim) : callback;
    if (this.isConnected) this.socket.send(datagram, onSent);
    else this.socket.send(datagram, port, address, onSent);
  }

  private sendWatchfully(datagram: Uint8Array, port: number, address: string, callback?: SendCallback): void {
    if (!this.receivesAllErrors && ++this.watchfulSends % SENDS_PER_STANCE === 0) {
      if (this.isConnected) this.bindAnew();
      else this.connect();
    }
    const { socket } = this;
    this.transmit(datagram, port, address, (error) => {
      // The send may have taken the place of the receive that would have reported an error in the queue.
      if (error) this.clearErrors(socket);
      callback?.(error);
    });
  }

  private clearErrors(socket: Socket): void {
    if (this.receivesAllErrors && socket === this.socket && !this.isClosed) this.bindAnew();
  }

  private connect(): void {
    const { socket } = this;
    const { address, port } = this.remote as Address;
    const check = (): void => {
      if (socket === this.socket) this.isConnected ||= hasAddress(socket, 'remoteAddress');
    };
    // With no route this fails, and so will the send.
    socket.connect(port, address, check);
    check();
  }

  private bindAnew(): void {
    const { address, port } = this.bound;
    this.socket.close();
    const socket = createUdpSocket(address, this.place);
    this.socket = socket;
    this.isConnected = false;
    this.isPortLocked = true;
    this.receivesAllErrors = this.stance === 'watchful' && receiveAllErrors(socket);
    this.adopt(socket);
    for (const listener of this.listeners) socket.on('message', listener);
    if (!this.isReferenced) socket.unref();
    socket.once('listening', () => {
      enlargeBuffers(socket);
      this.onReplaced(socket);
    });
    // If the port was taken meanwhile, the next send binds any other, and the peer follows as it would a NAT.
    socket.bind({ address, port, exclusive: true });
  }

  private adopt(socket: Socket): void {
    socket.on('error', ({ code = 'EIO', syscall }: NodeJS.ErrnoException) => {
      if (syscall === 'bind' || socket !== this.socket || this.isClosed) return;
      const isAboutPeer = this.isConnected || this.receivesAllErrors;
      keepReading(socket);
      this.clearErrors(socket);
      // Windows names a closed port so.
      if (isAboutPeer) this.onError(code === 'ECONNRESET' ? 'ECONNREFUSED' : code);
    });
  }
}

function reclaimAfter(callback: SendCallback | undefined, reclaim: () => void): SendCallback {
  return (error) => {
    callback?.(error);
    if (!error) reclaim();
  };
}

function ignore(): void {}
