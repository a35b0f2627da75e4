import { hash } from 'node:crypto';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Identity } from '../names/identity.js';
import { splitOnce } from '../text/decode.js';
import { percentEncode } from '../text/url-encoding.js';

/** Browsers silently drop a larger cookie. */
export const MAX_COOKIE_BYTES = 4096;
const MAX_ESCAPED_LENGTH = 254;

export interface Cookie {
  readonly name: string;
  readonly value: string;
}

function prefixOf(jurisdiction: Jurisdiction, federation: string): string {
  const [afterDacs, afterFederation] = jurisdiction.setting('COOKIE_NAME_TERMINATORS');
  return `DACS${afterDacs}${federation}${afterFederation}`;
}

/**
 * Escapes what a cookie's name cannot hold. If that makes it long, a hash leaves room for the value.
 * Names of the first release's characters are never hashed, and no escaped name starts with "%%".
 */
function inCookieName(username: string): string {
  const escaped = percentEncode(Buffer.from(username), /[^!-~]|[;%=]/g);
  return escaped.length > MAX_ESCAPED_LENGTH && /[^!-~]|=/.test(username)
    ? `%%${hash('sha256', username, 'base64url')}`
    : escaped;
}

export function cookieName(jurisdiction: Jurisdiction, identity: Identity): string {
  const [, , afterJurisdiction] = jurisdiction.setting('COOKIE_NAME_TERMINATORS');
  return (
    prefixOf(jurisdiction, identity.federation) +
    identity.jurisdiction +
    afterJurisdiction +
    inCookieName(identity.username)
  );
}

export interface CookieHeaders {
  readonly cookie?: string;
  readonly authorization?: string;
}

function cookiesStarting(prefix: string, header: string): Cookie[] {
  const cookies: Cookie[] = [];
  for (const field of header.split(';')) {
    const [name, value] = splitOnce(field.trim(), '=') ?? ['', ''];
    if (name.startsWith(prefix) && /^[!-~]+$/.test(name)) cookies.push({ name, value });
  }
  return cookies;
}

/** This federation's cookies. Libraries keep one cookie a name, and a stale one may come first. */
export function federationCookies(jurisdiction: Jurisdiction, headers: CookieHeaders): Cookie[] {
  const authorization = /^DACS +(.*)$/i.exec(headers.authorization ?? '')?.[1];
  if (headers.cookie === undefined && authorization === undefined) return [];
  return cookiesStarting(
    prefixOf(jurisdiction, jurisdiction.naming.federation),
    authorization === undefined
      ? (headers.cookie ?? '')
      : `${headers.cookie ?? ''};${authorization}`,
  );
}

export function selectionCookieName(jurisdiction: Jurisdiction): string {
  return `${prefixOf(jurisdiction, jurisdiction.naming.federation)}${jurisdiction.setting('COOKIE_NAME_TERMINATORS')[3]}SELECTED`;
}
