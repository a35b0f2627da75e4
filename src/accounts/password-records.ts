import { randomBytes } from 'node:crypto';
import type { Profile } from '../names/profile.js';
import { flatFormat, Records } from '../store/records.js';
import type { Store } from '../store/store.js';
import { schemeOf } from './hashes/hashes.js';

/** What the item types `passwds` and `simple` keep under a username. */
export interface PasswordRecord extends Profile {
  /** Never used again. A record of version 1 gets one with its first change of a factor. */
  readonly id?: string;
  /** Absent if the account was made in version 1. */
  readonly created?: number;
  /** Absent in an account for the simple module. */
  readonly hash?: string;
  readonly enabled: boolean;
  /** Whatever the administrator keeps with the account. */
  readonly data?: string;
}

// The profile has no version of its own, so that an earlier release that shares the store can still
// sign the user in.
const FORMAT = {
  ...flatFormat<PasswordRecord>(
    2,
    {
      id: 'string?',
      created: 'number?',
      hash: 'string?',
      enabled: 'boolean',
      data: 'string?',
      name: 'string?',
      email: 'string?',
    },
    ({ hash }) => hash === undefined || schemeOf(hash) !== undefined,
  ),
  oldest: 1,
};

export function passwordRecords(store: Store): Records<PasswordRecord> {
  return new Records(store, FORMAT);
}

export function newAccountId(): string {
  return randomBytes(12).toString('hex');
}
