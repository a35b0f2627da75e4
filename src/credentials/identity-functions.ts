import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Provided } from '../expr/scope.js';
import { fromBoolean, toText } from '../expr/values.js';
import {
  matchesUser,
  parseUserPattern,
  type Person,
  type UserPattern,
} from '../names/user-pattern.js';
import { BoundedMap } from '../store/bounded-map.js';

export function isAdministrator(jurisdiction: Jurisdiction, people: readonly Person[]): boolean {
  return jurisdiction
    .setting('ADMIN_IDENTITY')
    .some((admin) => people.some((person) => matchesUser(admin, person, jurisdiction.naming)));
}

const WORDS = ['any', 'auth', 'unauth'] as const;
const patterns = new BoundedMap<string, UserPattern | (typeof WORDS)[number]>(2000);

export function isUser(
  name: string,
  jurisdiction: Jurisdiction,
  people: readonly Person[],
): boolean {
  let pattern = patterns.get(name);
  if (pattern === undefined) {
    pattern =
      WORDS.find((word) => word === name.toLowerCase().replace(/(?<=auth)enticated$/, '')) ??
      parseUserPattern(name);
    patterns.set(name, pattern);
  }
  if (typeof pattern === 'string')
    return pattern === 'any' || people.length > 0 === (pattern === 'auth');
  return people.some((person) => matchesUser(pattern, person, jurisdiction.naming));
}

/** user() and dacs_admin(), for a request that carries these identities. */
export function identityFunctions(jurisdiction: Jurisdiction, people: readonly Person[]): Provided {
  return {
    user: ([name]) => fromBoolean(isUser(toText(name), jurisdiction, people)),
    dacs_admin: () => fromBoolean(isAdministrator(jurisdiction, people)),
  };
}
