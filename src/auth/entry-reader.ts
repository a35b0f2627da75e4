// Reads a user's directory entry as an Auth clause would, but with no password and no request.
import type { Expression } from '../expr/compile.js';
import { toText } from '../expr/values.js';
import type { Log } from '../log/log.js';
import type { DirectoryEntry } from '../modules/plumbing/module.js';
import { overridden, standardArguments } from '../modules/plumbing/wire.js';
import { sameName } from '../names/identity.js';
import { isRoleDescriptor } from '../names/roles.js';
import { composed } from '../names/spelling.js';
import { isSameEntry, type Answer, type FollowedEntry } from '../sessions/directory-sources.js';
import type { AuthClause } from './clause.js';
import { watched } from './clause-health.js';
import { callWith, directoryOfAuth, runsWith, type DirectoryClause } from './directory-clause.js';

const STANDARD = ['USERNAME', 'DACS_JURISDICTION', 'DACS_VERSION'];
const IN_MODULE = { LDAP: '*', Args: STANDARD, Options: STANDARD } as const;
const IN_EXIT = { Auth: ['ROLES', 'CURRENT_USERNAME'] };

export interface EntryReader extends DirectoryClause {
  readonly clause: AuthClause;
  /** The clause gives roles, and they rest on the entry alone. */
  readonly givesRoles: boolean;
}

/** An entry that is known, or else whichever has the username. */
export type Wanted = FollowedEntry | Pick<FollowedEntry, 'typed' | 'username'>;

/** The clause's EXIT*, if that may change its roles. */
function rolesExit(clause: AuthClause): Expression | undefined {
  const exit = clause.constant('EXIT*');
  const mayChange =
    exit?.calls.has('setvar') ||
    exit?.assigns.some(({ namespace, name }) => namespace === 'Auth' && name === 'ROLES');
  return mayChange ? exit : undefined;
}

/** Undefined if the clause cannot find an entry without the user's password or request. */
export async function readerOf(clause: AuthClause): Promise<EntryReader | undefined> {
  const { jurisdiction } = clause;
  const found = await directoryOfAuth(clause);
  const runs = (each: Expression): boolean => runsWith(jurisdiction, IN_MODULE, each);
  if (!found?.needs.hasReader || !found.needs.finding.every(runs)) return undefined;
  const exit = rolesExit(clause);
  const givesRoles =
    clause.constant('STYLE')?.rolesUse !== undefined &&
    found.needs.roles.every(runs) &&
    (!exit || runsWith(jurisdiction, IN_EXIT, exit));
  return { ...found, clause, givesRoles };
}

/** What the clause makes of the roles that its module has given. */
async function answerOf(
  { clause, givesRoles }: EntryReader,
  { username, dn, id, roles: given, profile }: DirectoryEntry,
): Promise<Answer> {
  const scope = clause.jurisdiction.variables.scope();
  scope.set('Auth', 'CURRENT_USERNAME', username);
  if (given) scope.set('Auth', 'ROLES', given);
  if (givesRoles && rolesExit(clause)) await clause.run('EXIT*', scope);
  const roles = toText(scope.get('Auth', 'ROLES') ?? '');
  if (!isRoleDescriptor(roles)) throw new Error('${Auth::ROLES} is not a valid list of roles');
  return { ...profile, dn, id, roles };
}

/** The entry that `typed` finds, if it has this username and, where one is named, is that entry. */
export async function readEntry(reader: EntryReader, wanted: Wanted, log: Log): Promise<Answer> {
  const { jurisdiction } = reader.clause;
  let refusal = 'unknown';
  // What was typed may have been an address that has changed since.
  for (const name of new Set([wanted.typed, wanted.username])) {
    const standard = standardArguments(jurisdiction.naming.jurisdiction);
    const args = overridden([...standard, ...reader.args], [['USERNAME', name]]);
    const call = { ...callWith(jurisdiction, args, log), username: name };
    const found = await watched(reader.clause, log, reader.directory.read(call, reader.givesRoles));
    if (found === 'unknown') continue;
    if (typeof found === 'string') {
      refusal = found;
      continue;
    }
    const isWanted =
      sameName(composed(found.username), wanted.username, jurisdiction.naming) &&
      (!('dn' in wanted) || isSameEntry(wanted, found));
    if (isWanted) return answerOf(reader, found);
  }
  return { roles: '', refusal };
}
