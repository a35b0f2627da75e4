import { passwordRecords, type PasswordRecord } from '../../accounts/password-records.js';
import { AccountError } from '../../accounts/password-rules.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { Records } from '../../store/records.js';
import { hasOwnPasswords } from '../lookup.js';

/** The accounts that a sheet is about. */
export function ownRecords(jurisdiction: Jurisdiction): Records<PasswordRecord> {
  if (!hasOwnPasswords(jurisdiction))
    throw new AccountError('conflict', 'this jurisdiction has no password accounts of its own');
  return passwordRecords(jurisdiction.store('passwds'));
}
