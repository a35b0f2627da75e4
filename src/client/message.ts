import type { Pairs } from '../text/url-encoding.js';

export interface Request {
  readonly method: string;
  readonly url: URL;
  /** In place of the URL's path and query, such as `*`. */
  readonly target?: string;
  /** Sent in this order, and unchecked, since a debugger must be able to send bad ones. */
  readonly headers: Pairs;
  readonly body?: Body;
}

export interface Body {
  readonly type: string;
  readonly bytes: Buffer;
}

export interface Response {
  readonly statusLine: string;
  readonly status: number;
  /** As they came, with one character a byte. */
  readonly headers: Pairs;
  readonly body: Buffer;
  readonly keepsAlive: boolean;
}

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

export function valuesOf(headers: Pairs, name: string): string[] {
  return headers.filter(([key]) => key.toLowerCase() === name).map(([, value]) => value);
}

export function headOf(firstLine: string, headers: Pairs): string {
  return [firstLine, ...headers.map(([name, value]) => `${name}: ${value}`), '', ''].join('\r\n');
}

export function parseUrl(text: string, base?: URL): URL {
  const url = URL.parse(text, base?.href);
  if (!url || !/^https?:$/.test(url.protocol))
    throw new Error('the URL must start with http:// or https:// and name a host');
  return url;
}

export function endpointOf({ hostname, port, protocol }: URL): Endpoint {
  return {
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port || (protocol === 'https:' ? 443 : 80)),
  };
}

export function formatEndpoint({ host, port }: Endpoint): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export function targetOf({ url, target }: Request): string {
  return target ?? url.pathname + url.search;
}

/** Where the blank line ends. A lone LF counts as the end of a line. */
export function headerEnd(bytes: Buffer): number | undefined {
  const found = /\n\r?\n/.exec(bytes.toString('latin1', 0, 2 ** 20));
  return found ? found.index + found[0].length : undefined;
}
