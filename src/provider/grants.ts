// What the protocol's steps know of users. Every code and user's token names a login by its key.
import { hash } from 'node:crypto';
import type { Account } from '../accounts/account.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { newUnique, type Credentials } from '../credentials/credentials.js';
import { findRecord, nameHash } from '../sessions/records.js';
import { hasClients, type Client } from './clients.js';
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
import { subjectOf } from './subjects.js';

export type { Login } from './logins.js';
export { standingOfLogin, type LoginStanding } from './standing.js';
export { subjectOf } from './subjects.js';

/** How long offline tokens last, from the sign-in that has asked for them. */
export const OFFLINE_SECS = 90 * 86_400;

/** The part of a key that the session and the client decide. */
function stemOf(here: Jurisdiction, client: Client, person: Credentials, sub: string): string {
  const parts = JSON.stringify([here.fullName, client.id, sessionIdOf(person), sub]);
  return `${nameHash(person.username)}.${hash('sha256', parts, 'hex').slice(0, 24)}`;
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
  const sub = await subjectOf(here, person);
  const stem = stemOf(here, client, person, sub);
  const session = (await findRecord(here, person))?.record;
  const opened = (found: Login | undefined): Login => {
    const before = found?.isSignedOut ? undefined : found;
    const scopes = new Set(`${before?.scope ?? ''} ${scope}`.split(' ').filter(Boolean));
    const granted = [...scopes].join(' ');
    if (before?.scope === granted && before.person.unique === person.unique) return before;
    const isOffline = scopes.has('offline_access');
    // With no record, nothing here would hear that the user has left or lost a role.
    const until = session ? person.authTime + OFFLINE_SECS * 1000 : person.expires;
    const offlineUntil = isOffline ? Math.max(until, person.expires) : undefined;
    const sid = before?.sid ?? newUnique();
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
  await records.update(placeOf(stem), (current) => (login = opened(current)));
  return login;
}

/** Ends all of a login's tokens and its consent, and has its client told. */
export async function endLogin(here: Jurisdiction, key: string): Promise<void> {
  const login = await loginWithKey(here, key);
  if (login) await closeLogin(here, login);
}

/** An account's logins at one jurisdiction. Some may have ended, and wait to be removed. */
export async function loginsOfAt(here: Jurisdiction, account: Account): Promise<Login[]> {
  const logins: Login[] = [];
  for await (const login of loginsAt(here, nameHash(account.username))) {
    const { federation, jurisdiction, username } = login.person;
    if (account.isNamed(username) && account.isAt(`${federation}::${jurisdiction}`))
      logins.push(login);
  }
  return logins;
}

/** The jurisdictions at whose clients an account may have signed in. */
export function providersAround({ jurisdictions }: Account): Jurisdiction[] {
  return [...new Set(jurisdictions.flatMap(({ federation }) => federation))].filter(hasClients);
}

export async function loginsOf(account: Account): Promise<Login[]> {
  const lists = await Promise.all(providersAround(account).map((at) => loginsOfAt(at, account)));
  return [...new Map(lists.flat().map((login) => [login.key, login])).values()];
}
