import { hash, randomBytes } from 'node:crypto';
import { decodeEntities } from '../config/scanner.js';
import { DACS_VERSION } from '../config/version.js';
import type { Profile } from '../names/profile.js';
import { fromWord, toWord } from '../names/spelling.js';
import type { Person } from '../names/user-pattern.js';
import { escapeMarkup } from '../text/xml.js';
import type { KeyRing } from './keys.js';
import { seal, unseal } from './seal.js';

/** A session, as its cookie holds it. Times are milliseconds since the epoch. */
export interface Credentials extends Person {
  readonly ip: string;
  /** When the sign-in began, so that a password changed during it still revokes the session. */
  readonly authTime: number;
  readonly expires: number;
  readonly authStyle: string;
  readonly unique: string;
  readonly uaHash: string;
  /** The accounts that vouched for the user, where EXIT* or the like has changed the name. */
  readonly accounts: readonly string[];
  /** What the issuer's other servers know these accounts by. Cookies of the first release have none. */
  readonly marks: readonly string[];
  /** Names the session's record. Unlike `unique`, it survives a step-up or a new sign-in. */
  readonly sessionId?: string;
  /** When a second factor was given. It is in the cookie, so that an earlier copy gains nothing. */
  readonly secondFactorAt?: number;
  /** The user has asked to stay signed in. */
  readonly isLasting?: boolean;
  /** The roles do not fit into the cookie, which is therefore no good without its record. */
  readonly needsRecord?: boolean;
  /** The id of the API key that stands in for a session. Such credentials are never sealed. */
  readonly apiKey?: string;
  /** From the session's record. It is never sealed. */
  readonly profile?: Profile;
}

export function newUnique(): string {
  return randomBytes(16).toString('base64url');
}

export function hashUserAgent(userAgent: string): string {
  return hash('sha256', userAgent, 'base64url').slice(0, 22);
}

function seconds(time: number): string {
  return (time / 1000).toFixed(3);
}

export function sealCredentials(keys: KeyRing, credentials: Credentials): string {
  const { federation, username, jurisdiction, ip, roles, unique, accounts, marks } = credentials;
  const { sessionId, secondFactorAt, isLasting, needsRecord, expires } = credentials;
  const attributes = Object.entries({
    federation,
    username,
    jurisdiction,
    ip,
    roles: needsRecord ? '' : roles,
    auth_time: seconds(credentials.authTime),
    // A server that knows nothing of records must refuse it, and not see a user with no roles.
    expires: seconds(needsRecord ? 0 : expires),
    auth_style: credentials.authStyle,
    unique,
    version: DACS_VERSION,
    valid_for: 'acs',
    ua_hash: credentials.uaHash,
    // The first release reads by position, so this is never left out, and new ones go last.
    accounts: accounts.map(toWord).join(' '),
    marks: marks.length > 0 ? marks.join(' ') : undefined,
    session: sessionId,
    second_factor_time: secondFactorAt === undefined ? undefined : seconds(secondFactorAt),
    lasting: isLasting ? 'yes' : undefined,
    expires_with_record: needsRecord ? seconds(expires) : undefined,
  });
  const written = attributes.map(([name, value]) =>
    value === undefined ? '' : ` ${name}="${escapeMarkup(value)}"`,
  );
  return seal(keys, 'credentials', `<credentials${written.join('')}/>`);
}

/**
 * Reads a session cookie. It checks only that the value is authentic, not that it is still valid.
 */
export function openCredentials(keys: KeyRing, value: string): Credentials | undefined {
  const document = unseal(keys, 'credentials', value);
  if (document === undefined) return undefined;
  // The MAC has shown that we wrote it, so it is one element with its values in double quotes.
  const attributes = new Map<string | undefined, string | undefined>();
  for (const [, name, value] of document.matchAll(/ (\w+)="([^"]*)"/g)) attributes.set(name, value);
  const text = (name: string): string => {
    const value = attributes.get(name) ?? '';
    return value.includes('&') ? decodeEntities(value) : value;
  };
  const time = (name: string): number => Math.round(Number(text(name)) * 1000);
  const list = (name: string): string[] => text(name).split(' ').filter(Boolean);
  const needsRecord = attributes.has('expires_with_record');
  return {
    federation: text('federation'),
    username: text('username'),
    jurisdiction: text('jurisdiction'),
    ip: text('ip'),
    roles: text('roles'),
    authTime: time('auth_time'),
    expires: time(needsRecord ? 'expires_with_record' : 'expires'),
    authStyle: text('auth_style'),
    unique: text('unique'),
    uaHash: text('ua_hash'),
    accounts: list('accounts').map(fromWord),
    marks: list('marks'),
    sessionId: attributes.get('session'),
    secondFactorAt: attributes.has('second_factor_time') ? time('second_factor_time') : undefined,
    isLasting: attributes.has('lasting') || undefined,
    needsRecord: needsRecord || undefined,
    // A session's copy sets it, and on Node 20 a new field after a spread is slow and takes memory.
    profile: undefined,
  };
}
