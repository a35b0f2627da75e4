import { hash } from 'node:crypto';
import { decodeEntities } from '../config/scanner.js';
import { DACS_VERSION } from '../config/version.js';
import type { Person } from '../names/user-pattern.js';
import { writeXml } from '../text/xml.js';
import type { KeyRing } from './keys.js';
import { freshBytes, seal, unseal } from './seal.js';

/** Times are milliseconds since the epoch. */
export interface Credentials extends Person {
  readonly ip: string;
  /** When the sign-in began, so that a password changed during it still ends it. */
  readonly authTime: number;
  readonly expires: number;
  readonly authStyle: string;
  readonly unique: string;
  readonly uaHash: string;
  /** The accounts that vouched for the user, where EXIT* or the like has changed the name. */
  readonly accounts: readonly string[];
}

export function newUnique(): string {
  return freshBytes(16).toString('base64url');
}

export function hashUserAgent(userAgent: string): string {
  return hash('sha256', userAgent, 'base64url').slice(0, 22);
}

export function sealCredentials(keys: KeyRing, credentials: Credentials): string {
  const { federation, username, jurisdiction, ip, roles, unique, accounts } = credentials;
  const document = writeXml('credentials', {
    federation,
    username,
    jurisdiction,
    ip,
    roles,
    auth_time: (credentials.authTime / 1000).toFixed(3),
    expires: (credentials.expires / 1000).toFixed(3),
    auth_style: credentials.authStyle,
    unique,
    version: DACS_VERSION,
    valid_for: 'acs',
    ua_hash: credentials.uaHash,
    accounts: accounts.length > 0 ? accounts.join(' ') : undefined,
  });
  return seal(keys, 'credentials', document);
}

/** Checks only that the value is authentic, not that it is still good. */
export function openCredentials(keys: KeyRing, value: string): Credentials | undefined {
  const document = unseal(keys, 'credentials', value);
  if (document === undefined) return undefined;
  // We wrote it ourselves, as the MAC has shown: every second piece is a value, in the order above.
  const pieces = document.split('"');
  const field = (place: number): string => {
    const text = pieces[place * 2 + 1] ?? '';
    return text.includes('&') ? decodeEntities(text) : text;
  };
  return {
    federation: field(0),
    username: field(1),
    jurisdiction: field(2),
    ip: field(3),
    roles: field(4),
    authTime: Math.round(Number(field(5)) * 1000),
    expires: Math.round(Number(field(6)) * 1000),
    authStyle: field(7),
    unique: field(8),
    uaHash: field(11),
    accounts: field(12) === '' ? [] : field(12).split(' '),
  };
}
