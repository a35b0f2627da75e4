import type { IncomingMessage } from 'node:http';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { Target } from '../../config/uri.js';
import { canonicalAddress } from '../../names/address.js';
import { invalid } from '../reply/refusal.js';

/** Where a request was sent and who sent it, as the client would say. */
export interface View extends Target {
  readonly query: string;
  readonly address: string;
  /** The connection comes from a TRUSTED_PROXY. */
  readonly proxied: boolean;
}

const AUTHORITY = /^([\w.-]+|\[[\da-f:.]+\])(?::(\d{1,5})?)?$/;
const SCHEMES = new Map<string, Target['scheme']>([
  ['http', 'http'],
  ['ws', 'http'],
  ['https', 'https'],
  ['wss', 'https'],
]);

export function header(request: IncomingMessage, name: string): string | undefined {
  const value = request.headers[name];
  return Array.isArray(value) ? value.join(', ') : value;
}

export function parseAuthority(
  text: string,
  scheme: Target['scheme'],
): Pick<Target, 'host' | 'port'> {
  const [, host, port] = AUTHORITY.exec(text.toLowerCase()) ?? [];
  if (host === undefined || Number(port) > 65535) throw invalid('the request names no valid host');
  return {
    host: host.endsWith('.') ? host.slice(0, -1) : host,
    port: port === undefined ? (scheme === 'https' ? 443 : 80) : Number(port),
  };
}

export function splitTarget(target: string): Pick<View, 'path' | 'query'> {
  const at = target.indexOf('?');
  return at < 0
    ? { path: target, query: '' }
    : { path: target.slice(0, at), query: target.slice(at + 1) };
}

export function originOf({ scheme, host, port }: Target): string {
  return `${scheme}://${host}${port === (scheme === 'https' ? 443 : 80) ? '' : `:${port}`}`;
}

export function peerOf({ socket }: IncomingMessage): string {
  return canonicalAddress(socket.remoteAddress ?? '') ?? '';
}

/** Express keeps the whole target apart once it has matched a part. */
export function directView(request: IncomingMessage & { originalUrl?: string }): View {
  const { socket } = request;
  const scheme = 'encrypted' in socket ? 'https' : 'http';
  const { host, port } = parseAuthority(request.headers.host ?? '', scheme);
  const { path, query } = splitTarget(request.originalUrl ?? request.url ?? '');
  return {
    scheme,
    host,
    port,
    path,
    query,
    address: peerOf(request),
    proxied: false,
  };
}

export function isTrustedProxy(jurisdiction: Jurisdiction, address: string): boolean {
  return jurisdiction.setting('TRUSTED_PROXY').some((network) => network(address));
}

/** Reads from the right, since each proxy appends and all before the first stranger is hearsay. */
export function forwardedAddress(
  request: IncomingMessage,
  jurisdiction: Jurisdiction,
  peer: string,
): string {
  let address = peer;
  for (const hop of header(request, 'x-forwarded-for')?.split(',').reverse() ?? []) {
    const bare = hop.includes(':')
      ? hop.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2')
      : hop.trim();
    const next = canonicalAddress(bare);
    if (next === undefined) throw invalid('X-Forwarded-For holds something that is not an address');
    address = next;
    if (!isTrustedProxy(jurisdiction, address)) break;
  }
  return address;
}

export function lastOf(request: IncomingMessage, name: string): string | undefined {
  const list = header(request, name);
  return list?.slice(list.lastIndexOf(',') + 1).trim();
}

export function parseScheme(text: string): Target['scheme'] {
  const scheme = SCHEMES.get(text.toLowerCase());
  if (!scheme) throw invalid('the forwarded scheme is neither http nor https');
  return scheme;
}

/** Forwarding headers count only for a jurisdiction that trusts whoever is connected. */
export function viewFor(request: IncomingMessage, direct: View, jurisdiction: Jurisdiction): View {
  if (!isTrustedProxy(jurisdiction, direct.address)) return direct;
  const address = forwardedAddress(request, jurisdiction, direct.address);
  const scheme = parseScheme(lastOf(request, 'x-forwarded-proto') ?? direct.scheme);
  const { host, port } = parseAuthority(
    lastOf(request, 'x-forwarded-host') ?? request.headers.host ?? '',
    scheme,
  );
  return { scheme, host, port, path: direct.path, query: direct.query, address, proxied: true };
}
