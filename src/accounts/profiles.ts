import { emailFault, nameFault, usableProfile, type Profile } from '../names/profile.js';
import type { Account } from './account.js';
import { AccountError } from './password-rules.js';

/**
 * The profile that is stored with one of our own accounts. It is only for a user whom that account
 * has vouched for: a directory's user of the same name is somebody else.
 */
export function storedProfile({ entries }: Account): Profile | undefined {
  return entries.map(({ record }) => usableProfile(record)).find(Boolean);
}

/** Throws unless the fields that are given are valid. An empty one is valid, and stands for none. */
export function checkProfile({ name, email }: Profile): void {
  const fault = nameFault(name?.trim() ?? '') ?? (email?.trim() && emailFault(email.trim()));
  if (fault) throw new AccountError('invalid', fault);
}
