import type { AuthClause } from '../../auth/clause.js';
import { isSecondFactor } from '../../auth/second-factor.js';
import { stacksOf } from '../../auth/stacks.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { Credentials } from '../../credentials/credentials.js';
import { AUTH_MODULES, builtInLike } from '../../modules/registry.js';
import { issuersOf } from '../../sessions/records.js';

/** The registered names of methods, by the style of an Auth clause. Other styles have none. */
const METHODS = new Map([
  ['password', 'pwd'],
  ['digest', 'pwd'],
  ['passkey', 'pop'],
  ['certificate', 'pop'],
]);

function takesCodes(clause: AuthClause): boolean {
  const name = builtInLike(clause.constant('URL'), AUTH_MODULES)?.name;
  return name === 'local_token_authenticate' || name === 'local_grid_authenticate';
}

/** A cookie names styles and not clauses, so a method is known only if all of that style share it. */
function methodOf(style: string, clauses: readonly AuthClause[]): string | undefined {
  const alike = clauses.filter((clause) => clause.constant('STYLE')?.style === style);
  if (!alike.some(takesCodes)) return METHODS.get(style);
  return alike.every(takesCodes) ? 'otp' : undefined;
}

/** How the user has signed in, as the `amr` claim says it (RFC 8176). What is in doubt is left out. */
export function amrOf(here: Jurisdiction, person: Credentials): string[] | undefined {
  const hasSecondFactor = person.secondFactorAt !== undefined;
  const clauses = issuersOf(here, person)
    .flatMap((issuer) => stacksOf(issuer).auth)
    .filter((clause) => hasSecondFactor || !isSecondFactor(clause));
  const methods = new Set(
    person.authStyle.split(',').flatMap((style) => methodOf(style, clauses) ?? []),
  );
  if (hasSecondFactor) methods.add('mfa');
  return methods.size > 0 ? [...methods] : undefined;
}
