import { setTimeout as sleep } from 'node:timers/promises';
import type { Jurisdiction } from '../config/jurisdiction.js';
import {
  foldCase,
  formatIdentity,
  identityIn,
  sameName,
  type Identity,
} from '../names/identity.js';
import { parseUserPattern } from '../names/user-pattern.js';
import { getAll } from '../store/entries.js';
import { flatFormat, Records, type RecordFormat } from '../store/records.js';
import type { Store } from '../store/store.js';
import { newUnique, type Credentials } from './credentials.js';

const SIGN_OUT = flatFormat<{ expires: number }>(1, { expires: 'number' });

/** `spared` is the mark of one set of credentials that outlives it. */
type Cutoff = readonly [identity: string, time: number, spared?: string];

function cuts([, time, spared]: Cutoff, { authTime, unique }: Credentials): boolean {
  return authTime <= time && unique !== spared;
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

const STAMP_KEY = 'endings';
const STAMP = flatFormat<{ stamp: string }>(1, { stamp: 'string' });
let endings = 0;

/** Changes whenever this process has ended credentials, so that its caches can tell at once. */
export function endingsSoFar(): number {
  return endings;
}

/** Changes with every ending by any process. While it stays, what was alive still is. */
export async function endingsStamp(jurisdiction: Jurisdiction): Promise<string> {
  return (await jurisdiction.store('state').get(STAMP_KEY)) ?? '';
}

async function end<T extends object>(
  jurisdiction: Jurisdiction,
  format: RecordFormat<T>,
  key: string,
  change: (current: T | undefined) => T,
): Promise<void> {
  for (const store of stateStores(jurisdiction)) {
    const records = new Records(store, format);
    const stamp = new Records(store, STAMP).encode({ stamp: newUnique() });
    await store.update([key, STAMP_KEY], (text, each) =>
      each === key ? records.encode(change(records.decode(text, key))) : stamp,
    );
    endings++;
  }
}

function cutoffKey(identity: string): string {
  return `ended/${foldCase(identity).replaceAll(':', '/')}`;
}

/** The cookie is good at every jurisdiction of the federation, so each must hear of its end. */
function stateStores(jurisdiction: Jurisdiction): Set<Store> {
  return new Set(jurisdiction.federation.map((member) => member.store('state')));
}

/** Ends these credentials and every copy of them. */
export async function signOut(
  jurisdiction: Jurisdiction,
  { unique, expires }: Credentials,
): Promise<void> {
  await end(jurisdiction, SIGN_OUT, `signout/${unique}`, () => ({ expires }));
}

/** Ends all credentials that have been issued to the identity so far, but for `spared`. */
export async function endCredentials(
  jurisdiction: Jurisdiction,
  identity: Identity,
  spared?: Credentials,
): Promise<void> {
  const name = formatIdentity(identity);
  const now = jurisdiction.now();
  await end(jurisdiction, CUTOFFS, cutoffKey(name), (current) => {
    const old = current?.cutoffs.find(([other]) => other === name);
    const time = Math.max(now, old?.[1] ?? 0);
    const cutoff: Cutoff =
      spared && !(old && cuts(old, spared)) ? [name, time, spared.unique] : [name, time];
    return { cutoffs: [...(current?.cutoffs.filter((other) => other !== old) ?? []), cutoff] };
  });
  // So that a sign-in which follows at once falls after the cutoff.
  await sleep(2);
}

/** Ends an account's credentials at every jurisdiction that takes its accounts from this store. */
export async function endAccountCredentials(
  jurisdiction: Jurisdiction,
  itemType: string,
  store: Store,
  username: string,
): Promise<void> {
  const sharing = jurisdiction.everywhere.filter(
    (other) => other.store(itemType).location === store.location,
  );
  for (const member of new Set([jurisdiction, ...sharing])) {
    await endCredentials(member, identityIn(member.naming, username));
  }
}

export async function hasEnded(
  jurisdiction: Jurisdiction,
  credentials: Credentials,
): Promise<boolean> {
  const store = jurisdiction.store('state');
  const { federation, jurisdiction: home, username, accounts, unique } = credentials;
  const names = [username, ...accounts].map((each) =>
    formatIdentity({ federation, jurisdiction: home, username: each }),
  );
  const [signedOut, ...texts] = await getAll(store, [`signout/${unique}`, ...names.map(cutoffKey)]);
  const isCut = (name: string, index: number): boolean =>
    texts[index] !== undefined &&
    (new Records(store, CUTOFFS).decode(texts[index], cutoffKey(name))?.cutoffs ?? []).some(
      (cutoff) => cuts(cutoff, credentials) && sameName(cutoff[0], name, jurisdiction.naming),
    );
  return signedOut !== undefined || names.some(isCut);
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
