import { Account } from '../accounts/account.js';
import { marksOf } from '../accounts/end-sessions.js';
import { cookieName, MAX_COOKIE_BYTES, type Cookie } from '../credentials/cookies.js';
import {
  hashUserAgent,
  newUnique,
  sealCredentials,
  type Credentials,
} from '../credentials/credentials.js';
import { describeStyles } from '../modules/plumbing/styles.js';
import { isUsername } from '../names/identity.js';
import type { Person } from '../names/user-pattern.js';
import { recentState } from '../sessions/session.js';
import { hasEnded } from '../sessions/sign-outs.js';
import type { Attempt } from './attempt.js';
import { assignedLifetime } from './auth-clause.js';
import { failure, openFailure, type Failure } from './failure.js';
import type { Progress } from './progress.js';

export interface Issued {
  readonly kind: 'success';
  readonly credentials: Credentials;
  readonly cookie: Cookie;
}

/** Room for Domain, Path and the other attributes, which some browsers count. */
function attributeBytes({ jurisdiction, scope }: Attempt): number {
  return (
    64 +
    jurisdiction.setting('FEDERATION_DOMAIN').length +
    jurisdiction.setting('COOKIE_PATH', scope).length
  );
}

/** Makes the credentials and the session cookie of a user who has signed in. */
export async function issueCredentials(
  attempt: Attempt,
  person: Person,
  progress: Progress,
): Promise<Issued | Failure> {
  const { jurisdiction, scope } = attempt;
  const rolesLimit = jurisdiction.setting('ROLE_STRING_MAX_LENGTH', scope);
  if (person.roles.length > rolesLimit) {
    return openFailure(
      802,
      `the roles are over the ROLE_STRING_MAX_LENGTH of ${rolesLimit} characters`,
    );
  }
  const lifetime =
    assignedLifetime(attempt) ??
    progress.lifetime ??
    jurisdiction.setting('CREDENTIALS_LIFETIME_SECS', scope) ??
    jurisdiction.setting('AUTH_CREDENTIALS_DEFAULT_LIFETIME_SECS', scope);
  const names = [...new Set([person.username, ...progress.accounts.filter(isUsername)])];
  const accounts = await Promise.all(names.map((name) => Account.ofOrByName(jurisdiction, name)));
  const credentials: Credentials = {
    federation: person.federation,
    jurisdiction: person.jurisdiction,
    username: person.username,
    roles: person.roles,
    ip: attempt.address,
    authTime: attempt.startedAt,
    expires: Math.min(jurisdiction.now() + lifetime * 1000, progress.notAfter ?? Infinity),
    authStyle: describeStyles(progress.styles),
    unique: newUnique(),
    uaHash: hashUserAgent(attempt.userAgent),
    accounts: names.slice(1),
    marks: marksOf(accounts),
    secondFactorAt: progress.secondFactorAt,
    profile: progress.profile,
  };
  if (await hasEnded(jurisdiction, credentials))
    return failure(800, 'the account was changed during the sign-in');
  const cookie = {
    name: cookieName(jurisdiction, person),
    value: sealCredentials((await recentState(jurisdiction)).keys, credentials),
  };
  if (cookie.name.length + cookie.value.length + attributeBytes(attempt) > MAX_COOKIE_BYTES) {
    return openFailure(
      802,
      `the cookie would be over the limit of ${MAX_COOKIE_BYTES} bytes; the user has too many roles`,
    );
  }
  return { kind: 'success', credentials, cookie };
}
