// One role's members, for the console's pages of roles.
import { Account } from '../accounts/account.js';
import { mayBeOutside } from '../accounts/claimants.js';
import { checkUsername } from '../accounts/password-rules.js';
import { groupsOf, type ListedGroup } from '../credentials/groups.js';
import { accountToRead } from './lookup.js';
import { withLease } from '../store/lease.js';
import type { Operator } from './operator.js';
import { checkedRoles, localRolesOf } from './role-store.js';
import { ownRolePages, setRolesOf } from './roles.js';

/** In order. A role that nobody has is no error, since a role is only its members. */
export async function membersOf({ jurisdiction }: Operator, role: string): Promise<string[]> {
  const members = new Set<string>();
  for await (const page of ownRolePages(jurisdiction, (roles) => roles.includes(role)))
    for (const [username] of page) members.add(username);
  return [...members].sort();
}

/** One at a time, or a change could bring back a role that another has just taken away. */
function changeRoles(
  operator: Operator,
  username: string,
  change: (roles: string[]) => string[],
): Promise<void> {
  const { jurisdiction } = operator;
  return withLease(jurisdiction.store('state'), 'members', async () => {
    const roles = change(await localRolesOf(jurisdiction, username));
    await setRolesOf(operator, new Map([[username, roles]]));
  });
}

/** Returns the username as it is stored. A directory's user may get a role before their first sign-in. */
export async function addMember(operator: Operator, role: string, typed: string): Promise<string> {
  const { jurisdiction } = operator;
  const named = await Account.of(jurisdiction, checkUsername(typed));
  const { username } = mayBeOutside(named) ? named : await accountToRead(operator, typed);
  await changeRoles(operator, username, (roles) => checkedRoles([...roles, role]));
  return username;
}

export async function removeMember(operator: Operator, role: string, typed: string): Promise<void> {
  const { jurisdiction } = operator;
  const { username } = await Account.of(jurisdiction, checkUsername(typed));
  await changeRoles(operator, username, (roles) => roles.filter((each) => each !== role));
}

/** The groups of the group files, in order. Only an editor changes them. */
export function listGroups({ jurisdiction }: Operator): ListedGroup[] {
  return groupsOf(jurisdiction).all.sort((one, other) => (one.name < other.name ? -1 : 1));
}
