import { BusyError } from '../accounts/hashes/queue.js';
import { identityFunctions } from '../credentials/identity-functions.js';
import { findRevocation, revocationsOf } from '../credentials/revocations.js';
import type { Caller } from '../credentials/session.js';
import { toText } from '../expr/values.js';
import { takesDetour } from '../modules/styles.js';
import { identityIn, isUsername } from '../names/identity.js';
import type { Person } from '../names/user-pattern.js';
import { messageOf } from '../text/messages.js';
import {
  awaitAnswers,
  awaitReturn,
  openAttempt,
  type Attempt,
  type Detour,
  type Prompting,
} from './attempt.js';
import { Aborted } from './auth-clause.js';
import { runAuthStack } from './auth-stack.js';
import { failure, type Failure } from './failure.js';
import { issueCredentials, type Issued } from './issue.js';
import { runRolesStack } from './roles-stack.js';
import { stacksOf } from './stacks.js';

export type Outcome =
  Issued | Failure | Prompting | Detour | { readonly kind: 'redirect'; readonly url: string };

/** From here on user() and dacs_admin() speak of the new identity, not of the request's cookies. */
function actingAs(attempt: Attempt, person: Person): Attempt {
  return {
    ...attempt,
    scope: attempt.scope.extend({}, identityFunctions(attempt.jurisdiction, [person])),
  };
}

async function runAuthSuccess({ jurisdiction, scope, log }: Attempt): Promise<void> {
  try {
    await jurisdiction.setting('AUTH_SUCCESS')?.run(scope);
  } catch (error) {
    log.write('error', `AUTH_SUCCESS: ${messageOf(error)}`);
  }
}

async function decide(attempt: Attempt): Promise<Outcome> {
  const { jurisdiction, scope } = attempt;
  const stacks = stacksOf(jurisdiction);

  const result = await runAuthStack(stacks.auth, attempt, attempt.progress, attempt.answers);
  if (result.kind === 'prompt') return awaitAnswers(attempt, result);
  if (result.kind === 'redirect' && takesDetour(result.clause.value('STYLE', scope).style))
    return awaitReturn(attempt, result);
  if (result.kind !== 'passed') return result;
  const { progress } = result;
  const identity = identityIn(
    jurisdiction.naming,
    toText(scope.get('Auth', 'CURRENT_USERNAME') ?? ''),
  );
  if (!isUsername(identity.username)) return failure(800, 'the resulting username is not valid');

  const known = actingAs(attempt, { ...identity, roles: progress.roles });
  const roles = await runRolesStack(
    progress.rolesAreSet ? [] : stacks.roles,
    known,
    identity,
    progress.roles,
  );
  const person = { ...identity, roles };

  // After the roles, so that a line can name one.
  const revocation = await findRevocation(
    await revocationsOf(jurisdiction),
    'sign-in',
    [person],
    known,
  );
  if (revocation) return failure(800, `refused by ${revocation.file}:${revocation.line}`);

  const issued = await issueCredentials(known, person, progress);
  if (issued.kind === 'success') await runAuthSuccess(actingAs(known, person));
  return issued;
}

/** Rejects only with a BusyError. Any other fault is a failure. */
export async function signIn(caller: Caller, args: ReadonlyMap<string, string>): Promise<Outcome> {
  try {
    const attempt = await openAttempt(caller, args);
    return attempt.kind === 'failure' ? attempt : await decide(attempt);
  } catch (error) {
    if (error instanceof BusyError) throw error;
    if (error instanceof Aborted) return failure(800, error.message);
    caller.log.write('error', messageOf(error));
    return failure(802, messageOf(error));
  }
}
