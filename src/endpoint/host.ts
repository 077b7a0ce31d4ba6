import type { Address } from '../connection/address.js';
import type { LocalLink } from '../connection/context.js';
import type { Clock } from '../time/clock.js';
import type { Destinations } from './destinations.js';
import type { Siblings } from './siblings.js';

/**
 * How a socket stands to its one peer. A `pinned` socket is connected: it hears that a port is closed, but nothing from
 * any other address. A `loose` one is the opposite. A `watchful` one hears both, where the system allows that.
 */
export type Stance = 'pinned' | 'loose' | 'watchful';

/** What an endpoint needs from the machine besides its socket. The simulator supplies its own. */
export interface Host {
  readonly clock: Clock;
  /** 64 unguessable bits. */
  readonly randomId: () => bigint;
  /** The largest datagram that the socket handles well. */
  readonly socketLimit: number;
  /** What the process remembers of the addresses that it has dialled. */
  readonly destinations: Destinations;
  /** Where offsets and packet numbers start, if not at 0. Both ends must agree, so this is for simulations. */
  readonly origin?: number;
  readonly siblings?: Siblings | undefined;
  /** Whether the kernel spreads the port's traffic over processes by address and port. */
  readonly isPortShared?: boolean;
  /** Defined if the socket sends many datagrams at once, and forbids their fragmentation. */
  readonly offload?: { readonly isOn: boolean } | undefined;
  /** The local address from which `remote` is reached. */
  locate?(remote: Address): string | undefined;
  linkToward?(remote: Address): LocalLink | undefined;
  /** A number that is the same for each process that binds this port alone, and for no other. */
  seatOf?(local: Address): number | undefined;
  /** What the socket then hears of errors goes to the endpoint's `onNetworkError`. */
  takeStance?(stance: Stance, remote?: Address): void;
  /** Leaves datagrams in the socket for so many ms, where the system allows that. */
  readonly pauseReading?: ((ms: number) => void) | undefined;
  /** Whether a port of this very host is known to be closed, found out without sending to it. */
  isClosed?(remote: Address): boolean;
  /** A hello has come, perhaps to an address that the host has gained. */
  onHello?(): void;
}

/** `node:crypto` is slow to load, so that waits for the first connection. */
export function loadCrypto(): typeof import('node:crypto') {
  return process.getBuiltinModule('node:crypto');
}
