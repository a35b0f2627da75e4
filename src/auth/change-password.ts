import { Account } from '../accounts/account.js';
import { endSessions } from '../accounts/end-sessions.js';
import { notify } from '../accounts/notices.js';
import type { Assignments } from '../expr/scope.js';
import { toText } from '../expr/values.js';
import { rejected, type AuthCall, type AuthModule } from '../modules/plumbing/module.js';
import { sameName } from '../names/identity.js';
import type { PasswordSource } from '../sessions/records.js';
import { runAuthClause, type ClauseResult, type ClauseRun } from './auth-clause.js';

export interface Changed extends ClauseResult {
  /** The account whose password is now the new one, however the rest of the clause has ended. */
  readonly username?: string;
  /** Why the new password was not taken, for the user. */
  readonly declined?: string;
}

/** An OPTION may give a module some other password than the user's, which is not theirs to change. */
export function canChange({ changePassword }: AuthModule, { password, scope }: AuthCall): boolean {
  return changePassword !== undefined && password === toText(scope.get('Args', 'PASSWORD') ?? '');
}

/** Whose password a session may change, now that a clause has succeeded. It goes with the name. */
export function passwordSourceAfter(
  earlier: PasswordSource | undefined,
  { clause, scope, names, jurisdiction }: ClauseRun,
  before: Assignments,
): PasswordSource | undefined {
  const target = clause.constant('URL');
  // dacs_passwd changes the password of one of our own accounts by itself.
  if (names && !(target instanceof URL) && target?.changePassword && !target.hasOwnAccounts)
    return [clause.id, toText(scope.get('Args', 'USERNAME') ?? '')];
  const [was, is] = [
    before.get('Auth')?.get('CURRENT_USERNAME'),
    scope.get('Auth', 'CURRENT_USERNAME'),
  ];
  return sameName(toText(was ?? ''), toText(is ?? ''), jurisdiction.naming) ? earlier : undefined;
}

/**
 * Runs a clause with its module changing the password instead of checking it, and ends the
 * account's sessions. The module gets the very options that a sign-in would give it.
 */
export async function changePasswordThrough(run: ClauseRun, password: string): Promise<Changed> {
  let named: string | undefined;
  let declined: string | undefined;
  let isOurs = false as boolean;
  const done = await runAuthClause({
    ...run,
    async intercept(module, call) {
      const change = canChange(module, call) && (await module.changePassword?.(call, password));
      if (!change) return rejected('the clause cannot change this password');
      if (change.kind === 'rejected') return change;
      isOurs = module.hasOwnAccounts === true;
      if (change.kind === 'changed') return { kind: 'ok', username: (named = change.username) };
      declined = change.reason;
      return rejected(declined);
    },
  });
  // The old password was right, and a poor choice of the new one is no guess at a secret.
  if (declined !== undefined) return { ...done, checks: [], declined };
  if (named === undefined) return done;
  // Sessions go by the name that EXIT* has left.
  const username = toText(run.scope.get('Auth', 'CURRENT_USERNAME') ?? '') || named;
  const account = await Account.ofOrByName(run.jurisdiction, username);
  // Our own accounts send their notice themselves.
  if (!isOurs) await notify(account, ['Your password was changed']);
  await endSessions(account, 'all');
  return { ...done, username };
}
