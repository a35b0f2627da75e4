import { setTimeout as sleep } from 'node:timers/promises';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Credentials } from '../credentials/credentials.js';
import { foldCase, sameName, type Identity } from '../names/identity.js';
import { parseUserPattern } from '../names/user-pattern.js';
import { getAll } from '../store/entries.js';
import { flatFormat, Records, type RecordFormat } from '../store/records.js';
import { changesAround } from './changes.js';
import { noteEnding } from './notes.js';

const SIGN_OUT = flatFormat<{ expires: number }>(1, { expires: 'number' });

/** Revokes the sessions issued up to a time, except the one with a `spared` cookie or session id. */
type Cutoff = readonly [identity: string, time: number, ...spared: string[]];

/** What a revocation goes by, which a session's record has too. */
type Revocable = Pick<
  Credentials,
  keyof Identity | 'accounts' | 'marks' | 'authTime' | 'unique' | 'sessionId'
>;

function cuts([, time, ...spared]: Cutoff, { authTime, unique, sessionId }: Revocable): boolean {
  return authTime <= time && !spared.some((id) => id === unique || id === sessionId);
}

function isCutoff(value: unknown): value is Cutoff {
  return Array.isArray(value) && typeof value[0] === 'string' && typeof value[1] === 'number';
}

// One record holds every spelling of a name, since NAME_COMPARE may differ between readers.
const CUTOFFS: RecordFormat<{ cutoffs: readonly Cutoff[] }> = {
  version: 1,
  read: ({ cutoffs }) =>
    Array.isArray(cutoffs) && cutoffs.every(isCutoff) ? { cutoffs } : undefined,
};

async function end<T extends object>(
  jurisdictions: readonly Jurisdiction[],
  format: RecordFormat<T>,
  keys: readonly string[],
  change: (current: T | undefined, key: string) => T,
): Promise<void> {
  for (const [store, changes] of changesAround(jurisdictions)) {
    const records = new Records(store, format);
    await changes.make(keys, (text, key) => records.encode(change(records.decode(text, key), key)));
  }
}

function cutoffKey(identity: string): string {
  return `ended/${foldCase(identity).replaceAll(':', '/')}`;
}

/** Revokes a session, and so every copy of its cookie. */
export async function signOut(
  jurisdiction: Jurisdiction,
  { username, unique, expires }: Pick<Credentials, 'username' | 'unique' | 'expires'>,
): Promise<void> {
  await end([jurisdiction], SIGN_OUT, [`signout/${unique}`], () => ({ expires }));
  await noteEnding([jurisdiction], username);
}

/**
 * Revokes the sessions issued so far, except `spared`, that have this username and come from one of
 * the `issuers`: each a `FED::JUR` or a fingerprint. For an account here, use endSessions().
 */
export async function cutOff(
  jurisdictions: readonly Jurisdiction[],
  issuers: readonly string[],
  username: string,
  spared?: Credentials,
): Promise<void> {
  const names = [...new Set(issuers)].map((issuer) => `${issuer}:${username}`);
  const now = Math.max(...jurisdictions.map((each) => each.now()));
  await end(jurisdictions, CUTOFFS, [...new Set(names.map(cutoffKey))], (current, key) => {
    const before = current?.cutoffs ?? [];
    const fresh = names
      .filter((name) => cutoffKey(name) === key)
      .map((name): Cutoff => {
        const old = before.find(([other]) => other === name);
        const time = Math.max(now, old?.[1] ?? 0);
        return spared && !(old && cuts(old, spared))
          ? [name, time, spared.unique, spared.sessionId ?? spared.unique]
          : [name, time];
      });
    return { cutoffs: [...before.filter(([name]) => !names.includes(name)), ...fresh] };
  });
  await noteEnding(jurisdictions, username);
  // So that a sign-in which follows at once falls after the cutoff.
  await sleep(2);
}

function cutoffNames({ federation, jurisdiction, username, accounts, marks }: Revocable): string[] {
  return [`${federation}::${jurisdiction}`, ...marks].flatMap((place) =>
    [username, ...accounts].map((name) => `${place}:${name}`),
  );
}

/** The keys of the `state` store that can revoke a session. */
export function revocationKeys(credentials: Revocable): string[] {
  return [`signout/${credentials.unique}`, ...cutoffNames(credentials).map(cutoffKey)];
}

/** Whether a session has been signed out, and whether a cutoff has reached it. */
export async function endingsOf(
  jurisdiction: Jurisdiction,
  credentials: Revocable,
): Promise<{ isSignedOut: boolean; isCutOff: () => boolean }> {
  const store = jurisdiction.store('state');
  const names = cutoffNames(credentials);
  const [signedOut, ...texts] = await getAll(store, revocationKeys(credentials));
  const isCut = (name: string, index: number): boolean =>
    texts[index] !== undefined &&
    (new Records(store, CUTOFFS).decode(texts[index], cutoffKey(name))?.cutoffs ?? []).some(
      (cutoff) => cuts(cutoff, credentials) && sameName(cutoff[0], name, jurisdiction.naming),
    );
  return { isSignedOut: signedOut !== undefined, isCutOff: () => names.some(isCut) };
}

/** Whether a session has been revoked, by a sign-out or a cutoff. */
export async function hasEnded(
  jurisdiction: Jurisdiction,
  credentials: Revocable,
): Promise<boolean> {
  const { isSignedOut, isCutOff } = await endingsOf(jurisdiction, credentials);
  return isSignedOut || isCutOff();
}

/** The one user whom an administrator names, as `ada` or `JUR:ada`. Throws on anything else. */
export function namedUser({ naming }: Jurisdiction, text: string): Identity {
  const {
    kind,
    name: username,
    federation = naming.federation,
    jurisdiction = naming.jurisdiction,
  } = parseUserPattern(text);
  if (kind !== 'user' || federation !== naming.federation)
    throw new Error(`"${text}" is not one user of this federation`);
  return { federation, jurisdiction, username };
}
