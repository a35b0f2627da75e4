import { Account } from '../accounts/account.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { toText } from '../expr/values.js';
import { AUTH_MODULES, builtInLike } from '../modules/registry.js';
import type { StackCaller } from './auth-clause.js';
import type { AuthClause } from './clause.js';
import { demandsOf, isFresh, isRecentSignIn, renewedSession, sessionNamed } from './demands.js';
import { openFailure, type Failure } from './failure.js';
import { usesArgument } from './methods.js';
import type { Progress } from './progress.js';
import {
  enrolmentTest,
  firstFactorUser,
  hasFlag,
  isAlternative,
  isSecondFactor,
} from './second-factor.js';

export const NO_FACTOR = openFailure(
  800,
  'this needs a second factor, and your account has none that can be asked for here',
);
export const OTHER_FACTOR = openFailure(
  800,
  'your account has a second factor that is not asked for here; sign in with that, or ask an administrator to remove it',
);
const CHANGED = openFailure(800, 'your account has changed meanwhile; sign in again');
const NOT_RECENT = openFailure(800, 'sign in again to set up a second factor');

const LABELS: Readonly<Record<string, string | undefined>> = {
  token: 'Use a one-time code',
  passkey: 'Use a passkey',
  grid: 'Use your grid',
};

/** A second factor that the user may give instead of the one that is being asked for. */
export interface Choice {
  readonly id: string;
  readonly label: string;
}

/** What to do about a stack's alternative second factors. */
export type Plan =
  | { readonly kind: 'skip'; readonly reason: string }
  | { readonly kind: 'ask'; readonly clause: AuthClause; readonly others: readonly Choice[] }
  | { readonly kind: 'enrol'; readonly clause: AuthClause }
  | { readonly kind: 'refuse'; readonly clause: AuthClause; readonly failure: Failure };

function moduleName(clause: AuthClause): string {
  return builtInLike(clause.constant('URL'), AUTH_MODULES)?.shortName ?? '';
}

function choiceOf(clause: AuthClause): Choice {
  const { id } = clause;
  return { id, label: clause.constant('LABEL') ?? LABELS[moduleName(clause)] ?? `Use ${id}` };
}

/** The alternatives that a user has. A module that cannot tell counts as had by everyone. */
export async function heldAlternatives(
  clauses: readonly AuthClause[],
  jurisdiction: Jurisdiction,
  username: string,
): Promise<AuthClause[]> {
  const held: AuthClause[] = [];
  for (const clause of clauses.filter(isAlternative))
    if ((await enrolmentTest(clause)?.(jurisdiction, username)) !== false) held.push(clause);
  return held;
}

/** Whether the user has a factor of any kind, whether or not this stack asks for it. */
export async function hasFactor(jurisdiction: Jurisdiction, username: string): Promise<boolean> {
  const { hasAnyFactor } = await import('../accounts/factors.js');
  return hasAnyFactor(await Account.of(jurisdiction, username));
}

/** The clause whose code has come unasked, in AUXILIARY. */
function volunteered(
  clauses: readonly AuthClause[],
  held: readonly AuthClause[],
  { scope }: StackCaller,
): AuthClause | undefined {
  if (!scope.get('Args', 'AUXILIARY')) return undefined;
  if (clauses.some((each) => !isAlternative(each) && usesArgument(each, 'AUXILIARY')))
    return undefined;
  return held.find((each) => moduleName(each) === 'token' || usesArgument(each, 'AUXILIARY'));
}

function isDemanded(caller: StackCaller, progress: Progress, username: string): boolean {
  const demands = demandsOf(caller);
  if (!demands.secondFactor || progress.secondFactorAt !== undefined) return false;
  const earlier = progress.stepsUp ? undefined : renewedSession(caller, username);
  return !isFresh(caller.jurisdiction, earlier?.secondFactorAt, demands);
}

async function planEnrolment(
  clause: AuthClause,
  { jurisdiction, held }: StackCaller,
  progress: Progress,
  username: string,
): Promise<Plan> {
  if (await hasFactor(jurisdiction, username))
    return { kind: 'refuse', clause, failure: OTHER_FACTOR };
  const session = sessionNamed(jurisdiction, held, username);
  const mayBegin = !progress.stepsUp || (session && isRecentSignIn(jurisdiction, session));
  return mayBegin || progress.offeredKey !== undefined
    ? { kind: 'enrol', clause }
    : { kind: 'refuse', clause, failure: NOT_RECENT };
}

/**
 * Picks the one alternative second factor that a sign-in asks for, or sets up, if it needs any.
 * `first` is the alternative that the stack has reached.
 */
export async function planFactor(
  clauses: readonly AuthClause[],
  first: AuthClause,
  caller: StackCaller,
  progress: Progress,
): Promise<Plan> {
  const username = firstFactorUser(caller, progress);
  // It will fail, as every second factor does without a first.
  if (username === '') return { kind: 'ask', clause: first, others: [] };
  const held = await heldAlternatives(clauses, caller.jurisdiction, username);
  const demanded = isDemanded(caller, progress, username);
  const isDue = (clause: AuthClause): boolean => demanded || !hasFlag(clause, 'on_demand');
  const enrolling = clauses.find(
    (each) =>
      isSecondFactor(each) &&
      hasFlag(each, 'enrol') &&
      isDue(each) &&
      (demanded || !hasFlag(each, 'if_enrolled')),
  );
  const mustHaveOne = enrolling !== undefined && progress.secondFactorAt === undefined;

  const wanted = progress.factor ?? toText(caller.scope.get('Args', 'AUTH_FACTOR') ?? '');
  const unasked = volunteered(clauses, held, caller);
  const clause = held.find(({ id }) => id === wanted) ?? unasked ?? held[0];
  if (!clause && mustHaveOne) return planEnrolment(enrolling, caller, progress, username);
  if (progress.offeredKey !== undefined) return { kind: 'refuse', clause: first, failure: CHANGED };
  if (!clause) return { kind: 'skip', reason: 'the user has not enrolled' };
  return mustHaveOne || unasked || held.some(isDue)
    ? { kind: 'ask', clause, others: held.filter((each) => each !== clause).map(choiceOf) }
    : { kind: 'skip', reason: 'nothing demands a second factor' };
}
