import { Account } from '../accounts/account.js';
import { mayBeOutside } from '../accounts/claimants.js';
import { AccountError, checkUsername } from '../accounts/password-rules.js';
import { sourcesOf } from '../accounts/sources.js';
import { storedName } from '../accounts/stored-name.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { isAdministrator } from '../credentials/identity-functions.js';
import { inBatches } from '../store/batches.js';
import { keepingAnAdministrator } from './last-administrator.js';
import { audit, type Operator } from './operator.js';
import {
  areSameRoles,
  checkedRoles,
  isAnotherHomesUser,
  othersWithSameRoles,
  readsLocalRoles,
  rolePages,
  rolesReader,
  writeRoles,
  type RolesByUser,
} from './role-store.js';

export interface Role {
  readonly role: string;
  readonly members: string[];
}

/** The local roles of everybody who has any, by the username as its account spells it. */
export async function rolesOfAll(jurisdiction: Jurisdiction): Promise<Map<string, string[]>> {
  const all = new Map<string, string[]>();
  for await (const page of rolePages(jurisdiction))
    for (const [username, roles] of page) all.set(username, roles);
  return all;
}

/** As rolePages(), but without the users of another home that shares the store. */
export async function* ownRolePages(
  jurisdiction: Jurisdiction,
  isWanted?: (roles: string[]) => boolean,
): ReturnType<typeof rolePages> {
  const isForeign = async (username: string): Promise<boolean> =>
    (await isAnotherHomesUser(jurisdiction, username)) &&
    (await Account.ofOrByName(jurisdiction, username)).entries.length === 0;
  for await (const page of rolePages(jurisdiction, isWanted)) {
    const foreign = await Promise.all(page.map(([username]) => isForeign(username)));
    yield page.filter((_, index) => !foreign[index]);
  }
}

/** The local roles, in order, each with its members. */
export async function listRoles({ jurisdiction }: Operator): Promise<Role[]> {
  const members = new Map<string, Set<string>>();
  for await (const page of ownRolePages(jurisdiction)) {
    for (const [username, roles] of page)
      for (const role of roles)
        members.set(role, (members.get(role) ?? new Set<string>()).add(username));
  }
  return [...members.keys()]
    .sort()
    .map((role) => ({ role, members: [...(members.get(role) ?? [])] }));
}

/** Throws if a change of these roles could reach a user of another home. */
export async function refuseSharedRoles(
  { jurisdiction, people }: Operator,
  username: string,
): Promise<void> {
  if (await isAnotherHomesUser(jurisdiction, username))
    throw new AccountError(
      'conflict',
      `the roles of ${username} are also those of another jurisdiction's user of that name; give each jurisdiction its own store of roles`,
    );
  // A directory may have any name. Whoever runs a command can write the store anyway.
  const other = othersWithSameRoles(jurisdiction).find(
    (each) =>
      people.length > 0 &&
      readsLocalRoles(each) &&
      mayBeOutside(Account.byName(each, username)) &&
      !isAdministrator(each, people),
  );
  if (other)
    throw new AccountError(
      'conflict',
      `the roles of ${username} would also hold for a user of that name at ${other.fullName}; give each jurisdiction its own store of roles`,
    );
}

/** Those of the wanted roles that differ from the present ones. Throws if any cannot be set. */
export async function roleChanges(
  operator: Operator,
  wanted: RolesByUser,
): Promise<Map<string, string[]>> {
  const { jurisdiction } = operator;
  const changes = new Map<string, string[]>();
  const { stores } = sourcesOf(jurisdiction);
  const rolesOf = await rolesReader(jurisdiction, wanted.size);
  const compare = async (typed: string, given: readonly string[]): Promise<void> => {
    const roles = checkedRoles(given);
    const username = await storedName(stores, checkUsername(typed), jurisdiction.naming);
    if (areSameRoles(roles, await rolesOf(username))) return;
    await refuseSharedRoles(operator, username);
    changes.set(username, roles);
  };
  for await (const batch of inBatches([...wanted])) {
    await Promise.all(batch.map(([username, roles]) => compare(username, roles)));
  }
  return changes;
}

/** Stores and audits what roleChanges() has given. */
export async function applyRoles(operator: Operator, changes: RolesByUser): Promise<void> {
  await writeRoles(operator.jurisdiction, changes);
  for await (const batch of inBatches([...changes])) {
    for (const [username, roles] of batch)
      audit(operator, 'account', `the roles are now: ${roles.join(',') || 'none'}`, username);
  }
}

/** Gives each user exactly these local roles. If one cannot have them, nobody's change. */
export async function setRolesOf(operator: Operator, wanted: RolesByUser): Promise<void> {
  const changes = await roleChanges(operator, wanted);
  const planned = new Map([...changes].map(([username, roles]) => [username, { roles }]));
  await keepingAnAdministrator(operator, planned, () => applyRoles(operator, changes));
}
