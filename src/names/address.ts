import { BlockList, isIP, SocketAddress } from 'node:net';

export type Network = (address: string) => boolean;

/** Gives an IP address its one spelling, so that addresses compare as strings. */
export function canonicalAddress(text: string): string | undefined {
  if (text === '127.0.0.1') return text;
  const family = isIP(text);
  if (family !== 6) return family === 4 ? text : undefined;
  const { address } = new SocketAddress({ address: text.replace(/%.*/, ''), family: 'ipv6' });
  return address.replace(/^::ffff:(?=\d+\.)/, '');
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return address.includes(':') ? 'ipv6' : 'ipv4';
}

/** Takes an address or a CIDR block. The result tests canonical addresses. */
export function parseNetwork(text: string): Network {
  const [, host = '', bits] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(text.trim()) ?? [];
  const single = canonicalAddress(host);
  const family = familyOf(host);
  if (single === undefined || Number(bits ?? 0) > (family === 'ipv4' ? 32 : 128)) {
    throw new Error(`"${text}" is not an IP address or a block such as 192.0.2.0/24`);
  }
  if (bits === undefined) return (address) => address === single;
  const list = new BlockList();
  list.addSubnet(host, Number(bits), family);
  return (address) => isIP(address) !== 0 && list.check(address, familyOf(address));
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || /^(127\.[\d.]+|::1)$/.test(canonicalAddress(host) ?? '');
}

/** An IPv4 address, or the /64 of an IPv6 one, since one client has all of that. */
export function siteOf(canonical: string): string {
  if (!canonical.includes(':')) return canonical;
  const [head = [], tail = []] = canonical
    .split('::')
    .map((part) => part.split(':').filter(Boolean));
  const groups = [
    ...head,
    ...Array<string>(Math.max(0, 8 - head.length - tail.length)).fill('0'),
    ...tail,
  ];
  return `${canonicalAddress(`${groups.slice(0, 4).join(':')}::`) ?? canonical}/64`;
}
