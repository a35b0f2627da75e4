import { Account } from '../accounts/account.js';
import { storedProfile } from '../accounts/profiles.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Log } from '../log/log.js';
import { joinRoles, splitRoles } from '../names/roles.js';
import { NO_DIRECTORY, type Reading } from '../sessions/directory-sources.js';
import type { RoleSources } from '../sessions/records.js';
import { UNREADABLE, type Refresh } from '../sessions/standing.js';
import type { RolesClause } from './clause.js';
import { presentEntries } from './followed-entries.js';
import { askingDirectories } from './followed-roles.js';
import { repeatableParts } from './repeatable.js';
import { runRolesAlone, type Settled } from './roles-stack.js';
import { stacksOf } from './stacks.js';

/**
 * Runs the Roles clauses again. What rested on the sign-in's request, or came from an external
 * module, stays as it was then. Undefined if a clause that worked then fails now.
 */
async function presentRoles(
  jurisdiction: Jurisdiction,
  username: string,
  { initial, clauses: outcomes, issued, areWhole: wereWhole }: RoleSources,
  readings: readonly Reading[],
  log: Log,
): Promise<string | undefined> {
  const clauses = stacksOf(jurisdiction).roles;
  const given = new Map(outcomes);
  const asks = await askingDirectories(jurisdiction, username, readings);
  const settled = (clause: RolesClause): Settled => {
    const { predicate, body } = repeatableParts(clause);
    const roles = given.get(clause.id);
    const ask = asks.get(clause);
    return {
      ask,
      applies: predicate ? undefined : typeof roles === 'string',
      roles: body || ask ? undefined : (roles ?? ''),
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
  const { entries, readings, otherRoles } = record.directory ?? NO_DIRECTORY;
  const present = await presentEntries(
    { jurisdiction: issuer, username, log, known: readings },
    entries,
  );
  if (present === undefined) return UNREADABLE.entry;
  if (typeof present === 'string') return present;
  const { byClause } = present;
  const initial = byClause.size > 0 ? joinRoles(...byClause.values(), otherRoles) : undefined;
  const roles = sources
    ? await presentRoles(
        issuer,
        username,
        { ...sources, initial: initial ?? sources.initial },
        readings,
        log,
      )
    : (initial ?? record.roles);
  // A profile decides nothing, so a store that cannot be read leaves the last one.
  const { name, email } = hasStoredProfile
    ? await Account.of(issuer, username).then(
        (account) => storedProfile(account) ?? {},
        () => record,
      )
    : (present.profile ?? record);
  return roles === undefined ? UNREADABLE.roles : { roles, name, email };
};
