import type { Jurisdiction } from '../../config/jurisdiction.js';
import { formatIdentity, identityIn, sameIdentity } from '../../names/identity.js';
import type { Person } from '../../names/user-pattern.js';

/** All are always there, so that a proxy overwrites any that the visitor has sent. */
export function identityHeaders(
  { naming }: Jurisdiction,
  person: Person | undefined,
): Record<string, string> {
  const { username = '', jurisdiction = '', federation = '', roles = '' } = person ?? {};
  const isLocal =
    !person ||
    jurisdiction === naming.jurisdiction ||
    sameIdentity(person, identityIn(naming, username), naming);
  return {
    'DACS-Identity': person ? formatIdentity(person) : '',
    'DACS-Username': username,
    'DACS-Jurisdiction': jurisdiction,
    'DACS-Federation': federation,
    'DACS-Roles': roles,
    // Another jurisdiction's "admin" must not pass for ours.
    'Remote-User': isLocal ? username : `${jurisdiction}:${username}`,
  };
}
