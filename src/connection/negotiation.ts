import { Bbr } from '../congestion/bbr.js';
import { Cubic } from '../congestion/cubic.js';
import { RttStats } from '../rto/rtt-stats.js';
import { Macroflow, type MacroflowKind } from '../stream/macroflow.js';
import { INITIAL_WINDOW } from '../stream/receive-window.js';
import type { Parameters } from '../wire/parameters.js';
import { isLoopback } from './address.js';
import type { Peer } from './context.js';
import { type ConnectionSettings, DATAGRAM_SIZE_RANGE } from './settings.js';

/** For a ticket that comes to a process which has never timed its path. The first sample replaces it. */
const GUESSED_RTT_MS = 100;
/** Enough for one end's part of a TLS handshake, a request and a reply. */
const GUARDED_FLIGHTS = 4;

const CONTROLLERS: Record<ConnectionSettings['congestion'], MacroflowKind['createController']> = {
  bbr: (datagramSize, rtt) => new Bbr(datagramSize, rtt),
  cubic: (datagramSize, rtt) => new Cubic(datagramSize, rtt),
};

/** What to tell a peer at `address`. `socketLimit` is the largest datagram that the local socket handles well. */
export function ownParameters(settings: ConnectionSettings, address: string, socketLimit: number): Parameters {
  const limit = settings.maxDatagramSize ?? socketLimit;
  return {
    window: Math.min(INITIAL_WINDOW, settings.maxWindow),
    datagram: limit < DATAGRAM_SIZE_RANGE.max ? limit : undefined,
    loopback: isLoopback(address),
    timestamps: true,
    hold: true,
  };
}

/** The kind of macroflow that both ends' wishes call for. */
export function kindFor(settings: ConnectionSettings, peer: Parameters, socketLimit: number): MacroflowKind {
  const { congestion, maxDatagramSize = socketLimit } = settings;
  const datagramLimit = Math.min(maxDatagramSize, peer.datagram ?? Infinity);
  return { congestion, datagramLimit, createController: CONTROLLERS[congestion] };
}

/** Joins the macroflow that is remembered for the peer, or starts one. Returns it and the connection's round trip. */
export function joinMacroflow(
  now: number,
  { rtt, memory }: Peer,
  kind: MacroflowKind,
  initialRto: number,
): { macroflow: Macroflow; rttStats: RttStats } {
  const known = memory?.macroflow;
  if (known?.admits(now, kind)) {
    const rttStats = known.rttStats.bequeath();
    known.onJoin(now);
    if (rtt !== undefined) known.onTimed(rttStats, rttStats.test(now, rtt, initialRto));
    return { macroflow: known, rttStats };
  }
  const rttStats = new RttStats(now, rtt ?? known?.rttStats.min ?? GUESSED_RTT_MS, initialRto);
  rttStats.isUntested = rtt === undefined;
  const macroflow = new Macroflow(now, kind, rttStats);
  if (memory) {
    memory.macroflow = macroflow;
    macroflow.guardedFlights = GUARDED_FLIGHTS;
  }
  return { macroflow, rttStats };
}
