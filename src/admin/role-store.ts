// Reads and writes the item type `roles` as the roles module understands it.
import { Account } from '../accounts/account.js';
import { areTwoAccounts, isInPasswordFile } from '../accounts/claimants.js';
import { homeOf } from '../accounts/home.js';
import { AccountError } from '../accounts/password-rules.js';
import { sourcesOf } from '../accounts/sources.js';
import { storedName } from '../accounts/stored-name.js';
import { stacksOf } from '../auth/stacks.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { entriesFor, localRoles, rolesIn } from '../modules/local-roles.js';
import { sameName } from '../names/identity.js';
import { isRole, roleFault } from '../names/roles.js';
import { composed, typedName } from '../names/spelling.js';
import { inBatches } from '../store/batches.js';
import { entriesOf } from '../store/entries.js';
import { KeyValueStore } from '../store/key-value-store.js';
import { spellingFinder } from '../store/spellings.js';
import { PAGE_SIZE } from '../store/store.js';

export type RolesByUser = ReadonlyMap<string, readonly string[]>;

function usableRoles(...lines: string[]): string[] {
  return [...new Set(lines.flatMap(rolesIn).filter(isRole))];
}

/** The roles as they would be stored, each once. Throws if one cannot be a role. */
export function checkedRoles(typed: readonly string[]): string[] {
  const roles = [...new Set(typed.map(typedName))];
  for (const role of roles) {
    // It would be read back as the role before the "#".
    const fault = role.includes('#')
      ? 'holds a "#", which starts a comment among local roles'
      : roleFault(role);
    if (fault !== undefined) throw new AccountError('invalid', `the role "${role}" ${fault}`);
  }
  return roles;
}

export function areSameRoles(one: readonly string[], other: readonly string[]): boolean {
  return one.length === other.length && one.every((role) => other.includes(role));
}

export async function localRolesOf(
  jurisdiction: Jurisdiction,
  username: string,
): Promise<string[]> {
  return usableRoles(...(await entriesFor(jurisdiction, username)).map(([, written]) => written));
}

/** localRolesOf() for `count` users. */
export async function rolesReader(
  jurisdiction: Jurisdiction,
  count: number,
): Promise<(username: string) => Promise<string[]>> {
  if (count < PAGE_SIZE) return (username) => localRolesOf(jurisdiction, username);
  const spellings = await spellingFinder(jurisdiction.store('roles'), count);
  return async (username) =>
    (await spellings(username)).length > 0 ? localRolesOf(jurisdiction, username) : [];
}

/** False if no Roles clause can read the local roles, which then give nobody anything. */
export function readsLocalRoles(jurisdiction: Jurisdiction): boolean {
  return stacksOf(jurisdiction).roles.some((clause) => {
    const target = clause.constant('URL');
    return target === localRoles || target === undefined || target instanceof URL;
  });
}

/** The jurisdictions of other homes that have a Roles clause and the same store of roles. */
export function othersWithSameRoles(jurisdiction: Jurisdiction): Jurisdiction[] {
  const { location } = jurisdiction.store('roles');
  return jurisdiction.everywhere.filter(
    (other) =>
      !homeOf(jurisdiction).includes(other) &&
      other.store('roles').location === location &&
      other.clauses.some(({ name }) => name === 'Roles'),
  );
}

/** Whether another home reads the same store of roles, and has a user of its own with this name. */
export async function isAnotherHomesUser(
  jurisdiction: Jurisdiction,
  username: string,
): Promise<boolean> {
  const { stores } = sourcesOf(jurisdiction);
  for (const other of othersWithSameRoles(jurisdiction)) {
    const account = await Account.ofOrByName(other, username);
    if (account.entries.some(({ store }) => !stores.includes(store))) return true;
    if (!account.isAt(jurisdiction.fullName) && isInPasswordFile(account)) return true;
  }
  return false;
}

/** Each user who has a line, under the account's own spelling, a page of the store at a time. */
export async function* rolePages(
  jurisdiction: Jurisdiction,
  isWanted: (roles: string[]) => boolean = () => true,
): AsyncGenerator<(readonly [username: string, roles: string[]])[]> {
  const { naming } = jurisdiction;
  const { stores } = sourcesOf(jurisdiction);
  const read = async (key: string, roles: string[]): Promise<readonly [string, string[]]> => {
    const username = await storedName(stores, composed(key), naming);
    return [username, username === key ? roles : await localRolesOf(jurisdiction, username)];
  };
  for await (const page of entriesOf(jurisdiction.store('roles'))) {
    const lines = page.map(([key, written]) => [key, usableRoles(written)] as const);
    const wanted = lines.filter(([, roles]) => isWanted(roles));
    const found = await Promise.all(wanted.map(([key, roles]) => read(key, roles)));
    yield found.filter(([, roles]) => roles.length > 0 && isWanted(roles));
  }
}

/** The user's lines in every spelling. One that is hidden now would count once the first is gone. */
async function keysOf(
  jurisdiction: Jurisdiction,
  username: string,
  spellings: (name: string) => Promise<readonly string[]>,
): Promise<string[]> {
  const { naming } = jurisdiction;
  if (!naming.ignoreCase && !(jurisdiction.store('roles') instanceof KeyValueStore)) return [];
  const keys: string[] = [];
  for (const key of await spellings(username)) {
    const name = composed(key);
    if (sameName(name, username, naming) && !(await areTwoAccounts(jurisdiction, name, username)))
      keys.push(key);
  }
  return keys;
}

/**
 * Gives each user exactly these roles. The comment at the end of a line stays, unless the line is
 * `forgotten` along with its user.
 */
export async function writeRoles(
  jurisdiction: Jurisdiction,
  wanted: RolesByUser,
  comments: 'kept' | 'forgotten' = 'kept',
): Promise<void> {
  const store = jurisdiction.store('roles');
  const spellings = await spellingFinder(store, wanted.size);
  const lines = new Map<string, string>();
  const flush = async (): Promise<void> => {
    if (lines.size === 0) return;
    await store.update([...lines.keys()], (written = '', key) => {
      const comment = comments === 'kept' ? (/\s*#.*/s.exec(written)?.[0] ?? '') : '';
      return `${lines.get(key) ?? ''}${comment}`.trim() || undefined;
    });
    lines.clear();
  };
  for await (const batch of inBatches([...wanted])) {
    const keys = await Promise.all(
      batch.map(([username]) => keysOf(jurisdiction, username, spellings)),
    );
    for (const [index, [username, roles]] of batch.entries()) {
      const found = keys[index] ?? [];
      for (const key of found) lines.set(key, '');
      lines.set(found.includes(username) ? username : (found[0] ?? username), roles.join(','));
    }
    // A file is written whole, so once is enough.
    if (!(store instanceof KeyValueStore)) await flush();
  }
  await flush();
}
