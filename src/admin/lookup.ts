// Which names are users of a jurisdiction.
import { Account } from '../accounts/account.js';
import { apiKeysOf } from '../accounts/api-keys/api-keys.js';
import { isInPasswordFile, mayBeOutside } from '../accounts/claimants.js';
import { historyOf } from '../accounts/history.js';
import { homeOf } from '../accounts/home.js';
import { inventoryOf } from '../accounts/inventory.js';
import type { PasswordRecord } from '../accounts/password-records.js';
import { AccountError } from '../accounts/password-rules.js';
import { Accounts } from '../accounts/passwords.js';
import { sessionsOf } from '../accounts/sessions.js';
import { sourcesOf } from '../accounts/sources.js';
import { blocksOn } from '../accounts/throttle/throttle.js';
import { entryByName } from '../auth/entry-by-name.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { isUsername } from '../names/identity.js';
import type { Profile } from '../names/profile.js';
import { typedName } from '../names/spelling.js';
import { accountFor, type Operator } from './operator.js';
import { isAnotherHomesUser, localRolesOf } from './role-store.js';

/**
 * Whether the jurisdiction's `passwds` are its own to manage. One that has only a directory still
 * sees the default store, which may hold the accounts of another home.
 */
export function hasOwnPasswords(jurisdiction: Jurisdiction): boolean {
  const { location } = jurisdiction.store('passwds');
  const reads = (each: Jurisdiction): boolean =>
    sourcesOf(each).stores.some((store) => store.location === location);
  return homeOf(jurisdiction).some(reads) || !jurisdiction.everywhere.some(reads);
}

/** The record of a user who has a password account here. */
export async function localRecord(
  jurisdiction: Jurisdiction,
  username: string,
): Promise<PasswordRecord | undefined> {
  return hasOwnPasswords(jurisdiction) ? Accounts.of(jurisdiction).find(username) : undefined;
}

/** Undefined if no directory that can be asked by name has the user. */
export async function directoryProfile(
  { log }: Operator,
  account: Account,
): Promise<Profile | undefined> {
  const found = await entryByName(account, log);
  return typeof found === 'object' ? found.readings[0] : undefined;
}

async function isKnown(operator: Operator, account: Account): Promise<boolean> {
  const { jurisdiction, username, entries } = account;
  const any = (list: readonly unknown[]): boolean => list.length > 0;
  if (any(entries) || (await localRecord(jurisdiction, username))) return true;
  if (any(await inventoryOf(account)) || any(await sessionsOf(account))) return true;
  if (any(await localRolesOf(jurisdiction, username)))
    if (!(await isAnotherHomesUser(jurisdiction, username))) return true;
  // Anybody can get a made-up name blocked, so these count only where the user may well exist.
  return (
    mayBeOutside(account) &&
    (isInPasswordFile(account) ||
      any(await apiKeysOf(account)) ||
      any(await historyOf(account)) ||
      any(await blocksOn(account)) ||
      (await directoryProfile(operator, account)) !== undefined)
  );
}

async function known(
  operator: Operator,
  typed: string,
  find: () => Promise<Account>,
): Promise<Account> {
  const account = isUsername(typedName(typed)) ? await find() : undefined;
  if (account && (await isKnown(operator, account))) return account;
  throw new AccountError('unknown', `there is no user named ${typedName(typed).slice(0, 254)}`);
}

/** The account of a name that somebody has, or that something hangs on. */
export function accountToRead(operator: Operator, username: string): Promise<Account> {
  return known(operator, username, () => Account.of(operator.jurisdiction, username));
}

/** As accountToRead(), under the rule of accountFor(). */
export function accountToChange(operator: Operator, username: string): Promise<Account> {
  return known(operator, username, () => accountFor(operator, username));
}
