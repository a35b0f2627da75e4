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
  /** The password is good only for choosing a new one. */
  readonly mustChange?: boolean;
  /** Whatever the administrator keeps with the account. */
  readonly data?: string;
  /** Set while the account may have links. Dropping it ends them all, for good. */
  readonly linkSalt?: string;
}

/**
 * The hash of an account that waits for its first password. No password is known to match it. With
 * no hash at all, a simple module that shares the store would let in whoever knows the name.
 */
export const NO_PASSWORD = `$argon2id$v=19$m=19456,t=2,p=1$${'A'.repeat(22)}$${'A'.repeat(43)}`;

export function hasPassword({ hash }: PasswordRecord): boolean {
  return hash !== undefined && hash !== NO_PASSWORD;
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
      mustChange: 'boolean?',
      data: 'string?',
      linkSalt: 'string?',
      name: 'string?',
      email: 'string?',
    },
    ({ hash }) => hash === undefined || schemeOf(hash) !== undefined,
  ),
  oldest: 1,
};

/** Every write passes here, so no link outlives a change, even one that is undone later. */
class PasswordRecords extends Records<PasswordRecord> {
  override update(
    keys: string | readonly string[],
    change: (current: PasswordRecord | undefined, key: string) => PasswordRecord | undefined,
  ): Promise<void> {
    return super.update(keys, (current, key) => {
      const next = change(current, key);
      const endsLinks =
        next?.linkSalt !== undefined &&
        (['hash', 'email', 'enabled'] as const).some((field) => next[field] !== current?.[field]);
      return endsLinks ? { ...next, linkSalt: undefined } : next;
    });
  }
}

export function passwordRecords(store: Store): Records<PasswordRecord> {
  return new PasswordRecords(store, FORMAT);
}

export function newAccountId(): string {
  return randomBytes(12).toString('hex');
}

export function isAccountId(text: string): boolean {
  return /^[\da-f]{24}$/.test(text);
}
