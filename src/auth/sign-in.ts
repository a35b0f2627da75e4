import { BusyError } from '../accounts/hashes/queue.js';
import type { Subject } from '../accounts/throttle/counts.js';
import { guessesAt, throttled, type Verdict } from '../accounts/throttle/throttle.js';
import { countUnfinished, refuseTooManyUnfinished } from '../accounts/throttle/unfinished.js';
import { identityFunctions } from '../credentials/identity-functions.js';
import { findRevocation } from '../credentials/revocations.js';
import { recentBasis, type Caller } from '../credentials/session.js';
import { toText } from '../expr/values.js';
import { metrics, secondsSince } from '../log/metrics.js';
import { takesDetour } from '../modules/styles.js';
import { PROMPT_VAR_PREFIX, valueIn } from '../modules/wire.js';
import { identityIn, isUsername } from '../names/identity.js';
import type { Person } from '../names/user-pattern.js';
import { messageOf } from '../text/messages.js';
import {
  awaitAnswers,
  awaitReturn,
  openAttempt,
  tooLargeToKeep,
  type Attempt,
  type Detour,
  type Prompting,
} from './attempt.js';
import { Aborted } from './auth-clause.js';
import { runAuthStack, type Progress } from './auth-stack.js';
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
    scope: attempt.scope.providing(identityFunctions(attempt.jurisdiction, [person])),
  };
}

async function runAuthSuccess(attempt: Attempt, person: Person): Promise<void> {
  const { jurisdiction, log } = attempt;
  try {
    await jurisdiction.setting('AUTH_SUCCESS')?.run(actingAs(attempt, person).scope);
  } catch (error) {
    log.write('error', `AUTH_SUCCESS: ${messageOf(error)}`);
  }
}

export interface Identified {
  readonly known: Attempt;
  readonly person: Person;
  /** No Roles clause has failed. */
  readonly areWhole: boolean;
}

/** Whom an Auth stack that has passed has named, with their roles. */
export async function identify(
  attempt: Attempt,
  progress: Progress,
): Promise<Identified | Failure> {
  const { jurisdiction, scope } = attempt;
  const identity = identityIn(
    jurisdiction.naming,
    toText(scope.get('Auth', 'CURRENT_USERNAME') ?? ''),
  );
  if (!isUsername(identity.username)) return failure(800, 'the resulting username is not valid');
  const withRoles = (roles: string): Person => ({
    federation: identity.federation,
    jurisdiction: identity.jurisdiction,
    username: identity.username,
    roles,
  });
  const known = actingAs(attempt, withRoles(progress.roles));
  const clauses = progress.rolesAreSet ? [] : stacksOf(jurisdiction).roles;
  const { roles, areWhole } = await runRolesStack(clauses, known, identity, progress.roles);
  return { known, person: withRoles(roles), areWhole };
}

async function decide(attempt: Attempt): Promise<Outcome> {
  const { jurisdiction, scope } = attempt;
  const result = await runAuthStack(
    stacksOf(jurisdiction).auth,
    attempt,
    attempt.progress,
    attempt.answers,
  );
  if (result.kind === 'prompt')
    return tooLargeToKeep(attempt, result) ?? awaitAnswers(attempt, result);
  if (result.kind === 'redirect' && takesDetour(result.clause.value('STYLE', scope).style))
    return tooLargeToKeep(attempt, result) ?? awaitReturn(attempt, result);
  if (result.kind !== 'passed') return result;
  const { progress } = result;
  const identified = await identify(attempt, progress);
  if ('kind' in identified) return identified;
  const { known, person, areWhole } = identified;

  // After the roles, so that a line can name one.
  const { revocations } = await recentBasis(jurisdiction);
  if (!areWhole && revocations.some(({ namesRole }) => namesRole))
    return failure(802, 'a Roles clause has failed, and the revocation list needs the roles');
  const revocation = await findRevocation(revocations, 'sign-in', [person], known);
  if (revocation) return failure(800, `refused by ${revocation.file}:${revocation.line}`);

  return issueCredentials(known, person, progress);
}

function asFailure({ log }: Caller, error: unknown): Failure {
  if (error instanceof BusyError) throw error;
  if (error instanceof Aborted) return failure(800, error.message);
  log.write('error', messageOf(error));
  return failure(802, messageOf(error));
}

/** A wrong secret counts even if the stack goes on to let a guest in, or ends in a fault. */
function verdictOn({ evidence: { refused, proved } }: Attempt, outcome: Outcome): Verdict {
  if ((outcome.kind === 'failure' && outcome.code === 800) || (refused && !proved)) return 'wrong';
  return outcome.kind === 'success' && proved ? 'right' : 'neither';
}

const NO_SECRET =
  /^(AUTH_ID|FORMAT|OPERATION|COOKIE_SYNTAX|ENABLE_AUTH_HANDLERS|DACS_(BROWSER|VERSION|JURISDICTION|ERROR_URL|AUTH_SUCCESS_HANDLER))$/;

/** With a passkey or a provider there is no name and no guess. One user's slips must not block a whole office. */
function subjectsOf({ address, args, answers }: Attempt): Subject[] {
  const subjects = guessesAt(address, valueIn(args, 'USERNAME') ?? '');
  const mayGuess =
    args.some(([name, value]) => value !== '' && !NO_SECRET.test(name)) ||
    answers.some(([name]) => name.startsWith(PROMPT_VAR_PREFIX));
  return mayGuess ? subjects : subjects.filter(({ kind }) => kind === 'address');
}

/** Rejects only with a BusyError, which a block is too. Any other fault is a failure. */
export async function signIn(caller: Caller, args: ReadonlyMap<string, string>): Promise<Outcome> {
  const start = performance.now();
  let outcome: Outcome;
  try {
    refuseTooManyUnfinished(caller.jurisdiction, caller.address);
    const attempt = await openAttempt(caller, args);
    if (attempt.kind === 'failure') return attempt;
    const subjects = caller.isLocal ? [] : subjectsOf(attempt);
    const work = (): Promise<Outcome> =>
      decide(attempt).catch((error: unknown) => asFailure(caller, error));
    outcome = await throttled(caller.jurisdiction, subjects, work, (result) =>
      verdictOn(attempt, result),
    );
    if ((outcome.kind === 'prompt' || outcome.kind === 'detour') && !attempt.evidence.proved)
      countUnfinished(caller.jurisdiction, caller.address);
    if (outcome.kind === 'success' && !caller.isLocal)
      await runAuthSuccess(attempt, outcome.credentials);
  } catch (error) {
    outcome = asFailure(caller, error);
  }
  metrics.record?.({
    name: 'sign-in',
    result: outcome.kind === 'failure' ? String(outcome.code) : outcome.kind,
    seconds: secondsSince(start),
  });
  return outcome;
}
