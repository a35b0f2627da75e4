import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Scope } from '../expr/scope.js';
import type { Log } from '../log/log.js';
import { formatIdentity, sameIdentity } from '../names/identity.js';
import { DamagedRecordError } from '../store/records.js';
import { cookieName, type Cookie } from './cookies.js';
import { hashUserAgent, openCredentials, type Credentials } from './credentials.js';
import { hasEnded } from './endings.js';
import { federationKeys } from './keys.js';
import { findRevocation } from './revocations.js';

/** Who is asking, as far as the engine needs to know. */
export interface Caller {
  readonly jurisdiction: Jurisdiction;
  readonly scope: Scope;
  readonly log: Log;
  readonly address: string;
  readonly userAgent: string;
  /** For a sign-in by way of another site: where the user comes back, and the mark of this trip. */
  readonly detour?: () => { readonly callback: string; readonly state: string };
  /** The SSL_ variables. */
  readonly connection: () => ReadonlyMap<string, string>;
}

export interface Session {
  readonly credentials: readonly Credentials[];
  /** Set if the request as a whole must be refused. */
  readonly fault?: 'duplicate' | 'too many' | 'denied';
}

/** What the cookie holds, if the federation sealed it under this very name. */
export async function authenticCredentials(
  jurisdiction: Jurisdiction,
  { name, value }: Cookie,
): Promise<Credentials | undefined> {
  const credentials = openCredentials(await federationKeys(jurisdiction), value);
  const belongs =
    credentials?.federation === jurisdiction.naming.federation &&
    cookieName(jurisdiction, credentials) === name;
  return belongs ? credentials : undefined;
}

async function objection(caller: Caller, credentials: Credentials): Promise<string | undefined> {
  const { jurisdiction, scope, log } = caller;
  if (credentials.expires <= jurisdiction.now()) return 'they have expired';
  if (credentials.ip !== caller.address) {
    const verify = jurisdiction.setting('VERIFY_IP', scope);
    if (verify === true) return 'they were issued to another address';
    if (verify === 'warn')
      log.write('warn', 'credentials come from another address', { issued_to: credentials.ip });
  }
  if (
    jurisdiction.setting('VERIFY_UA', scope) &&
    credentials.uaHash !== hashUserAgent(caller.userAgent)
  ) {
    return 'they were issued to another User-Agent';
  }
  try {
    if (await hasEnded(jurisdiction, credentials)) return 'they have been ended';
  } catch (error) {
    if (!(error instanceof DamagedRecordError)) throw error;
    log.write('error', error.message);
    return 'their state cannot be read';
  }
  return (await findRevocation('credentials', [credentials], caller)) && 'they are revoked';
}

/** The credentials that are good for this request. Stale and damaged cookies are left out. */
export async function goodCredentials(
  caller: Caller,
  cookies: readonly Cookie[],
): Promise<Credentials[]> {
  const good: Credentials[] = [];
  for (const cookie of cookies) {
    const credentials = await authenticCredentials(caller.jurisdiction, cookie);
    const reason = credentials ? await objection(caller, credentials) : 'they are not authentic';
    if (credentials && reason === undefined) good.push(credentials);
    else
      caller.log.write('debug', `credentials are ignored: ${reason}`, {
        identity: credentials && formatIdentity(credentials),
      });
  }
  return good;
}

export async function readSession(caller: Caller, cookies: readonly Cookie[]): Promise<Session> {
  const { jurisdiction, scope } = caller;
  const credentials = await goodCredentials(caller, cookies);
  const repeated = credentials.some((each, index) =>
    credentials.slice(0, index).some((other) => sameIdentity(each, other, jurisdiction.naming)),
  );
  if (repeated) return { credentials: [], fault: 'duplicate' };
  if (credentials.length > jurisdiction.setting('ACS_CREDENTIALS_LIMIT', scope)) {
    return { credentials: [], fault: 'too many' };
  }
  if (await findRevocation('request', credentials, caller))
    return { credentials: [], fault: 'denied' };
  return { credentials };
}
