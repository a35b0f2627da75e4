// What the protocol's steps know of users. Every code and user's token names a login by its key.
import { hash } from 'node:crypto';
import { accountOfIdentity, type Account } from '../accounts/account.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { newUnique, type Credentials } from '../credentials/credentials.js';
import { sameIdentity, type Identity } from '../names/identity.js';
import { findRecord, nameHash } from '../sessions/records.js';
import { clientsOf, hasClients, type Client } from './clients.js';
import {
  keptUntil,
  loginRecords,
  loginsAt,
  loginWithKey,
  placeOf,
  saveAliases,
  sessionIdOf,
  snapshotOf,
  type Login,
} from './logins.js';
import { closeLogin } from './logout-queue.js';
import { subjectInSession, subjectOf } from './subjects.js';

export type { Login } from './logins.js';
export { standingOfLogin, type LoginStanding } from './standing.js';
export { subjectOf } from './subjects.js';

/** How long offline tokens last, from the sign-in that has asked for them. */
export const OFFLINE_SECS = 90 * 86_400;

function pairHash(here: Jurisdiction, client: Client, person: Credentials, sub: string): string {
  const parts = JSON.stringify([here.fullName, client.id, sessionIdOf(person), sub]);
  return hash('sha256', parts, 'hex').slice(0, 24);
}

/** The part of a key that the session and the client decide. */
function stemOf(here: Jurisdiction, client: Client, person: Credentials, sub: string): string {
  return `${nameHash(person.username)}.${pairHash(here, client, person, sub)}`;
}

/** Whether a client has got a `sid` from this session, even if it has revoked that login since. */
export function isSidOf(
  here: Jurisdiction,
  client: Client,
  person: Credentials,
  { sub, sid }: Pick<Login, 'sub' | 'sid'>,
): boolean {
  return sid.startsWith(pairHash(here, client, person, sub));
}

export async function findLogin(
  here: Jurisdiction,
  client: Client,
  person: Credentials,
): Promise<Login | undefined> {
  const stem = stemOf(here, client, person, await subjectOf(here, person));
  const login = await loginRecords(here.store('state')).get(placeOf(stem));
  return login?.isSignedOut ? undefined : login;
}

/** Finds or makes the session's login at a client, and adds `scope` to what it has been granted. */
export async function openLogin(
  here: Jurisdiction,
  client: Client,
  person: Credentials,
  { scope }: { readonly scope: string },
): Promise<Login> {
  const snapshot = snapshotOf(person);
  const session = (await findRecord(here, person))?.record;
  const sub = await subjectInSession(here, person, session);
  const stem = stemOf(here, client, person, sub);
  const opened = (found: Login | undefined): Login => {
    const before = found?.isSignedOut ? undefined : found;
    const scopes = new Set(`${before?.scope ?? ''} ${scope}`.split(' ').filter(Boolean));
    const granted = [...scopes].join(' ');
    if (before?.scope === granted && before.person.unique === person.unique) return before;
    const isOffline = scopes.has('offline_access');
    // With no record, nothing here would hear that the user has left or lost a role.
    const until = session ? person.authTime + OFFLINE_SECS * 1000 : person.expires;
    const offlineUntil = isOffline ? Math.max(until, person.expires) : undefined;
    const sid = before?.sid ?? pairHash(here, client, person, sub) + newUnique();
    return {
      key: `${stem}.${sid}`,
      provider: here.fullName,
      clientId: client.id,
      sub,
      sid,
      username: person.username,
      scope: granted,
      isOffline,
      offlineUntil,
      created: before?.created ?? here.now(),
      expires: keptUntil(person, offlineUntil),
      person: snapshot,
      session: isOffline ? session : undefined,
    };
  };
  const records = loginRecords(here.store('state'));
  const known = await records.get(placeOf(stem));
  let login = opened(known);
  if (login === known) return login;
  await saveAliases(here, login);
  await records.updateGrouped(placeOf(stem), (current) => (login = opened(current)));
  return login;
}

/** Ends all of a login's tokens and its consent, and has its client told. */
export async function endLogin(here: Jurisdiction, key: string): Promise<void> {
  const login = await loginWithKey(here, key);
  if (login) await closeLogin(here, login);
}

/** Logins, each with a section that has its client. Some may have ended, and wait to be removed. */
export type Held = readonly (readonly [Jurisdiction, Login])[];

async function heldAround(
  jurisdictions: readonly Jurisdiction[],
  username: string,
  isTheirs: (person: Identity) => boolean,
): Promise<Held> {
  const held = new Map<string, [Jurisdiction, Login]>();
  for (const section of new Set(jurisdictions.flatMap(({ federation }) => federation))) {
    const clients = await clientsOf(section);
    if (clients.size === 0) continue;
    for await (const login of loginsAt(section, nameHash(username)))
      if (clients.has(login.clientId) && isTheirs(login.person))
        held.set(login.key, [section, login]);
  }
  return [...held.values()];
}

/** An account's logins at every jurisdiction of its federation. */
export function heldByAccount(account: Account): Promise<Held> {
  return heldAround(
    account.jurisdictions,
    account.username,
    ({ federation, jurisdiction, username }) =>
      account.isNamed(username) && account.isAt(`${federation}::${jurisdiction}`),
  );
}

/** As heldByAccount(), and for a user of another server's jurisdiction too. */
export async function heldByPerson(here: Jurisdiction, person: Identity): Promise<Held> {
  if (!here.federation.some(hasClients)) return [];
  const account = await accountOfIdentity(here, person);
  return account
    ? heldByAccount(account)
    : heldAround([here], person.username, (each) => sameIdentity(each, person, here.naming));
}

export async function loginsOf(account: Account): Promise<Login[]> {
  return (await heldByAccount(account)).map(([, login]) => login);
}
