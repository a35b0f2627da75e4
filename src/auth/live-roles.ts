import { Account } from '../accounts/account.js';
import { storedProfile } from '../accounts/profiles.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Log } from '../log/log.js';
import { joinRoles, splitRoles } from '../names/roles.js';
import type { RoleSources } from '../sessions/records.js';
import type { Refresh } from '../sessions/standing.js';
import type { RolesClause } from './clause.js';
import { repeatableParts } from './repeatable.js';
import { runRolesAlone, type Settled } from './roles-stack.js';
import { stacksOf } from './stacks.js';

/**
 * Runs the Roles clauses again. What rested on the sign-in's request, or came from a directory,
 * stays as it was then. Undefined if a clause that worked then fails now.
 */
async function presentRoles(
  jurisdiction: Jurisdiction,
  username: string,
  { initial, clauses: outcomes, issued, areWhole: wereWhole }: RoleSources,
  log: Log,
): Promise<string | undefined> {
  const clauses = stacksOf(jurisdiction).roles;
  const given = new Map(outcomes);
  const settled = (clause: RolesClause): Settled => {
    const { predicate, body } = repeatableParts(clause);
    const roles = given.get(clause.id);
    return {
      applies: predicate ? undefined : typeof roles === 'string',
      roles: body ? undefined : (roles ?? ''),
    };
  };
  const { roles, areWhole } = await runRolesAlone(jurisdiction, username, log, initial, settled);
  if (wereWhole && !areWhole) return undefined;
  const isFaithful = clauses.every(
    (each) => given.has(each.id) && !repeatableParts(each).mayWithhold,
  );
  if (isFaithful) return roles;
  // A new sign-in might not get what has been added, so the session can only lose roles.
  const before = new Set(splitRoles(issued));
  return joinRoles(...splitRoles(roles).filter((role) => before.has(role)));
}

/** The roles and the profile that a session in use has now. */
export const refreshSession: Refresh = async (issuer, record, log) => {
  const { username, sources, hasStoredProfile } = record;
  const roles = sources ? await presentRoles(issuer, username, sources, log) : record.roles;
  // A profile decides nothing, so a store that cannot be read leaves the last one.
  const { name, email } = hasStoredProfile
    ? await Account.of(issuer, username).then(
        (account) => storedProfile(account) ?? {},
        () => record,
      )
    : record;
  return roles === undefined ? undefined : { roles, name, email };
};
