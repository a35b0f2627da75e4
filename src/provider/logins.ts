// How logins are stored. A login says that one session has signed in to one client.
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Credentials } from '../credentials/credentials.js';
import { nameHash, SESSION_FORMAT, type SessionRecord } from '../sessions/records.js';
import { flatFormat, Records, type RecordFields, type RecordFormat } from '../store/records.js';
import type { Store } from '../store/store.js';

/** A login outlives its session by this long, so that its client can still be told. */
const GRACE_MS = 86_400_000;

type Snapshot = Omit<Credentials, 'profile' | 'apiKey' | 'needsRecord'> & {
  readonly sessionId: string;
};

/** Times are milliseconds since the epoch. */
export interface Login {
  /** The hash of the username, a hash of the session and the client, and the `sid`. */
  readonly key: string;
  /** The `FED::JUR` whose client it is. */
  readonly provider: string;
  readonly clientId: string;
  readonly sub: string;
  /** Its end is random, so that a late logout token cannot end the login that follows this one. */
  readonly sid: string;
  readonly username: string;
  /** All that has been granted. */
  readonly scope: string;
  readonly isOffline: boolean;
  /** When its offline tokens end. */
  readonly offlineUntil?: number;
  /** Its session has ended and the client has been told, so only offline tokens are left. */
  readonly isSignedOut?: boolean;
  readonly created: number;
  /** When the record may be removed. No token counts after that. */
  readonly expires: number;
  /** The session's cookie, as it was last seen. */
  readonly person: Snapshot;
  /** The session's record, by which an offline login still follows roles and directories. */
  readonly session?: SessionRecord;
}

const FLAT = flatFormat<Omit<Login, 'person' | 'session'>>(1, {
  key: 'string',
  provider: 'string',
  clientId: 'string',
  sub: 'string',
  sid: 'string',
  username: 'string',
  scope: 'string',
  isOffline: 'boolean',
  offlineUntil: 'number?',
  isSignedOut: 'boolean?',
  created: 'number',
  expires: 'number',
});

const SNAPSHOT = flatFormat<Omit<Snapshot, 'isAdministrator' | 'hasUnknownRoles'>>(1, {
  federation: 'string',
  jurisdiction: 'string',
  username: 'string',
  roles: 'string',
  ip: 'string',
  authTime: 'number',
  expires: 'number',
  authStyle: 'string',
  unique: 'string',
  uaHash: 'string',
  accounts: 'strings',
  marks: 'strings',
  sessionId: 'string',
  secondFactorAt: 'number?',
  isLasting: 'boolean?',
});

const FORMAT: RecordFormat<Login> = {
  version: 1,
  read(fields) {
    const flat = FLAT.read(fields);
    const person = SNAPSHOT.read((fields.person ?? {}) as RecordFields);
    const session = fields.session
      ? SESSION_FORMAT.read(fields.session as RecordFields)
      : undefined;
    return flat && person && (session || !fields.session)
      ? { ...flat, person, session }
      : undefined;
  },
};

/** Leads from an account to the other name, given by EXIT* or the like, that its logins lie under. */
const ALIAS = flatFormat<{ expires: number }>(1, { expires: 'number' });

export function loginRecords(store: Store): Records<Login> {
  return new Records(store, FORMAT);
}

/** A cookie with no session id gets its `unique` as one at its next sign-in. */
export function sessionIdOf({ sessionId, unique }: Credentials): string {
  return sessionId ?? unique;
}

export function snapshotOf(person: Credentials): Snapshot {
  const snapshot = SNAPSHOT.read({ ...person, sessionId: sessionIdOf(person) });
  if (!snapshot || person.apiKey !== undefined)
    throw new Error('only a session can sign in to a client');
  return snapshot;
}

export function keptUntil(person: Pick<Credentials, 'expires'>, offlineUntil = 0): number {
  return Math.max(person.expires, offlineUntil) + GRACE_MS;
}

/** Where a login with this key is stored, and so is any that takes its place. */
export function placeOf(key: string): string {
  return `login/${key.split('.', 2).join('/')}`;
}

export async function loginWithKey(here: Jurisdiction, key: string): Promise<Login | undefined> {
  if (!/^\w+\.\w+\.[\w-]+$/.test(key)) return undefined;
  const login = await loginRecords(here.store('state')).get(placeOf(key));
  return login?.key === key && login.provider === here.fullName ? login : undefined;
}

/** To be called when a login has been made, or made to last longer. */
export async function saveAliases(here: Jurisdiction, { person, expires }: Login): Promise<void> {
  const keys = person.accounts.map(
    (name) => `login-alias/${nameHash(name)}/${nameHash(person.username)}`,
  );
  if (keys.length === 0) return;
  await new Records(here.store('state'), ALIAS).update(keys, (alias) =>
    alias && alias.expires >= expires ? alias : { expires },
  );
}

/** A jurisdiction's logins, or those under one hash of a name. A damaged one is left out. */
export async function* loginsAt(here: Jurisdiction, user?: string): AsyncGenerator<Login> {
  const prefix = user === undefined ? 'login/' : `login/${user}/`;
  for await (const page of loginRecords(here.store('state')).pages(prefix))
    for (const { record } of page) if (record?.provider === here.fullName) yield record;
}

/** The logins under the hash of a name, and those for which an account of that name has vouched. */
export async function* loginsConcerning(here: Jurisdiction, user: string): AsyncGenerator<Login> {
  const [users, prefix] = [new Set([user]), `login-alias/${user}/`];
  for await (const page of new Records(here.store('state'), ALIAS).pages(prefix))
    for (const { key } of page) users.add(key.slice(prefix.length));
  for (const each of users) yield* loginsAt(here, each);
}
