import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { Log } from '../../log/log.js';
import { formatIdentity, identityIn, sameIdentity } from '../../names/identity.js';
import { usableProfile } from '../../names/profile.js';
import { matchingRoles } from '../../names/role-patterns.js';
import { splitRoles } from '../../names/roles.js';
import type { Person } from '../../names/user-pattern.js';
import { hourly } from './hourly.js';

/** The proxy files of the first release neither set nor remove these. */
export const PROFILE_HEADERS = ['Remote-Name', 'Remote-Email', 'Remote-Groups'];

// By default nginx and Apache take 8 KB in one header, and Node.js 16 KB in all together.
const USUAL_LIMIT_BYTES = 14_000;
const isWarningDue = hourly();

function rolesToSend(jurisdiction: Jurisdiction, descriptor: string): string[] {
  const lines = jurisdiction.setting('ACS_HEADER_ROLES');
  const roles = splitRoles(descriptor);
  return lines.length === 0 ? roles : matchingRoles(roles, lines.flat(), jurisdiction.naming);
}

/**
 * What an application is told of its user, as text. All are always there, so that a proxy
 * overwrites any that the visitor has sent.
 */
export function identityHeaders(
  here: Jurisdiction,
  person: Person | undefined,
): Record<string, string> {
  const { naming } = here;
  const { username = '', jurisdiction = '', federation = '' } = person ?? {};
  const { name = '', email = '' } = usableProfile(person?.profile ?? {}) ?? {};
  const roles = rolesToSend(here, person?.roles ?? '');
  const isLocal =
    !person ||
    jurisdiction === naming.jurisdiction ||
    sameIdentity(person, identityIn(naming, username), naming);
  // Another jurisdiction's "admin", as a user or as a role, must not pass for ours.
  const prefix = isLocal ? '' : `${jurisdiction}:`;
  return {
    'DACS-Identity': person ? formatIdentity(person) : '',
    'DACS-Username': username,
    'DACS-Jurisdiction': jurisdiction,
    'DACS-Federation': federation,
    'DACS-Roles': roles.join(','),
    'Remote-User': prefix + username,
    'Remote-Name': name,
    'Remote-Email': email,
    'Remote-Groups': roles.map((role) => prefix + role).join(','),
  };
}

function warnOfSize(jurisdiction: Jurisdiction, log: Log, identity: string, bytes: number): void {
  if (!isWarningDue(jurisdiction, identity)) return;
  log.write(
    'warn',
    "the user's roles make the identity headers so large that a proxy or an application may refuse them; " +
      'choose the roles to send with ACS_HEADER_ROLES, or raise its limit on headers',
    { identity, bytes },
  );
}

/**
 * The headers of a grant, as UTF-8 bytes. Large ones are logged but never cut, since an application
 * may rely on a role to keep a user out.
 */
export function grantHeaders(
  jurisdiction: Jurisdiction,
  person: Person | undefined,
  log: Log,
): Record<string, string> {
  // Node.js writes each character of a header as one byte.
  const headers = Object.entries(identityHeaders(jurisdiction, person)).map(
    ([name, text]) => [name, Buffer.from(text).toString('latin1')] as const,
  );
  const bytes = headers.reduce((sum, [name, value]) => sum + name.length + value.length, 0);
  if (person && bytes > USUAL_LIMIT_BYTES)
    warnOfSize(jurisdiction, log, formatIdentity(person), bytes);
  return Object.fromEntries(headers);
}
