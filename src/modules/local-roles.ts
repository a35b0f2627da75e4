import { areTwoAccounts } from '../accounts/claimants.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { sameName, usernameFault } from '../names/identity.js';
import { isRole, joinRoles, roleFault } from '../names/roles.js';
import { composed } from '../names/spelling.js';
import { BoundedMap } from '../store/bounded-map.js';
import { entriesOf } from '../store/entries.js';
import { KeyValueStore } from '../store/key-value-store.js';
import { spellingsOf } from '../store/spellings.js';
import type { Store } from '../store/store.js';
import { rolesModule } from './plumbing/module.js';

/** Without blanks, empty places and a final comment. */
export function rolesIn(written: string): string[] {
  return written
    .replace(/#.*/s, '')
    .split(',')
    .map((role) => composed(role.trim()))
    .filter((role) => role !== '');
}

function placeOf(store: Store, key: string): string {
  return store instanceof KeyValueStore ? `${store.location}:${store.lineOf(key)}` : store.location;
}

function faultsIn(store: Store, key: string, roles: readonly string[]): string[] {
  return roles
    .filter((role) => !isRole(role))
    .map(
      (role) =>
        `${placeOf(store, key)}: the role "${role}" of ${key} is left out, because it ${roleFault(role)}`,
    );
}

/** The user's own entry or, without one, those in another spelling that is nobody else's name. */
export async function entriesFor(
  jurisdiction: Jurisdiction,
  username: string,
): Promise<[key: string, written: string][]> {
  const store = jurisdiction.store('roles');
  const own = await store.get(username);
  if (own !== undefined) return [[username, own]];
  // An editor may have saved a file's accents apart from their letters.
  if (!jurisdiction.naming.ignoreCase && !(store instanceof KeyValueStore)) return [];
  const entries: [string, string][] = [];
  for (const key of await spellingsOf(store, username)) {
    const name = composed(key);
    if (!sameName(name, username, jurisdiction.naming)) continue;
    if (!(await areTwoAccounts(jurisdiction, name, username)))
      entries.push([key, (await store.get(key)) ?? '']);
  }
  return entries;
}

/** False if the accounts may have a say in which entries are the user's. */
export async function restsOnStoreAlone(
  jurisdiction: Jurisdiction,
  username: string,
): Promise<boolean> {
  const store = jurisdiction.store('roles');
  const hasOwn = (await store.get(username)) !== undefined;
  return hasOwn || (await spellingsOf(store, username)).length === 0;
}

// Live sessions read their roles again and again, and each fault is worth one line.
const logged = new BoundedMap<string, true>(1000);

export const localRoles = rolesModule({
  name: 'local_roles',
  shortName: 'roles',
  summary: 'Roles from the item type `roles`, usually a file of `user:role,role` lines.',
  options: {},
  isLive: true,
  async roles({ jurisdiction, username, log }) {
    const found = (await entriesFor(jurisdiction, username)).flatMap(([key, written]) => {
      const roles = rolesIn(written);
      for (const fault of faultsIn(jurisdiction.store('roles'), key, roles)) {
        if (!logged.get(fault)) log.write('warn', fault);
        logged.set(fault, true);
      }
      return roles.filter(isRole);
    });
    return joinRoles(...found);
  },
});

/** What is wrong in a roles file, each with the file and the line. */
export async function rolesFaults(jurisdiction: Jurisdiction): Promise<string[]> {
  const store = jurisdiction.store('roles');
  const faults: string[] = [];
  if (jurisdiction.configuredStore('roles')?.scheme !== 'dacs-kwv-fs') return faults;
  for await (const page of entriesOf(store)) {
    for (const [key, written] of page) {
      const fault = usernameFault(composed(key));
      if (fault !== undefined) faults.push(`${placeOf(store, key)}: ${fault}`);
      if (/^[^#]*[^\s,#]#/.test(written))
        faults.push(`${placeOf(store, key)}: the "#" starts a comment, and is no part of the role`);
      faults.push(...faultsIn(store, key, rolesIn(written)));
    }
  }
  return faults;
}
