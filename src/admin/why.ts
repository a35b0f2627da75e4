// What bears on a user's access beside the rules: their roles now, and the state of their account.
import { Account } from '../accounts/account.js';
import { mayBeOutside } from '../accounts/claimants.js';
import { hasAnyFactor } from '../accounts/factors.js';
import { storeFunctions } from '../accounts/functions.js';
import { homeOf } from '../accounts/home.js';
import { AccountError, checkUsername } from '../accounts/password-rules.js';
import { sessionsOf } from '../accounts/sessions.js';
import { blocksOn } from '../accounts/throttle/throttle.js';
import { entryByName } from '../auth/entry-by-name.js';
import { rolesWithoutSignIn } from '../auth/key-roles.js';
import { refreshSession } from '../auth/live-roles.js';
import { pretendedCaller } from '../auth/pretence.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { describePlace } from '../config/problems.js';
import { isAdministrator } from '../credentials/identity-functions.js';
import { findRevocation, revocationsOf } from '../credentials/revocations.js';
import type { Provided } from '../expr/scope.js';
import { toText } from '../expr/values.js';
import type { Log } from '../log/log.js';
import { identityIn } from '../names/identity.js';
import type { Person } from '../names/user-pattern.js';
import type { DirectorySources } from '../sessions/directory-sources.js';
import { recordsOf, stateStores } from '../sessions/records.js';
import type { Operator } from './operator.js';

const UNKNOWN = 'There is no user of this name.';

export interface UserStanding {
  readonly person: Person;
  /** Why they cannot sign in at all, in whole sentences. */
  readonly obstacles: readonly string[];
  /** What else an administrator should know. */
  readonly remarks: readonly string[];
  readonly hasFactor: boolean;
}

/** A jurisdiction's rules are shown only to its own administrators, or to those of its home. */
export function requireMayInspect({ jurisdiction, people }: Operator, other: Jurisdiction): void {
  const isOurs = homeOf(jurisdiction).includes(other) || isAdministrator(other, people);
  if (!isOurs || !jurisdiction.federation.includes(other))
    throw new AccountError(
      'refused',
      `that URL belongs to ${other.fullName}; ask in the console of that jurisdiction`,
    );
}

/** Stand-ins for the functions by which an expression could write to a store or call a server. */
export function harmlessFunctions(jurisdiction: Jurisdiction, onSkipped: () => void): Provided {
  const { vfs } = storeFunctions(jurisdiction);
  return {
    vfs: (args) => (/^(put|delete)$/i.test(toText(args[0])) ? 1n : vfs?.(args)),
    dacsauth() {
      onSkipped();
      return 0n;
    },
  };
}

/** The roles of the session that was used last, with the Roles clauses run again. */
async function rolesInSession(account: Account, log: Log): Promise<string | undefined> {
  const [latest] = await sessionsOf(account);
  for (const store of latest ? stateStores([account.jurisdiction]) : []) {
    const stored = await recordsOf(store, account.username);
    const found = stored.find(({ record }) => record.sessionId === latest?.id);
    if (!found) continue;
    // Without its directory entries, since to find one gone would end the user's sessions.
    const now = await refreshSession(
      account.jurisdiction,
      { ...found.record, directory: undefined },
      log,
    );
    return typeof now === 'string' ? undefined : now.roles;
  }
  return undefined;
}

/** Undefined `doubt` means that these are all of the user's roles. */
async function presentRoles(
  account: Account,
  directory: DirectorySources | undefined,
  log: Log,
): Promise<{ roles: string; doubt?: string }> {
  const byClause = new Map(
    directory?.entries.flatMap(({ clause, givesRoles }, at) =>
      givesRoles ? [[clause, directory.readings[at]?.roles ?? ''] as const] : [],
    ),
  );
  const { roles, hasUnknownRoles } = await rolesWithoutSignIn(account, byClause, log);
  if (!hasUnknownRoles) return { roles };
  const inSession = await rolesInSession(account, log);
  return inSession === undefined
    ? {
        roles,
        doubt:
          'A sign-in may give them more roles than can be looked up while they are not signed in.',
      }
    : {
        roles: inSession,
        doubt: 'Some roles come only with a sign-in, so those of their latest session are used.',
      };
}

async function blockRemarks(account: Account): Promise<string[]> {
  const blocks = await blocksOn(account);
  return blocks.map(({ address }) =>
    address === ''
      ? 'Their one-time codes are blocked for a while, after too many wrong ones.'
      : `They are blocked from signing in at ${address} for a while, after too many failed tries.`,
  );
}

async function revocationOf(
  { jurisdiction, log }: Operator,
  person: Person,
  address: string,
): Promise<string[]> {
  const functions = harmlessFunctions(jurisdiction, () => undefined);
  const caller = pretendedCaller(jurisdiction, () => log, { address, functions });
  const line = await findRevocation(await revocationsOf(jurisdiction), 'sign-in', [person], caller);
  return line ? [`The revocation list refuses them, at ${describePlace(line)}.`] : [];
}

/** Looks a user up as a sign-in from this address would, without one. It changes no account or session. */
export async function standingOfUser(
  operator: Operator,
  typed: string,
  address: string,
): Promise<UserStanding> {
  const { jurisdiction, log } = operator;
  const account = await Account.of(jurisdiction, checkUsername(typed));
  const { entries, username } = account;
  const entry = await entryByName(account, log);
  const directory = typeof entry === 'object' ? entry : undefined;
  const { roles, doubt } = await presentRoles(account, directory, log);
  const person = { ...identityIn(jurisdiction.naming, username), roles };
  const hasFactor = await hasAnyFactor(account);

  const obstacles = await revocationOf(operator, person, address);
  const remarks = [...(await blockRemarks(account)), ...(doubt ? [doubt] : [])];
  if (entries.length > 0) {
    if (!entries.some(({ record }) => record.enabled)) obstacles.push('Their account is disabled.');
  } else if (typeof entry === 'string')
    obstacles.push(entry.endsWith('is gone') ? UNKNOWN : `T${entry.slice(1)}.`);
  else if (!directory)
    remarks.push('The directory cannot be read now, so their entry is not checked.');
  else if (directory.entries.length === 0) {
    if (mayBeOutside(account, 'factor'))
      remarks.push(
        'No account here has this name. Another source of users may know it, but cannot be asked.',
      );
    else obstacles.push(UNKNOWN);
  }
  return { person, obstacles, remarks, hasFactor };
}
