import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Provided } from '../expr/scope.js';
import { fromBoolean, toText } from '../expr/values.js';
import { matchesUser, parseUserPattern, type Person } from '../names/user-pattern.js';

export function isAdministrator(jurisdiction: Jurisdiction, people: readonly Person[]): boolean {
  return jurisdiction
    .setting('ADMIN_IDENTITY')
    .some((admin) => people.some((person) => matchesUser(admin, person, jurisdiction.naming)));
}

export function isUser(
  name: string,
  jurisdiction: Jurisdiction,
  people: readonly Person[],
): boolean {
  if (/^any$/i.test(name)) return true;
  if (/^auth(enticated)?$/i.test(name)) return people.length > 0;
  if (/^unauth(enticated)?$/i.test(name)) return people.length === 0;
  const pattern = parseUserPattern(name);
  return people.some((person) => matchesUser(pattern, person, jurisdiction.naming));
}

/** user() and dacs_admin(), for a request that carries these identities. */
export function identityFunctions(jurisdiction: Jurisdiction, people: readonly Person[]): Provided {
  return {
    user: ([name]) => fromBoolean(isUser(toText(name), jurisdiction, people)),
    dacs_admin: () => fromBoolean(isAdministrator(jurisdiction, people)),
  };
}
