import { isUsername } from '../names/identity.js';
import { foldCase, looseName } from '../names/spelling.js';

const MAX_PREFIX = 64;

/** What starts the keys of the names that have this one's looseName(), but for that name itself. */
export function lookalikePrefix(username: string): string {
  return `${Array.from(looseName(username)).slice(0, MAX_PREFIX).join('')}~`;
}

/**
 * The key of a token, grid or list of passkeys. It ignores case, so that no other spelling passes
 * for a user who has not enrolled. "Jörg" gives `jorg~jörg`, which can be found from "jorg" too.
 */
export function factorKey(username: string): string {
  const folded = foldCase(username);
  return folded === looseName(folded) ? folded : lookalikePrefix(folded) + folded;
}

/** The folded name in such a key. */
export function nameInKey(key: string): string {
  return key.slice(key.lastIndexOf('~') + 1);
}

export function isFactorKey(key: string): boolean {
  return isUsername(nameInKey(key).normalize()) && factorKey(nameInKey(key)) === key;
}
