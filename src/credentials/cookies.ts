import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Identity } from '../names/identity.js';
import { splitOnce } from '../text/decode.js';

/** Browsers silently drop a larger cookie. */
export const MAX_COOKIE_BYTES = 4096;

export interface Cookie {
  readonly name: string;
  readonly value: string;
}

function prefixOf(jurisdiction: Jurisdiction, federation: string): string {
  const [afterDacs, afterFederation] = jurisdiction.setting('COOKIE_NAME_TERMINATORS');
  return `DACS${afterDacs}${federation}${afterFederation}`;
}

export function cookieName(jurisdiction: Jurisdiction, identity: Identity): string {
  const [, , afterJurisdiction] = jurisdiction.setting('COOKIE_NAME_TERMINATORS');
  const username = identity.username.replace(/[;%]/g, encodeURIComponent);
  return (
    prefixOf(jurisdiction, identity.federation) +
    identity.jurisdiction +
    afterJurisdiction +
    username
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
