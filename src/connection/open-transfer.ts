import type { Counters } from '../stream/events.js';
import type { Macroflow } from '../stream/macroflow.js';
import type { Receiver } from '../stream/receiver.js';
import type { Segmenter } from '../stream/segmenter.js';
import { Sender } from '../stream/sender.js';
import { isLoopback } from './address.js';
import type { ConnectionContext, Peer } from './context.js';
import { exactCeiling, isLikeLoopback, unfragmentedSize } from './datagram-ceiling.js';
import { joinMacroflow, kindFor } from './negotiation.js';
import type { Path } from './path.js';
import type { ConnectionSettings } from './settings.js';
import { Transfer } from './transfer.js';

/** The parts of a connection that exist before its peer is known. */
export interface Parts {
  readonly settings: ConnectionSettings;
  readonly context: ConnectionContext;
  readonly path: Path;
  readonly segmenter: Segmenter;
  readonly receiver: Receiver;
  readonly counters: Counters;
  readonly wake: () => void;
}

/** Puts a connection's sender together, once a handshake or a ticket has said who the peer is. */
export function openTransfer(now: number, peer: Peer, parts: Parts): Transfer {
  const { settings, context, path, segmenter, receiver, counters, wake } = parts;
  const { origin, randomId, socketLimit, clockShift } = context;
  const { window, loopback, timestamps, hold = false } = peer.parameters;
  const kind = kindFor(settings, peer.parameters, socketLimit);
  const { macroflow, rttStats } = joinMacroflow(now, peer, kind, settings.timer.initialRto);
  const datagramCeiling = (current: Macroflow): number => {
    const { remote } = path;
    const isUnbounded = settings.maxDatagramSize !== undefined || (loopback && isLikeLoopback(remote.address, current));
    if (isUnbounded) return kind.datagramLimit;
    const link = isLoopback(remote.address) ? undefined : context.linkToward(remote);
    const { address } = remote;
    const size = context.forbidsFragments
      ? exactCeiling(address, link, current.mtu.size)
      : unfragmentedSize(address, link);
    return Math.min(kind.datagramLimit, size);
  };
  const setup = { rules: settings, origin, segmenter, rttStats, counters, randomId, datagramCeiling, wake, hold };
  segmenter.acknowledge(origin, window);
  const sender = new Sender(now, setup, macroflow);
  return new Transfer(now, peer.id, sender, receiver, rttStats, path, timestamps ? clockShift : undefined);
}
