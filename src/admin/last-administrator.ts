// Keeps the console and the API from locking everybody out. A command is how one gets back in, so
// it may do anything.
import { Account, accountOfIdentity } from '../accounts/account.js';
import { apiKeysOf } from '../accounts/api-keys/api-keys.js';
import { isInPasswordFile } from '../accounts/claimants.js';
import { NO_PASSWORD } from '../accounts/password-records.js';
import { AccountError } from '../accounts/password-rules.js';
import { sessionsOf } from '../accounts/sessions.js';
import { rolesWithoutSignIn } from '../auth/key-roles.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Credentials } from '../credentials/credentials.js';
import { groupsOf } from '../credentials/groups.js';
import { isAdministrator } from '../credentials/identity-functions.js';
import { identityIn } from '../names/identity.js';
import { splitRoles } from '../names/roles.js';
import { hasEnded } from '../sessions/sign-outs.js';
import { withLease } from '../store/lease.js';
import { directoryProfile } from './lookup.js';
import type { Operator } from './operator.js';
import { localRolesOf, rolePages } from './role-store.js';

/** What is about to change for each user, by the stored name. A deleted one is not `enabled`. */
export type Planned = ReadonlyMap<
  string,
  { readonly roles?: readonly string[]; readonly enabled?: boolean }
>;

function wouldAdminister(at: Jurisdiction, username: string, roles: readonly string[]): boolean {
  return isAdministrator(at, [{ ...identityIn(at.naming, username), roles: roles.join(',') }]);
}

function isUsable({ entries }: Account): boolean {
  return entries.some(({ record }) => record.enabled && record.hash !== NO_PASSWORD);
}

/** Deleting a user ends their sessions and keys. */
async function isGone(account: Account, person: Credentials): Promise<boolean> {
  if (person.apiKey === undefined) return hasEnded(account.jurisdiction, person);
  return !(await apiKeysOf(account)).some(({ id }) => id === person.apiKey);
}

/** The operator's credentials may be older than another administrator's change, so all is read anew. */
async function operatorRemains(operator: Operator, planned: Planned): Promise<boolean> {
  const { jurisdiction, people, log } = operator;
  for (const person of people) {
    const account = await accountOfIdentity(jurisdiction, person);
    if (!account?.isAt(jurisdiction.fullName)) {
      if (isAdministrator(jurisdiction, [person])) return true;
      continue;
    }
    const { username, entries } = account;
    const names = [username, ...person.accounts];
    if (names.some((name) => planned.get(name)?.enabled === false)) continue;
    // They are here, so they need no password: they may use an API key or a passkey.
    if (entries.length > 0 && !entries.some(({ record }) => record.enabled)) continue;
    if (await isGone(account, person)) continue;
    const present = await rolesWithoutSignIn(account, new Map(), log);
    const held = splitRoles(present.hasUnknownRoles ? person.roles : present.roles);
    const local = await localRolesOf(account.jurisdiction, username);
    const after = planned.get(username)?.roles;
    const roles = after ? [...held.filter((role) => !local.includes(role)), ...after] : held;
    if (isAdministrator(jurisdiction, [{ ...person, roles: roles.join(',') }])) return true;
  }
  return false;
}

/** Those whom ADMIN_IDENTITY may name, directly, through a group or through a local role. */
async function* candidates(jurisdiction: Jurisdiction, planned: Planned): AsyncGenerator<string> {
  const patterns = jurisdiction.setting('ADMIN_IDENTITY');
  for (const pattern of patterns.flatMap((each) => [each, ...groupsOf(jurisdiction).usersIn(each)]))
    if (pattern.kind === 'user') yield pattern.name;
  const isWanted = (roles: readonly string[]): boolean => wouldAdminister(jurisdiction, '', roles);
  for (const [username, { roles }] of planned) if (roles && isWanted(roles)) yield username;
  for await (const page of rolePages(jurisdiction, isWanted))
    for (const [username] of page) yield username;
}

async function anotherRemains(operator: Operator, planned: Planned): Promise<boolean> {
  const { jurisdiction } = operator;
  for await (const name of candidates(jurisdiction, planned)) {
    const account = await Account.ofOrByName(jurisdiction, name);
    const { username, entries } = account;
    const { enabled, roles = await localRolesOf(jurisdiction, username) } =
      planned.get(username) ?? {};
    if (enabled === false || !wouldAdminister(jurisdiction, username, roles)) continue;
    const canSignIn =
      entries.length > 0
        ? isUsable(account)
        : isInPasswordFile(account) ||
          (await sessionsOf(account)).length > 0 ||
          (await directoryProfile(operator, account)) !== undefined;
    if (canSignIn) return true;
  }
  return false;
}

function isHarmless({ people }: Operator, planned: Planned): boolean {
  if (people.length === 0) return true;
  for (const { roles, enabled } of planned.values()) if (roles || enabled === false) return false;
  return true;
}

function lastAdministrator(): AccountError {
  return new AccountError(
    'conflict',
    'the last administrator cannot be removed; make somebody else an administrator first',
  );
}

/** Throws if no administrator who can sign in would be left after these changes. */
export async function checkAdministratorRemains(
  operator: Operator,
  planned: Planned,
): Promise<void> {
  if (isHarmless(operator, planned) || (await operatorRemains(operator, planned))) return;
  if (await anotherRemains(operator, planned)) return;
  throw lastAdministrator();
}

/** The same, but for a command too: among a sheet's many rows, the loss is easily overlooked. */
export async function checkBulkChange(operator: Operator, planned: Planned): Promise<void> {
  if (operator.people.length > 0) return checkAdministratorRemains(operator, planned);
  if (planned.size === 0 || (await anotherRemains(operator, planned))) return;
  if (await anotherRemains(operator, new Map())) throw lastAdministrator();
}

/** Checks and then makes the changes, one operator at a time, so that two cannot remove each other. */
export function keepingAnAdministrator<T>(
  operator: Operator,
  planned: Planned,
  change: () => Promise<T>,
): Promise<T> {
  if (isHarmless(operator, planned)) return change();
  return withLease(operator.jurisdiction.store('state'), 'administrators', async () => {
    await checkAdministratorRemains(operator, planned);
    return change();
  });
}
