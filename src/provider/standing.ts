// Whether a login's tokens still count, and for whom.
import { refreshSession } from '../auth/live-roles.js';
import type { Credentials } from '../credentials/credentials.js';
import { isIdentityVariable } from '../credentials/identity-variables.js';
import { revocationInAnyReading, type Asker } from '../credentials/readings.js';
import { revocationsOf, type Occasion, type Revocation } from '../credentials/revocations.js';
import { noteEnding } from '../sessions/notes.js';
import { findRecord, issuersOf, type SessionRecord } from '../sessions/records.js';
import { endingsOf } from '../sessions/sign-outs.js';
import { ENDED, refresherOf, standingOf, UNREADABLE } from '../sessions/standing.js';
import { DamagedRecordError } from '../store/records.js';
import { allows, clientsOf } from './clients.js';
import { loginWithKey, type Login } from './logins.js';
import { isSubjectFrom, passwordAccountsOf } from './subjects.js';

const REVOKED = 'they are revoked';
const ABOUT_USERS = new Set(['user', 'dacs_admin', 'regmatch']);

/** A login's user as they are now. */
export interface Present {
  readonly person: Credentials;
  readonly record: SessionRecord | undefined;
}

export interface LoginStanding {
  readonly login: Login;
  /** With the present roles and profile. */
  readonly person: Credentials;
  readonly emailVerified: boolean;
}

/** Whether a reason for a refusal holds for good, and is not a store or a directory that is down. */
export function isFinal(reason: string): boolean {
  return !Object.values(UNREADABLE).includes(reason);
}

/** The cookie that the session has now. A step-up or a new sign-in replaces the one that was seen. */
function latestCookie({ person }: Login, record: SessionRecord | undefined): Credentials {
  if (!record) return person;
  const { unique, authTime, expires, accounts, marks, isLasting } = record;
  const secondFactorAt = record.secondFactorAt ?? person.secondFactorAt;
  return { ...person, unique, authTime, expires, accounts, marks, isLasting, secondFactorAt };
}

async function inSession(asker: Asker, login: Login): Promise<Present | string> {
  const { jurisdiction } = asker;
  if (login.isSignedOut) return ENDED;
  const present = async (): Promise<SessionRecord | undefined> =>
    (await findRecord(jurisdiction, login.person))?.record;
  for (let record = await present(); ;) {
    const cookie = latestCookie(login, record);
    if (cookie.expires <= jurisdiction.now()) return 'they have expired';
    const found = await standingOf(
      { ...asker, refresh: refreshSession },
      cookie,
      undefined,
      undefined,
    );
    if (typeof found !== 'string') return { person: found.credentials, record };
    // A step-up between the two reads has not ended the session.
    const [before, after] = [record, (record = await present())];
    if (before?.unique === after?.unique) return found;
  }
}

async function offline({ jurisdiction, log }: Asker, login: Login): Promise<Present | string> {
  if ((login.offlineUntil ?? 0) <= jurisdiction.now()) return 'they have expired';
  const record = (await findRecord(jurisdiction, login.person))?.record ?? login.session;
  const cookie = latestCookie(login, record);
  if ((await endingsOf(jurisdiction, cookie)).isCutOff()) return ENDED;
  // In the months that it lasts, a store may be changed by something that ends no sessions.
  const accounts = await passwordAccountsOf(jurisdiction, cookie, record);
  const entries = accounts.flatMap((each) => each.entries.map(({ record }) => record));
  if (entries.some(({ enabled }) => !enabled)) return 'their account is disabled';
  // A cookie's marks hold the ids of its password accounts.
  const hadAccount = login.person.marks.some((mark) => isSubjectFrom(mark, login));
  const isIssuerKnown = issuersOf(jurisdiction, cookie).length > 0;
  if (hadAccount && isIssuerKnown && !entries.some(({ id }) => id && isSubjectFrom(id, login)))
    return 'their account is gone';
  if (!record) return { person: cookie, record };
  const issuer = refresherOf(jurisdiction, record);
  const now = issuer ? await refreshSession(issuer, record, log) : record;
  if (typeof now === 'string') return now;
  const { roles, name, email } = now;
  return { person: { ...cookie, roles, profile: { name, email } }, record };
}

/** Such a line says the same whatever the request, the client's address and the time. */
export function isAboutUserAlone({ test }: Revocation): boolean {
  const calls = [...test.calls.keys()];
  return test.reads.every(isIdentityVariable) && calls.every((name) => ABOUT_USERS.has(name));
}

/** A login's user, or why they are refused, by the session, the account and these revocations. */
export async function presentUser(
  asker: Asker,
  login: Login,
  isOffline: boolean,
  revocations: readonly Revocation[],
): Promise<Present | string> {
  const present = await (isOffline ? offline : inSession)(asker, login);
  if (typeof present === 'string') return present;
  // `disable` lets a session run out, and offline tokens would not.
  const occasions: Occasion[] = isOffline ? ['sign-in'] : ['credentials', 'request'];
  for (const occasion of occasions)
    if (await revocationInAnyReading(revocations, occasion, [present.person], asker))
      return REVOKED;
  return present;
}

/** An administrator has set it, or a link has confirmed it. Another provider's may be anyone's. */
function isEmailVerified({ person, record }: Present): boolean {
  const isOurs =
    record?.hasStoredProfile || record?.directory?.entries.some((each) => each.givesProfile);
  return Boolean(person.profile?.email && isOurs);
}

async function judge(
  asker: Asker,
  key: string,
  isOffline: boolean,
): Promise<LoginStanding | string> {
  const { jurisdiction, log } = asker;
  const login = await loginWithKey(jurisdiction, key);
  if (!login) return ENDED;
  const client = (await clientsOf(jurisdiction)).get(login.clientId);
  if (!client) return 'their client is no longer configured';
  const revocations = await revocationsOf(jurisdiction);
  const present = await presentUser(asker, login, isOffline && login.isOffline, revocations);
  if (typeof present === 'string') {
    // The client need not wait for the next sweep to be told.
    if (isFinal(present) && (isOffline || !login.isSignedOut))
      await noteEnding([jurisdiction], login.username);
    return present;
  }
  const { person } = present;
  if (client.secondFactor && person.secondFactorAt === undefined)
    return 'the client needs a second factor';
  if (!(await allows(jurisdiction, client, person, log))) return 'ALLOW refuses the user';
  return { login, person, emailVerified: isEmailVerified(present) };
}

/**
 * The one place that says whether a user's token still counts. A string is why it does not. An
 * `offline` token outlives its session, but not its account or a cutoff.
 */
export async function standingOfLogin(
  asker: Asker,
  key: string,
  { offline: isOffline = false }: { readonly offline?: boolean } = {},
): Promise<LoginStanding | string> {
  try {
    return await judge(asker, key, isOffline);
  } catch (error) {
    if (!(error instanceof DamagedRecordError)) throw error;
    asker.log.write('error', error.message);
    return UNREADABLE.state;
  }
}
