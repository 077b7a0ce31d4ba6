import type { Socket } from 'node:dgram';
import type { Address } from '../connection/address.js';
import { segmentSizeOf } from '../wire/coalesced.js';
import { recycle } from '../wire/cursor.js';
import type { DatagramListener, DatagramSocket } from './datagram-socket.js';
import { descriptorOf } from './native-handle.js';
import { loadSetOption, type SetOption, SocketOption } from './socket-options.js';
import { nextTick } from './system-clock.js';
import { warnOfNoOffload } from './warnings.js';

/** Linux's UDP_MAX_SEGMENTS before 6.9, and the largest payload over IPv4. */
const BATCH = { datagrams: 64, bytes: 65_507 } as const;
/** IP_PMTUDISC_PROBE sets DF and leaves the search to us (RFC 8899, 4.5). */
const PROBE = 3;

/** A socket on which one system call sends or receives many datagrams: UDP_SEGMENT and UDP_GRO in udp(7). */
export class OffloadSocket implements DatagramSocket {
  /** False once the device has refused to cut datagrams. */
  isOn = true;
  /** Whether nothing stands between the endpoint and this socket that could keep a datagram. */
  ownsDatagrams = false;
  private descriptor = -1;
  private listener: DatagramListener | undefined;
  /** What the kernel now cuts at; 0 for not at all. */
  private segmentSize = 0;
  private lastReceivedSize = 0;
  /** Datagrams of one size for one address, that wait for the end of the turn. */
  private batch: Uint8Array[] = [];
  private to: Address = { address: '', port: 0 };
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
    const size = this.batch[0]?.length ?? 0;
    const fits = datagram.length <= size && port === this.to.port && address === this.to.address;
    if (!fits || callback) this.flush();
    if (callback || !this.isOn) {
      this.sendAlone(datagram, { address, port }, callback);
      return;
    }
    if (!fits) this.to = { address, port };
    const count = this.batch.push(datagram);
    const isFull = count === BATCH.datagrams || (count + 1) * Math.max(size, datagram.length) > BATCH.bytes;
    if (isFull || (fits && datagram.length < size)) this.flush();
    else if (!this.isFlushDue) {
      this.isFlushDue = true;
      nextTick(this.onTurnEnded);
    }
  }

  flush(): void {
    const { batch, to } = this;
    const first = batch[0];
    if (!first) return;
    this.batch = [];
    const joined = join(batch);
    const onSent = (error: Error | null): void => {
      if (error) this.onRefused(error, batch, to);
      else if (this.ownsDatagrams) for (const sent of joined.buffer === first.buffer ? [joined] : batch) recycle(sent);
    };
    try {
      if (batch.length === 1) this.sendAlone(first, to, onSent);
      else {
        this.cutAt(first.length);
        this.socket.send(joined, to.port, to.address, onSent);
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

  private sendAlone(datagram: Uint8Array, to: Address, callback?: (error: Error | null) => void): void {
    if (datagram.length > this.segmentSize) this.cutAt(0);
    this.socket.send(datagram, to.port, to.address, callback);
  }

  private cutAt(size: number): void {
    if (size !== this.segmentSize) this.setOption(this.descriptor, SocketOption.segmentSize, size);
    this.segmentSize = size;
  }

  /** EIO is how a device says that it cannot work out checksums. Other errors may be about the route or the size. */
  private onRefused({ code }: NodeJS.ErrnoException, batch: Uint8Array[], to: Address): void {
    if (code !== 'EIO' || batch.length === 1 || this.descriptor < 0) return;
    this.isOn = false;
    warnOfNoOffload('the network device refuses it');
    this.cutAt(0);
    for (const datagram of batch) this.sendAlone(datagram, to);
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

/** Datagrams that were encoded one after the other lie side by side, and need no copy. */
function join(batch: Uint8Array[]): Uint8Array {
  const { buffer, byteOffset } = batch[0] as Uint8Array;
  let end = byteOffset;
  for (const datagram of batch) {
    if (datagram.byteOffset !== end || datagram.buffer !== buffer) return Buffer.concat(batch);
    end += datagram.length;
  }
  return new Uint8Array(buffer, byteOffset, end - byteOffset);
}
