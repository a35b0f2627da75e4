import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Cookie } from '../credentials/cookies.js';
import { hashUserAgent, type Credentials } from '../credentials/credentials.js';
import { federationKeys, type KeyRing } from '../credentials/keys.js';
import { revocationInAnyReading, scopesOf, type Asker } from '../credentials/readings.js';
import { revocationsOf, type Revocation } from '../credentials/revocations.js';
import { formatIdentity, sameIdentity } from '../names/identity.js';
import { recently } from '../store/recent.js';
import { DamagedRecordError } from '../store/records.js';
import { isKnownAlive, isStillAlive, verify, type Verified } from './cache.js';
import { applySelection } from './selection.js';
import { signOutStamp } from './sign-outs.js';

/** Who is asking, as far as the engine needs to know. */
export interface Caller extends Asker {
  readonly address: string;
  readonly userAgent: string;
  /** For a sign-in by way of another site: where the user comes back, and the state that ties them to it. */
  readonly redirectState?: () => { readonly callback: string; readonly state: string };
  /** In place of a password: the fields of an HTTP Digest response, as a form. */
  readonly digest?: string;
  /** A command, whose user can read the stores anyway, and so is not throttled. */
  readonly isLocal?: boolean;
  /** The SSL_ variables. */
  readonly connection: () => ReadonlyMap<string, string>;
}

export interface Session {
  /** The good credentials that count: all, or those that the user has selected. */
  readonly credentials: readonly Credentials[];
  readonly all: readonly Credentials[];
  readonly hasSelection: boolean;
  /** One of the cookies has not been found good before. */
  readonly isNew: boolean;
  /** Set if the request as a whole must be refused. */
  readonly fault?: 'duplicate' | 'too many' | 'denied';
}

export interface SharedState {
  readonly keys: KeyRing;
  readonly revocations: readonly Revocation[];
  /** Undefined while the store cannot be read, which matters only to those who have a cookie. */
  readonly stamp: string | undefined;
}

async function stateOf(jurisdiction: Jurisdiction): Promise<SharedState> {
  return {
    keys: await federationKeys(jurisdiction),
    revocations: await revocationsOf(jurisdiction),
    stamp: await signOutStamp(jurisdiction).catch(() => undefined),
  };
}

export const recentState = recently(stateOf);

function reasonInCookie(caller: Caller, credentials: Credentials): string | undefined {
  const { jurisdiction, log } = caller;
  const scopes = scopesOf(caller);
  if (credentials.expires <= jurisdiction.now()) return 'they have expired';
  if (credentials.ip !== caller.address) {
    const verifyIp = scopes.map((scope) => jurisdiction.setting('VERIFY_IP', scope));
    if (verifyIp.includes(true)) return 'they were issued to another address';
    if (verifyIp.includes('warn'))
      log.write('warn', 'credentials come from another address', { issued_to: credentials.ip });
  }
  const isMoved =
    scopes.some((scope) => jurisdiction.setting('VERIFY_UA', scope)) &&
    credentials.uaHash !== hashUserAgent(caller.userAgent);
  return isMoved ? 'they were issued to another User-Agent' : undefined;
}

async function reasonInStore(
  { jurisdiction, log }: Caller,
  verified: Verified,
  stamp: string | undefined,
): Promise<string | undefined> {
  try {
    return (await isStillAlive(jurisdiction, verified, stamp)) ? undefined : 'they have been ended';
  } catch (error) {
    if (!(error instanceof DamagedRecordError)) throw error;
    log.write('error', error.message);
    return 'their state cannot be read';
  }
}

/**
 * Stale and damaged cookies are left out. With `mayLag`, for requests that change nothing,
 * what other processes have changed in the last moment may be missed.
 */
export async function readSession(
  caller: Caller,
  cookies: readonly Cookie[],
  mayLag = false,
): Promise<Session> {
  const { jurisdiction, log } = caller;
  const isRecent = mayLag || cookies.length === 0;
  const { keys, revocations, stamp } = isRecent
    ? (recentState.peek(jurisdiction) ?? (await recentState(jurisdiction)))
    : await stateOf(jurisdiction);
  const all: Credentials[] = [];
  let isNew = false;
  for (const cookie of cookies) {
    const verified = verify(jurisdiction, keys, cookie);
    if (!verified) {
      log.write('debug', 'a cookie is ignored: it holds no authentic credentials');
      continue;
    }
    const { credentials } = verified;
    isNew ||= verified.stamp === undefined;
    let reason = reasonInCookie(caller, credentials);
    if (!(mayLag && isKnownAlive(verified, stamp)))
      reason ??= await reasonInStore(caller, verified, stamp);
    if (revocations.length > 0)
      reason ??=
        (await revocationInAnyReading(revocations, 'credentials', [credentials], caller)) &&
        'they are revoked';
    if (reason === undefined) all.push(credentials);
    else
      log.write('debug', `credentials are ignored: ${reason}`, {
        identity: formatIdentity(credentials),
      });
  }
  const selected =
    cookies.length > all.length ? applySelection(jurisdiction, keys, cookies, all) : undefined;
  const credentials = selected ?? all;
  let fault: Session['fault'];
  if (
    all.length > 1 &&
    all.some(
      (each, index) =>
        all.findIndex((other) => sameIdentity(each, other, jurisdiction.naming)) < index,
    )
  )
    fault = 'duplicate';
  else if (
    scopesOf(caller).some(
      (scope) => credentials.length > jurisdiction.setting('ACS_CREDENTIALS_LIMIT', scope),
    )
  )
    fault = 'too many';
  else if (
    revocations.length > 0 &&
    (await revocationInAnyReading(revocations, 'request', all, caller))
  )
    fault = 'denied';
  return {
    credentials: fault ? [] : credentials,
    all,
    hasSelection: selected !== undefined,
    isNew,
    fault,
  };
}
