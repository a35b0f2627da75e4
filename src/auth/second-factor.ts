import type { Jurisdiction } from '../config/jurisdiction.js';
import { toText } from '../expr/values.js';
import type { AuthModule } from '../modules/plumbing/module.js';
import type { Caller } from '../sessions/session.js';
import type { AuthClause } from './clause.js';
import { fault } from './clause-checks.js';
import type { Progress } from './progress.js';

export function isSecondFactor(clause: AuthClause): boolean {
  return clause.constant('FLAGS')?.includes('second_factor') ?? false;
}

function isOptIn(clause: AuthClause): boolean {
  return clause.constant('FLAGS')?.includes('if_enrolled') ?? false;
}

function enrolmentTest(clause: AuthClause): AuthModule['isEnrolled'] {
  const target = clause.constant('URL');
  return target instanceof URL ? undefined : target?.isEnrolled;
}

/**
 * The user whom the stack has named so far. Empty if it has failed, so that a wrong password spends
 * no code.
 */
export function firstFactorUser({ scope }: Caller, { tally }: Pick<Progress, 'tally'>): string {
  return tally.succeeded && !tally.requiredFailure
    ? toText(scope.get('Auth', 'CURRENT_USERNAME') ?? '')
    : '';
}

/**
 * Whether an if_enrolled clause is skipped because the user has not enrolled. It then neither
 * succeeds nor fails, so it can never let anyone in by itself.
 */
export async function isExcused(
  clause: AuthClause,
  caller: Caller,
  progress: Progress,
): Promise<boolean> {
  const isEnrolled = isOptIn(clause) ? enrolmentTest(clause) : undefined;
  const username = isEnrolled ? firstFactorUser(caller, progress) : '';
  return username !== '' && (await isEnrolled?.(caller.jurisdiction, username)) === false;
}

/** Reports second factors that are misplaced in a stack, or that a user could skip. */
export function checkSecondFactors(
  clauses: readonly AuthClause[],
  jurisdiction: Jurisdiction,
): void {
  for (const [index, clause] of clauses.entries()) {
    if (isOptIn(clause) && !(isSecondFactor(clause) && enrolmentTest(clause))) {
      fault(
        clause,
        jurisdiction,
        'if_enrolled needs second_factor, and a built-in module that users enrol in',
      );
    }
    if (!isSecondFactor(clause)) continue;
    if (!clause.constant('CONTROL')?.startsWith('requi'))
      fault(clause, jurisdiction, 'a second factor needs CONTROL "required" or "requisite"');
    if (index === 0) fault(clause, jurisdiction, 'a second factor must follow a first');
    if (clauses.slice(index).some((later) => !isSecondFactor(later)))
      fault(
        clause,
        jurisdiction,
        'second factors come last, since a later clause could name another user',
      );
    const firsts = clauses.slice(0, index).filter((each) => !isSecondFactor(each));
    const enough = firsts.filter((each) => each.constant('CONTROL')?.endsWith('sufficient'));
    if (index > 0 && enough.length === firsts.length)
      fault(
        clause,
        jurisdiction,
        'it would never run, since every clause before it is sufficient; make the first factor "optional"',
      );
    // A passkey that signs in alone has checked a PIN or a fingerprint too.
    for (const earlier of enough.filter((each) => each.constant('STYLE')?.style !== 'passkey')) {
      jurisdiction.reader.problems.warn(
        earlier.block,
        `whoever passes the sufficient clause ${earlier.id} skips the second factor ${clause.id}; "optional" would not`,
      );
    }
  }
}
