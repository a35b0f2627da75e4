import { Account } from '../accounts/account.js';
import { marksOf } from '../accounts/end-sessions.js';
import { storedProfile } from '../accounts/profiles.js';
import { cookieName, MAX_COOKIE_BYTES, type Cookie } from '../credentials/cookies.js';
import {
  hashUserAgent,
  newUnique,
  sealCredentials,
  type Credentials,
} from '../credentials/credentials.js';
import { describeStyles } from '../modules/plumbing/styles.js';
import { valueIn } from '../modules/plumbing/wire.js';
import { isUsername, sameIdentity } from '../names/identity.js';
import {
  NO_DIRECTORY,
  type DirectorySources,
  type Reading,
} from '../sessions/directory-sources.js';
import { findRecord, type SessionRecord } from '../sessions/records.js';
import { recentState } from '../sessions/session.js';
import { hasEnded } from '../sessions/sign-outs.js';
import type { Attempt } from './attempt.js';
import { assignedLifetime } from './assigned-lifetime.js';
import { failure, openFailure, type Failure } from './failure.js';
import type { Identified } from './identify.js';
import type { Progress } from './progress.js';

export interface Issued {
  readonly kind: 'success';
  readonly credentials: Credentials;
  readonly cookie: Cookie;
  /** To be saved before the cookie is given out. */
  readonly record: SessionRecord;
}

/** With the other headers, a larger cookie would overflow the 4 KiB that nginx has for a reply's. */
const COMFORTABLE_COOKIE_BYTES = 3000;
const MAX_USER_AGENT_LENGTH = 300;

/** Room for Domain, Path and the other attributes, which some browsers count. */
function attributeBytes({ jurisdiction, scope }: Attempt): number {
  return (
    64 +
    jurisdiction.setting('FEDERATION_DOMAIN').length +
    jurisdiction.setting('COOKIE_PATH', scope).length
  );
}

type Term = Pick<Credentials, 'authTime' | 'expires' | 'isLasting'>;

/** A lifetime that a clause or a module sets is a limit, which "Stay signed in" does not lift. */
function termOf(attempt: Attempt, progress: Progress): Term {
  const { jurisdiction, scope, args, startedAt } = attempt;
  const demanded = assignedLifetime(attempt) ?? progress.lifetime;
  const remembered =
    valueIn(args, 'REMEMBER') === '1' ? jurisdiction.setting('AUTH_REMEMBER_SECS', scope) : 0;
  const isLasting = demanded === undefined && remembered > 0;
  const lifetime = isLasting
    ? remembered
    : (demanded ??
      jurisdiction.setting('CREDENTIALS_LIFETIME_SECS', scope) ??
      jurisdiction.setting('AUTH_CREDENTIALS_DEFAULT_LIFETIME_SECS', scope));
  return {
    authTime: startedAt,
    expires: Math.min(jurisdiction.now() + lifetime * 1000, progress.notAfter ?? Infinity),
    isLasting: isLasting || undefined,
  };
}

/** Leaves the roles to the session's record if they do not fit. */
async function cookieOf(attempt: Attempt, credentials: Credentials): Promise<Cookie | Failure> {
  const { jurisdiction } = attempt;
  const { keys } = await recentState(jurisdiction);
  const name = cookieName(jurisdiction, credentials);
  const fits = (value: string, limit: number): boolean =>
    name.length + value.length + attributeBytes(attempt) <= limit;
  // A site that has raised the limit may count on the roles reaching servers with only the keys.
  const isRaised = jurisdiction.lines
    .get('ROLE_STRING_MAX_LENGTH')
    ?.some(({ length }) => length > 0);
  const whole = sealCredentials(keys, credentials);
  const isKept =
    credentials.roles === '' || fits(whole, isRaised ? MAX_COOKIE_BYTES : COMFORTABLE_COOKIE_BYTES);
  const value = isKept ? whole : sealCredentials(keys, { ...credentials, needsRecord: true });
  return fits(value, MAX_COOKIE_BYTES)
    ? { name, value }
    : openFailure(802, `the cookie would be over the limit of ${MAX_COOKIE_BYTES} bytes`);
}

function directoryOf(
  { directory = NO_DIRECTORY, profile }: Progress,
  ofRolesClauses: readonly Reading[],
): DirectorySources | undefined {
  // A later clause may have named somebody else, or brought a profile of its own.
  const entries = directory.entries.map((entry, index) => {
    const { name, email } = directory.readings[index] ?? {};
    return name === profile?.name && email === profile?.email
      ? entry
      : { ...entry, givesProfile: false };
  });
  const readings = [...directory.readings, ...ofRolesClauses];
  return entries.length + readings.length > 0 ? { ...directory, entries, readings } : undefined;
}

/** Makes the credentials, the cookie and the session's record of a user who has signed in. */
export async function issueCredentials(
  { known: attempt, person, sources, readings }: Identified,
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
  const held = attempt.held?.find((each) => sameIdentity(each, person, jurisdiction.naming));
  if (progress.stepsUp && !held) return failure(800, 'the session has ended during the step-up');
  // A step-up adds a factor, and renews nothing.
  const kept = progress.stepsUp ? held : undefined;
  const earlier = kept && (await findRecord(jurisdiction, kept))?.record;

  const vouched = [...(kept?.accounts ?? []), ...progress.accounts.filter(isUsername)];
  const names = [...new Set([person.username, ...vouched])];
  const accounts = await Promise.all(names.map((name) => Account.ofOrByName(jurisdiction, name)));
  const hasStoredProfile = kept
    ? (earlier?.hasStoredProfile ?? false)
    : !progress.profile && vouched.includes(person.username);
  const profile =
    hasStoredProfile && accounts[0] ? storedProfile(accounts[0]) : (kept ?? progress).profile;
  const { authTime, expires, isLasting } = kept ?? termOf(attempt, progress);
  const shared = {
    federation: person.federation,
    jurisdiction: person.jurisdiction,
    username: person.username,
    roles: person.roles,
    ip: attempt.address,
    authTime,
    expires,
    isLasting,
    unique: newUnique(),
    sessionId: held?.sessionId ?? held?.unique ?? newUnique(),
    accounts: names.slice(1),
    marks: marksOf(accounts),
    secondFactorAt: progress.secondFactorAt,
  };
  // The spreads come last, since on Node 20 fields that follow one slow the whole sign-in.
  const credentials: Credentials = {
    authStyle: describeStyles(progress.styles, kept?.authStyle),
    uaHash: hashUserAgent(attempt.userAgent),
    profile,
    ...shared,
  };
  if (await hasEnded(jurisdiction, credentials))
    return failure(800, 'the account was changed during the sign-in');
  const cookie = await cookieOf(attempt, credentials);
  if ('kind' in cookie) return cookie;
  const record: SessionRecord = {
    section: earlier?.section ?? jurisdiction.uri.text,
    userAgent: attempt.userAgent.slice(0, MAX_USER_AGENT_LENGTH),
    lastUse: jurisdiction.now(),
    idleSecs: jurisdiction.setting('ACS_INACTIVITY_LIMIT_SECS', scope),
    hasStoredProfile,
    passwordSource: (kept ? earlier : progress)?.passwordSource,
    sources: kept ? earlier?.sources : sources,
    directory: kept ? earlier?.directory : directoryOf(progress, readings),
    name: profile?.name,
    email: profile?.email,
    ...shared,
  };
  return { kind: 'success', credentials, cookie, record };
}
