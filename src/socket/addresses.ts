import { type AddressInfo, type BlockList, SocketAddress } from 'node:net';
import type { Address } from '../connection/address.js';

export function familyOf(address: string): 4 | 6 {
  return address.includes(':') ? 6 : 4;
}

export function addressInfo({ address, port }: Address): AddressInfo {
  return { address, family: `IPv${familyOf(address)}`, port };
}

/** The local address that stands for every interface. */
export function wildcardFor(address: string): string {
  return familyOf(address) === 6 ? '::' : '0.0.0.0';
}

export function isBlocked(blockList: BlockList | undefined, address: string): boolean {
  return blockList ? blockList.check(address, `ipv${familyOf(address)}`) : false;
}

/** An IP literal as the peer's datagrams will spell it. To dial a wildcard is to dial this host, as with TCP. */
export function destinationOf(address: string): string {
  if (familyOf(address) === 4) return address === '0.0.0.0' ? '127.0.0.1' : address;
  const canonical = address.replace(/^[^%]+/, (bare) => new SocketAddress({ address: bare, family: 'ipv6' }).address);
  return canonical === '::' ? '::1' : canonical;
}
