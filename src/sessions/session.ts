import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Cookie } from '../credentials/cookies.js';
import { hashUserAgent, type Credentials } from '../credentials/credentials.js';
import { federationKeys, type KeyRing } from '../credentials/keys.js';
import { revocationInAnyReading, scopesOf, type Asker } from '../credentials/readings.js';
import { revocationsOf, type Revocation } from '../credentials/revocations.js';
import { formatIdentity, sameIdentity } from '../names/identity.js';
import { recently } from '../store/recent.js';
import { verify } from './cache.js';
import { Changes } from './changes.js';
import { receiptOf, type Receipt } from './receipts.js';
import { applySelection } from './selection.js';
import { IDLE, standingOf, type Inquiry, type Standing } from './standing.js';
import { noteUse } from './use.js';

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
  /** A cookie is left out because its session was not used for too long. */
  readonly hasIdled: boolean;
  /**
   * While these can be renewed, the same cookies give this result under the same keys, revocations
   * and settings. Absent if that depends on who sends them.
   */
  readonly receipts?: readonly Receipt[];
  /** Set if the request as a whole must be refused. */
  readonly fault?: 'duplicate' | 'too many' | 'denied';
}

export interface SharedState {
  readonly keys: KeyRing;
  readonly revocations: readonly Revocation[];
  /** Undefined while the store cannot be read, which matters only to those who have a cookie. */
  readonly changes: Changes | undefined;
}

async function stateOf(jurisdiction: Jurisdiction): Promise<SharedState> {
  return {
    keys: await federationKeys(jurisdiction),
    revocations: await revocationsOf(jurisdiction),
    changes: await Changes.of(jurisdiction.store('state'))
      .catchUp()
      .catch(() => undefined),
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

function isTiedToSender({ jurisdiction, scope }: Caller): boolean {
  return Boolean(
    jurisdiction.setting('VERIFY_IP', scope) || jurisdiction.setting('VERIFY_UA', scope),
  );
}

/**
 * Stale and damaged cookies are left out. With `mayLag`, for requests that change nothing,
 * what other processes have changed in the last moment may be missed.
 */
export async function readSession(
  caller: Caller & Inquiry,
  cookies: readonly Cookie[],
  mayLag = false,
): Promise<Session> {
  const { jurisdiction, log } = caller;
  const isRecent = mayLag || cookies.length === 0;
  const { keys, revocations, changes } = isRecent
    ? (recentState.peek(jurisdiction) ?? (await recentState(jurisdiction)))
    : await stateOf(jurisdiction);
  const standings: Standing[] = [];
  const reasons: string[] = [];
  for (const cookie of cookies) {
    const verified = verify(jurisdiction, keys, cookie);
    if (!verified) {
      log.write('debug', 'a cookie is ignored: it holds no authentic credentials');
      continue;
    }
    const { credentials: sealed, standing: known } = verified;
    let found =
      reasonInCookie(caller, sealed) ??
      (await standingOf(caller, sealed, mayLag ? known : undefined, changes));
    verified.standing = typeof found === 'string' ? undefined : found;
    if (
      typeof found !== 'string' &&
      revocations.length > 0 &&
      (await revocationInAnyReading(revocations, 'credentials', [found.credentials], caller))
    )
      found = 'they are revoked';
    if (typeof found !== 'string') standings.push(found);
    else {
      reasons.push(found);
      log.write('debug', `credentials are ignored: ${found}`, { identity: formatIdentity(sealed) });
    }
  }
  const all = standings.map(({ credentials }) => credentials);
  const receipts = standings.map((each) => receiptOf(caller, each));
  for (const { use } of receipts) if (use) noteUse(use, jurisdiction.now(), log);
  const isRepeatable = reasons.length === 0 && !isTiedToSender(caller);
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
    hasIdled: reasons.includes(IDLE),
    receipts: isRepeatable && changes ? receipts : undefined,
    fault,
  };
}
