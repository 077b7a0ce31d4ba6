import { connect as connectTcp, type Socket as TcpSocket } from 'node:net';
import type { Address } from '../connection/address.js';
import { ANSWERED, type Failure } from '../connection/failure.js';
import type { AnyChannel, Channel, ChannelHandler } from '../endpoint/channel.js';
import type { DialOptions, Endpoint } from '../endpoint/endpoint.js';
import { clearTimeout, setImmediate, setTimeout, systemClock } from '../endpoint/system-clock.js';
import { loadCodec } from '../wire/message-pack.js';
import { familyOf, wildcardFor } from './addresses.js';
import { bindToDial } from './bind.js';
import type { ConnectPlan } from './connect-plan.js';
import type { Transport } from './options.js';
import { failureOf, TcpChannel } from './tcp-channel.js';
import { UdpVerdicts } from './udp-verdicts.js';

/** Three hellos or more have left by then, so at 10% loss each way TCP wins fewer than one dial in a hundred. */
export const HEAD_START_MS = 300;
/** Where UDP is remembered to fail. TCP's first timeout (RFC 6298, 2.1): a working path has answered by then. */
const TCP_HEAD_START_MS = 1000;
/** Where TCP has failed too, UDP is waited for this much longer: on a lossy path, the listener may have no fallback. */
const LAST_CHANCE_MS = 5000;
/** A knock gives up after its first timeout's probes and this many retransmissions. */
const KNOCK_RETRANSMITS = 1;

const verdicts = new UdpVerdicts();

export interface AttemptHandler {
  /** A UDP channel has begun to dial. If it `isOnlyWay`, nothing else will be written to. */
  onDialling(channel: Channel, isOnlyWay: boolean): void;
  onOpen(channel: AnyChannel): void;
  /** An `Error` is one from binding the local port. */
  onFailure(failure: Failure | Error): void;
}

const ignore = (): void => {};

/** Dials one address over UDP, and with `fallback` over TCP too. The first to connect is the only one that is written to. */
export class Attempt {
  #udp: Channel | 'unused' | 'over' = 'unused';
  #tcp: TcpSocket | 'unused' | 'over';
  #timer: NodeJS.Timeout | undefined;
  readonly #key: string;

  constructor(
    private readonly remote: Address,
    private readonly plan: ConnectPlan,
    private readonly transport: Transport,
    private readonly handler: AttemptHandler,
  ) {
    this.#tcp = transport.fallback && !plan.rendezvous ? 'unused' : 'over';
    this.#key = `${remote.address} ${remote.port}`;
  }

  /** Bytes that left early could not be taken back, so they do only where the dial `isOnlyWay`, with no TCP beside it. */
  start(isOnlyWay: boolean): void {
    if (this.#tcp === 'over') this.#dialUdp(isOnlyWay ? 'early' : 'handshake');
    else if (verdicts.isBlocked(this.#key)) {
      this.#dialTcp();
      // The host may have moved since, to where it is TCP that vanishes.
      this.#timer = setTimeout(() => this.#dialUdp('handshake'), TCP_HEAD_START_MS);
    } else {
      this.#timer = setTimeout(() => this.#dialTcp(), HEAD_START_MS);
      this.#dialUdp('handshake');
    }
  }

  cancel(how: 'close' | 'reset' = 'close'): void {
    clearTimeout(this.#timer);
    if (typeof this.#udp === 'object') this.#udp[how]();
    if (typeof this.#tcp === 'object') this.#tcp.destroy();
    this.#udp = this.#tcp = 'over';
  }

  #dialUdp(mode: DialOptions['mode']): void {
    const { remote, plan, transport, handler } = this;
    this.#withEndpoint(
      (endpoint) => {
        if (this.#udp === 'over') return;
        const channel = endpoint.dial(remote, transport.settings, { rendezvous: plan.rendezvous, mode });
        this.#udp = channel;
        channel.handler = handlerFor(
          () => this.#win(channel),
          (failure) => this.#onUdpFailed(failure),
        );
        handler.onDialling(channel, mode === 'early');
        prepareCodec();
      },
      (error) => this.#onUdpFailed(error),
    );
  }

  #onUdpFailed(failure: Failure | Error): void {
    this.#udp = 'over';
    // A listener that is at its limit would turn TCP away too.
    if (this.#tcp === 'over' || (failure as Failure).code === 'ENOBUFS') this.#fail(failure);
    else if (this.#tcp === 'unused') this.#dialTcp();
  }

  #dialTcp(): void {
    const { address: host, port } = this.remote;
    const { localPort } = this.plan;
    const localAddress = this.#localAddress;
    clearTimeout(this.#timer);
    const socket = connectTcp({ host, port, localAddress, localPort, allowHalfOpen: true });
    const onError = (error: Error): void => this.#onTcpFailed(failureOf(error));
    this.#tcp = socket.pause().on('error', onError);
    socket.once('connect', () => {
      if (verdicts.onTcpWon(systemClock.now(), this.#key, this.#udp === 'over')) this.#knock();
      this.#win(new TcpChannel(socket.off('error', onError)));
    });
  }

  /** An endpoint that is bound to one address stands for `localAddress`. */
  get #localAddress(): string | undefined {
    const bound = this.plan.endpoint?.address().address;
    const isUsable = bound && bound !== wildcardFor(bound) && familyOf(bound) === familyOf(this.remote.address);
    return isUsable ? bound : this.plan.localAddress;
  }

  #onTcpFailed(failure: Failure): void {
    if (this.#tcp === 'over') return;
    this.#tcp = 'over';
    if (this.#udp === 'over') return void this.#fail(failure);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#fail(failure), LAST_CHANCE_MS);
    if (this.#udp === 'unused') this.#dialUdp('handshake');
  }

  #win(channel: AnyChannel): void {
    if (channel.transport === 'tcp') this.#tcp = 'over';
    else {
      this.#udp = 'over';
      if (this.transport.fallback) verdicts.onAnswered(this.#key);
    }
    this.cancel();
    this.handler.onOpen(channel);
  }

  #fail(failure: Failure | Error): void {
    this.cancel();
    this.handler.onFailure(failure);
  }

  /** Finds out whether UDP works after all. Nobody waits for the answer. */
  #knock(): void {
    const { remote, transport } = this;
    const key = this.#key;
    const onOver = (failure: Failure | Error): void => {
      if (failure === ANSWERED) verdicts.onAnswered(key);
      else verdicts.onKnockFailed(systemClock.now(), key);
    };
    const settings = {
      ...transport.settings,
      timer: { ...transport.settings.timer, maxRetransmits: KNOCK_RETRANSMITS },
    };
    this.#withEndpoint(
      (endpoint) => {
        endpoint.dial(remote, settings, { mode: 'knock' }).handler = handlerFor(ignore, onOver);
      },
      onOver,
      0,
    );
  }

  #withEndpoint(
    use: (endpoint: Endpoint) => void,
    onError: (error: Error) => void,
    localPort = this.plan.localPort,
  ): void {
    const { endpoint, localAddress } = this.plan;
    if (endpoint) return void use(endpoint.core);
    bindToDial(this.remote.address, { localAddress, localPort }, this.transport, (bound) => {
      if (bound instanceof Error) return onError(bound);
      try {
        use(bound);
      } finally {
        bound.release();
      }
    });
  }
}

let isCodecPrepared = false;

/** Loading the codec takes some milliseconds, which are free while the first hello is on its way. */
function prepareCodec(): void {
  if (!isCodecPrepared) setImmediate(loadCodec);
  isCodecPrepared = true;
}

function handlerFor(onConnect: () => void, onError: (failure: Failure) => void): ChannelHandler {
  return { onConnect, onError, onData: ignore, onEnd: ignore, onWritable: ignore, onMessage: ignore };
}
