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
  // We wrote it ourselves, as the MAC has shown, so a whole XML parser is not needed.
  const field = (name: string): string => {
    const start = document.indexOf(` ${name}="`) + name.length + 3;
    const text = start < name.length + 3 ? '' : document.slice(start, document.indexOf('"', start));
    return text.includes('&') ? decodeEntities(text) : text;
  };
  return {
    federation: field('federation'),
    jurisdiction: field('jurisdiction'),
    username: field('username'),
    roles: field('roles'),
    ip: field('ip'),
    authTime: Math.round(Number(field('auth_time')) * 1000),
    expires: Math.round(Number(field('expires')) * 1000),
    authStyle: field('auth_style'),
    unique: field('unique'),
    uaHash: field('ua_hash'),
    accounts: field('accounts').split(' ').filter(Boolean),
  };
}
