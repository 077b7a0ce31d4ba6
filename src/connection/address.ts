/** An IP address and a UDP port. */
export interface Address {
  readonly address: string;
  readonly port: number;
}

export function sameAddress(a: Address, b: Address): boolean {
  return a.port === b.port && a.address === b.address;
}

export function isLoopback(address: string): boolean {
  return address === '::1' || address.startsWith('127.') || address.startsWith('::ffff:127.');
}

/** Whether datagrams for this address travel with an IPv6 header. */
export function travelsAsIPv6(address: string): boolean {
  return address.includes(':') && !address.startsWith('::ffff:');
}
