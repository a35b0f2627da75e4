import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Credentials } from '../credentials/credentials.js';
import { toText } from '../expr/values.js';
import { identityIn, sameIdentity } from '../names/identity.js';
import type { Caller } from '../sessions/session.js';
import { openFailure, type Failure } from './failure.js';

export const RECENT_SECS = 600;

/** The arguments by which an access rule or a client asks more of a sign-in. */
export const DEMAND_ARGUMENTS = ['SECOND_FACTOR', 'MAX_AGE'];

export interface Demands {
  readonly secondFactor: boolean;
  /** In seconds. */
  readonly maxAge?: number;
}

type Arguments = Pick<ReadonlyMap<string, string>, 'get'>;

export function badDemand(args: Arguments): Failure | undefined {
  return /^\d{0,15}$/.test(args.get('MAX_AGE') ?? '')
    ? undefined
    : openFailure(801, 'MAX_AGE must be a whole number of seconds');
}

export function demandsIn(args: Arguments): Demands {
  const maxAge = args.get('MAX_AGE');
  return {
    secondFactor: args.get('SECOND_FACTOR') === '1',
    maxAge: maxAge ? Number(maxAge) : undefined,
  };
}

/** What the first request of a sign-in has demanded. */
export function demandsOf({ scope }: Caller): Demands {
  return demandsIn({ get: (name) => toText(scope.get('Args', name) ?? '') });
}

/** Whether something that happened at this time is new enough. What never happened is not. */
export function isFresh(
  jurisdiction: Jurisdiction,
  time: number | undefined,
  { maxAge = Infinity }: Demands,
): boolean {
  return time !== undefined && jurisdiction.now() - time <= maxAge * 1000;
}

/** Whether the user has signed in just now. A cookie that was stolen, or left in a browser, has not. */
export function isRecentSignIn(jurisdiction: Jurisdiction, { authTime }: Credentials): boolean {
  return jurisdiction.now() - authTime < RECENT_SECS * 1000;
}

/** The browser's session of a user of this jurisdiction. */
export function sessionNamed(
  { naming }: Jurisdiction,
  held: readonly Credentials[] | undefined,
  username: string,
): Credentials | undefined {
  return held?.find((each) => sameIdentity(each, identityIn(naming, username), naming));
}

/**
 * The session whose second factor a sign-in inherits. That is only so when MAX_AGE asks for the
 * password again.
 */
export function renewedSession(
  caller: Caller & { readonly held?: readonly Credentials[] },
  username: string,
): Credentials | undefined {
  const session = sessionNamed(caller.jurisdiction, caller.held, username);
  return demandsOf(caller).maxAge !== undefined && session?.secondFactorAt !== undefined
    ? session
    : undefined;
}
