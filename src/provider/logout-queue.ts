// The logout tokens that are still to be sent. They wait in `state`, and so survive a restart.
import type { Jurisdiction } from '../config/jurisdiction.js';
import { newUnique } from '../credentials/credentials.js';
import { nameHash } from '../sessions/records.js';
import { flatFormat, Records } from '../store/records.js';
import { clientsOf } from './clients.js';
import { loginRecords, placeOf, type Login } from './logins.js';

const GIVE_UP_MS = 86_400_000;

export interface Logout extends Pick<Login, 'clientId' | 'sub' | 'sid'> {
  readonly tries: number;
  /** No process may send it before this time. */
  readonly due: number;
  readonly expires: number;
}

const LOGOUT = flatFormat<Logout>(1, {
  clientId: 'string',
  sub: 'string',
  sid: 'string',
  tries: 'number',
  due: 'number',
  expires: 'number',
});

export function logoutRecords(here: Jurisdiction): Records<Logout> {
  return new Records(here.store('state'), LOGOUT);
}

export function logoutPrefix({ fullName }: Jurisdiction): string {
  return `logout/${nameHash(fullName)}/`;
}

/** Where a client takes logout tokens, and which section of this jurisdiction has that client. */
export async function listenerOf(
  here: Jurisdiction,
  clientId: string,
): Promise<{ section: Jurisdiction; url: URL } | undefined> {
  for (const section of here.federation.filter(({ fullName }) => fullName === here.fullName)) {
    const uri = (await clientsOf(section)).get(clientId)?.backchannelLogoutUri;
    if (uri !== undefined) return { section, url: new URL(uri) };
  }
  return undefined;
}

/**
 * Removes a login or, with `keepOffline`, all of it but its offline tokens. Its logout token is
 * queued in the same step, so that there is just one however many processes do this at once.
 */
export async function closeLogin(
  here: Jurisdiction,
  { key, clientId, sub, sid }: Login,
  { keepOffline = false } = {},
): Promise<void> {
  const [logins, place, now] = [loginRecords(here.store('state')), placeOf(key), here.now()];
  const listens = (await listenerOf(here, clientId)) !== undefined;
  const logout = { clientId, sub, sid, tries: 0, due: 0, expires: now + GIVE_UP_MS };
  let isClosed = false;
  await logins.store.update([place, logoutPrefix(here) + newUnique()], (text, at) => {
    if (at !== place) return isClosed && listens ? logoutRecords(here).encode(logout) : undefined;
    const login = logins.decode(text, at);
    isClosed = login?.key === key && !(keepOffline && login.isSignedOut);
    if (!login || !isClosed) return text;
    return keepOffline ? logins.encode({ ...login, isSignedOut: true }) : undefined;
  });
}
