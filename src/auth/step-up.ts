import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Credentials } from '../credentials/credentials.js';
import { passkey } from '../modules/passkey.js';
import { CARD_TOKEN } from '../modules/plumbing/wire.js';
import type { Candidate } from './auth-clause.js';
import type { AuthClause } from './clause.js';
import { demandsIn, isFresh, isRecentSignIn, sessionNamed, type Demands } from './demands.js';
import { hasFactor, heldAlternatives } from './factor-choice.js';
import { usesArgument } from './methods.js';
import { START, type Progress } from './progress.js';
import { enrolmentTest, hasFlag, isAlternative, isSecondFactor } from './second-factor.js';
import { stacksOf } from './stacks.js';

/** A request with any of these is a whole sign-in. */
const FIRST_FACTOR_ARGUMENTS = ['PASSWORD', 'AUTH_ID', 'AUTH_TRANSID', CARD_TOKEN];

/** What a session must do to meet a rule's demands. */
export type Missing =
  | 'nothing'
  | 'sign-in'
  /** A factor is to be set up, which needs a recent sign-in. */
  | 'sign-in to enrol'
  /** A factor that can be asked for at once. */
  | 'prompt'
  /** A factor whose module may do more than ask, and so waits for a form. */
  | 'form'
  | 'form with a code'
  /** A new sign-in with a passkey alone, which counts as two factors. */
  | 'passkey'
  /** The user has no factor, but could add such a passkey. */
  | 'no passkey'
  /** The jurisdiction has no second factor. */
  | 'no clause'
  | 'no factor'
  | 'other factor';

function onlyAsks(clause: AuthClause): boolean {
  return enrolmentTest(clause) !== undefined && clause.constant('STYLE')?.style !== 'password';
}

/** The clause with which a passkey signs in alone, if there is one. */
export function passkeyClause(jurisdiction: Jurisdiction): AuthClause | undefined {
  return stacksOf(jurisdiction).auth.find(
    (clause) => !isSecondFactor(clause) && clause.constant('URL') === passkey,
  );
}

/** For a user who has none of the stack's second factors. Undefined if one can be set up at once. */
async function withNoneToAsk(
  jurisdiction: Jurisdiction,
  session: Credentials,
  factors: readonly AuthClause[],
): Promise<Missing | undefined> {
  const takesPasskeys = passkeyClause(jurisdiction) !== undefined;
  if (takesPasskeys && (await passkey.isEnrolled?.(jurisdiction, session.username)))
    return 'passkey';
  if (factors.length === 0 && !takesPasskeys) return 'no clause';
  if (await hasFactor(jurisdiction, session.username)) return 'other factor';
  if (!factors.some((each) => hasFlag(each, 'enrol')))
    return takesPasskeys ? 'no passkey' : 'no factor';
  return isRecentSignIn(jurisdiction, session) ? undefined : 'sign-in to enrol';
}

/** Says what is missing from a session of this jurisdiction. It changes nothing. */
export async function missingFrom(
  jurisdiction: Jurisdiction,
  session: Credentials,
  demands: Demands,
): Promise<Missing> {
  const isOld = !isFresh(jurisdiction, session.authTime, demands);
  if (!demands.secondFactor || isFresh(jurisdiction, session.secondFactorAt, demands))
    return isOld ? 'sign-in' : 'nothing';
  const factors = stacksOf(jurisdiction).auth.filter(isSecondFactor);
  const asked = [
    ...factors.filter((each) => !isAlternative(each)),
    ...(await heldAlternatives(factors, jurisdiction, session.username)),
  ];
  const instead = asked.length === 0 && (await withNoneToAsk(jurisdiction, session, factors));
  if (instead) return instead;
  if (isOld) return 'sign-in';
  if (asked.some((each) => usesArgument(each, 'AUXILIARY'))) return 'form with a code';
  if (asked.some((each) => usesArgument(each, 'PASSWORD'))) return 'sign-in';
  return asked.every(onlyAsks) ? 'prompt' : 'form';
}

/** The session that a request wants to add a second factor to, if it is such a request. */
export function sessionToStepUp(
  { jurisdiction, held = [] }: Pick<Candidate, 'jurisdiction' | 'held'>,
  args: ReadonlyMap<string, string>,
): Credentials | undefined {
  const demands = demandsIn(args);
  if (!demands.secondFactor || FIRST_FACTOR_ARGUMENTS.some((name) => args.has(name)))
    return undefined;
  const typed = args.get('USERNAME');
  return (typed === undefined ? held.map(({ username }) => username) : [typed])
    .map((username) => sessionNamed(jurisdiction, held, username))
    .find((session) => session && isFresh(jurisdiction, session.authTime, demands));
}

/** The stack as it would be had the session's first factor just succeeded. */
export function progressOf(jurisdiction: Jurisdiction, session: Credentials): Progress {
  const { auth } = stacksOf(jurisdiction);
  return {
    ...START,
    next: auth.filter((clause) => !isSecondFactor(clause)).length,
    tally: { succeeded: true, closed: false },
    identified: true,
    stepsUp: true,
    steppedUp: session.unique,
  };
}

/** The session that a step-up began with, if this request has it too and it is still good. */
export function steppedUpSession(
  { held }: Pick<Candidate, 'held'>,
  { steppedUp }: Progress,
): Credentials | undefined {
  return held?.find(({ unique }) => unique === steppedUp);
}
