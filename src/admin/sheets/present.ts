// What the stores hold now, read in the way that suits a great many users.
import { passwordRecords, type PasswordRecord } from '../../accounts/password-records.js';
import { AccountError } from '../../accounts/password-rules.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { Records } from '../../store/records.js';
import { spellingFinder } from '../../store/spellings.js';
import { hasOwnPasswords } from '../lookup.js';
import { localRolesOf } from '../role-store.js';

export function ownRecords(jurisdiction: Jurisdiction): Records<PasswordRecord> {
  if (!hasOwnPasswords(jurisdiction))
    throw new AccountError('conflict', 'this jurisdiction has no password accounts of its own');
  return passwordRecords(jurisdiction.store('passwds'));
}

/** As localRolesOf(), for `count` users. It spares the search for those who have no line. */
export async function rolesReader(
  jurisdiction: Jurisdiction,
  count: number,
): Promise<(username: string) => Promise<string[]>> {
  const linesOf = await spellingFinder(jurisdiction.store('roles'), count);
  return async (username) =>
    (await linesOf(username)).length > 0 ? localRolesOf(jurisdiction, username) : [];
}
