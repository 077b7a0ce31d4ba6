import type { Socket } from 'node:dgram';
import type { Address } from '../connection/address.js';
import { segmentSizeOf } from '../wire/coalesced.js';
import type { DatagramListener, DatagramSocket } from './datagram-socket.js';
import { descriptorOf } from './native-handle.js';
import { loadSetOption, type SetOption, SocketOption } from './socket-options.js';
import { nextTick } from './system-clock.js';
import { warnOfNoOffload } from './warnings.js';

/** Linux's UDP_MAX_SEGMENTS before 6.9, and the largest payload over IPv4. */
const BATCH = { datagrams: 64, bytes: 65_507 } as const;
/** IP_PMTUDISC_PROBE sets DF and leaves the search to us (RFC 8899, 4.5). */
const PROBE = 3;

/** Datagrams for one address that lie side by side, as they were encoded. Only the last may be under `size`. */
interface Batch extends Address {
  readonly memory: ArrayBufferLike;
  readonly start: number;
  length: number;
  readonly size: number;
}

/** A socket on which one system call sends or receives many datagrams: UDP_SEGMENT and UDP_GRO in udp(7). */
export class OffloadSocket implements DatagramSocket {
  /** False once the device has refused to cut datagrams. */
  isOn = true;
  private descriptor = -1;
  private listener: DatagramListener | undefined;
  /** What the kernel now cuts at; 0 for not at all. */
  private segmentSize = 0;
  private lastReceivedSize = 0;
  /** It waits for the end of the turn. */
  private batch: Batch | undefined;
  private isFlushDue = false;

  private constructor(
    private readonly socket: DatagramSocket,
    private readonly setOption: SetOption,
  ) {}

  /** `socket` is what sends for the bound socket `raw`. Where offload cannot work, warns and returns nothing. */
  static around(socket: DatagramSocket, raw: Socket): OffloadSocket | undefined {
    const setOption = loadSetOption();
    const offload = typeof setOption === 'string' ? undefined : new OffloadSocket(socket, setOption);
    if (offload?.configure(raw)) return offload;
    warnOfNoOffload(
      typeof setOption === 'string' ? setOption : 'the system refuses it; it needs Node on Linux 5.0 or later',
    );
    return undefined;
  }

  /** Sets up the bound socket that now lies under this one. */
  configure(raw: Socket): boolean {
    const { setOption } = this;
    const descriptor = descriptorOf(raw) ?? -1;
    this.descriptor = descriptor;
    this.segmentSize = 0;
    if (!setOption(descriptor, SocketOption.segmentSize, 0) || !setOption(descriptor, SocketOption.coalesce, 1))
      return false;
    // The second fails on an IPv4 socket, which does not need it.
    setOption(descriptor, SocketOption.discoverMtu, PROBE);
    setOption(descriptor, SocketOption.discoverMtu6, PROBE);
    return true;
  }

  send(datagram: Uint8Array, port: number, address: string, callback?: (error: Error | null) => void): void {
    const { buffer: memory, byteOffset: start, length } = datagram;
    if (callback || !this.continuesBatch(memory, start, length, port, address)) this.flush();
    if (callback || !this.isOn) {
      this.sendAlone(datagram, { address, port }, callback);
      return;
    }
    this.batch ??= { memory, start, length: 0, size: length, address, port };
    const { batch } = this;
    batch.length += length;
    const isFull = batch.length + batch.size > Math.min(BATCH.bytes, BATCH.datagrams * batch.size);
    if (isFull || length < batch.size) this.flush();
    else if (!this.isFlushDue) {
      this.isFlushDue = true;
      nextTick(this.onTurnEnded);
    }
  }

  flush(): void {
    const { batch } = this;
    if (!batch) return;
    this.batch = undefined;
    const bytes = new Uint8Array(batch.memory, batch.start, batch.length);
    try {
      if (batch.length === batch.size) this.sendAlone(bytes, batch);
      else {
        this.cutAt(batch.size);
        this.socket.send(bytes, batch.port, batch.address, (error) => error && this.onRefused(error, bytes, batch));
      }
    } catch {
      // The socket has gone from under the batch, which is lost like any datagram.
    }
  }

  on(event: 'message', listener: DatagramListener): void {
    this.listener = listener;
    this.socket.on(event, this.split);
  }

  off(event: 'message'): void {
    this.listener = undefined;
    this.socket.off(event, this.split);
  }

  address(): Address {
    return this.socket.address();
  }

  close(callback?: () => void): void {
    this.flush();
    this.descriptor = -1;
    this.socket.close(callback);
  }

  ref(): void {
    this.socket.ref();
  }

  unref(): void {
    this.socket.unref();
  }

  private continuesBatch(
    memory: ArrayBufferLike,
    start: number,
    length: number,
    port: number,
    address: string,
  ): boolean {
    const { batch } = this;
    const isAdjacent = memory === batch?.memory && start === batch.start + batch.length;
    return isAdjacent && length <= batch.size && port === batch.port && address === batch.address;
  }

  private sendAlone(datagram: Uint8Array, to: Address, callback?: (error: Error | null) => void): void {
    if (datagram.length > this.segmentSize) this.cutAt(0);
    this.socket.send(datagram, to.port, to.address, callback);
  }

  private cutAt(size: number): void {
    if (size !== this.segmentSize) this.setOption(this.descriptor, SocketOption.segmentSize, size);
    this.segmentSize = size;
  }

  /** EIO is how a device says that it cannot work out checksums. Other errors may be about the route or the size. */
  private onRefused({ code }: NodeJS.ErrnoException, bytes: Uint8Array, batch: Batch): void {
    if (code !== 'EIO' || this.descriptor < 0) return;
    this.isOn = false;
    warnOfNoOffload('the network device refuses it');
    this.cutAt(0);
    // Copies, since their slab has counted them as sent.
    for (let at = 0; at < bytes.length; at += batch.size) this.sendAlone(bytes.slice(at, at + batch.size), batch);
  }

  private readonly onTurnEnded = (): void => {
    this.isFlushDue = false;
    this.flush();
  };

  private readonly split = (bytes: Buffer, from: Address): void => {
    const size = segmentSizeOf(bytes, this.lastReceivedSize);
    if (size < bytes.length) this.lastReceivedSize = size;
    // An empty datagram is passed on too, to be counted.
    for (let at = 0; at === 0 || at < bytes.length; at += size || 1)
      this.listener?.(bytes.subarray(at, at + size), from);
  };
}
