import { Account } from '../accounts/account.js';
import { homeOf } from '../accounts/home.js';
import { storedProfile } from '../accounts/profiles.js';
import { sourcesOf } from '../accounts/sources.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Log } from '../log/log.js';
import { localRoles, restsOnStoreAlone } from '../modules/local-roles.js';
import { joinRoles, splitRoles } from '../names/roles.js';
import { NO_DIRECTORY, type Reading } from '../sessions/directory-sources.js';
import { editionOf, type Edition } from '../sessions/editions.js';
import type { RoleSources, SessionRecord } from '../sessions/records.js';
import { UNREADABLE, type Refresh } from '../sessions/standing.js';
import type { RolesClause } from './clause.js';
import { presentEntries } from './followed-entries.js';
import { askingDirectories } from './followed-roles.js';
import { repeatableParts } from './repeatable.js';
import { runRolesAlone, type Settled } from './roles-stack.js';
import { stacksOf } from './stacks.js';

/**
 * Runs the Roles clauses again. What rested on the sign-in's request, or came from an external
 * module, stays as it was then. There are no roles if a clause that worked then fails now. They are
 * steady if no clause has failed or asked a directory.
 */
async function presentRoles(
  jurisdiction: Jurisdiction,
  username: string,
  { initial, clauses: outcomes, issued, areWhole: wereWhole }: RoleSources,
  readings: readonly Reading[],
  log: Log,
): Promise<{ roles: string | undefined; isSteady: boolean }> {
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
  const isSteady = areWhole && asks.size === 0;
  if (wereWhole && !areWhole) return { roles: undefined, isSteady };
  const isFaithful = clauses.every(
    (each) => given.has(each.id) && !repeatableParts(each).mayWithhold,
  );
  if (isFaithful) return { roles, isSteady };
  // A new sign-in might not get what has been added, so the session can only lose roles.
  const before = new Set(splitRoles(issued));
  return { roles: joinRoles(...splitRoles(roles).filter((role) => before.has(role))), isSteady };
}

/** The edition of the stores that a session's roles and profile come from, if only stores give them. */
async function editionFor(
  issuer: Jurisdiction,
  { username, sources, directory, hasStoredProfile }: SessionRecord,
): Promise<Edition | undefined> {
  const modules = (sources ? stacksOf(issuer).roles : [])
    .filter((clause) => repeatableParts(clause).body && !clause.has('EXPR'))
    .map((clause) => clause.constant('URL'));
  if (directory || modules.some((each) => each !== localRoles)) return undefined;
  const accounts = hasStoredProfile ? homeOf(issuer).flatMap((each) => sourcesOf(each).stores) : [];
  if (modules.length === 0) return editionOf(issuer, accounts);
  const edition = await editionOf(issuer, [issuer.store('roles'), ...accounts]);
  return edition && (await restsOnStoreAlone(issuer, username).catch(() => false))
    ? edition
    : undefined;
}

/** The roles and the profile that a session in use has now. */
export const refreshSession: Refresh = async (issuer, record, log) => {
  const { username, sources, hasStoredProfile } = record;
  const { entries, readings, otherRoles } = record.directory ?? NO_DIRECTORY;
  const edition = await editionFor(issuer, record);
  const present = await presentEntries(
    { jurisdiction: issuer, username, log, known: readings },
    entries,
  );
  if (present === undefined) return UNREADABLE.entry;
  if (typeof present === 'string') return present;
  const { byClause } = present;
  const initial = byClause.size > 0 ? joinRoles(...byClause.values(), otherRoles) : undefined;
  const { roles, isSteady } = sources
    ? await presentRoles(
        issuer,
        username,
        { ...sources, initial: initial ?? sources.initial },
        readings,
        log,
      )
    : { roles: initial ?? record.roles, isSteady: true };
  if (roles === undefined) return UNREADABLE.roles;
  const profile = hasStoredProfile
    ? await Account.of(issuer, username).then(
        (account) => storedProfile(account) ?? {},
        () => undefined,
      )
    : (present.profile ?? record);
  // A profile decides nothing, so a store that cannot be read leaves the last one.
  const { name, email } = profile ?? record;
  return { roles, name, email, edition: isSteady && profile ? edition : undefined };
};
