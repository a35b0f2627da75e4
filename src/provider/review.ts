// Finds the logins whose sessions have ended, so that their clients are told.
import pLimit from 'p-limit';
import type { Asker } from '../credentials/readings.js';
import { revocationsOf } from '../credentials/revocations.js';
import { notePrefix } from '../sessions/notes.js';
import { rareEntries } from '../store/entries.js';
import { DamagedRecordError } from '../store/records.js';
import {
  keptUntil,
  loginRecords,
  loginsAt,
  loginsConcerning,
  placeOf,
  saveAliases,
  type Login,
} from './logins.js';
import { closeLogin } from './logout-queue.js';
import { isAboutUserAlone, isFinal, presentUser, type Present } from './standing.js';

/** So that a user whose directory is slow does not hold up the others. */
const AT_ONCE = 8;

/** What is left of a login. */
export type Life = 'session' | 'offline' | 'nothing';

/** A new sign-in makes the session last longer, and may bring other sources of roles. */
async function follow({ jurisdiction }: Asker, login: Login, present: Present): Promise<void> {
  const { person, record } = present;
  const expires = Math.max(login.expires, keptUntil(person));
  if (expires === login.expires && (!login.isOffline || record?.unique === login.session?.unique))
    return;
  await saveAliases(jurisdiction, { ...login, expires });
  await loginRecords(jurisdiction.store('state')).update(placeOf(login.key), (current) =>
    current?.key === login.key && current.expires <= expires
      ? {
          ...current,
          expires,
          session: current.isOffline ? (record ?? current.session) : undefined,
        }
      : current,
  );
}

async function judge(asker: Asker, login: Login): Promise<{ life: Life; present?: Present }> {
  // With no request, the other lines cannot be told.
  const revocations = (await revocationsOf(asker.jurisdiction)).filter(isAboutUserAlone);
  const present = await presentUser(asker, login, false, revocations);
  if (typeof present !== 'string') return { life: 'session', present };
  if (!isFinal(present)) return { life: 'session' };
  if (!login.isOffline) return { life: 'nothing' };
  const offline = await presentUser(asker, login, true, revocations);
  return { life: typeof offline === 'string' && isFinal(offline) ? 'nothing' : 'offline' };
}

/** A directory that is down ends nothing. Nor does a damaged record, though tokens are refused. */
export async function examine(
  asker: Asker,
  login: Login,
): Promise<{ life: Life; present?: Present }> {
  try {
    return await judge(asker, login);
  } catch (error) {
    if (!(error instanceof DamagedRecordError)) throw error;
    asker.log.write('error', error.message);
    return { life: login.isSignedOut ? 'offline' : 'session' };
  }
}

async function review(asker: Asker, login: Login): Promise<void> {
  const { jurisdiction } = asker;
  // Its client has been told of the sign-out, and knows when its tokens expire.
  if (login.isSignedOut && (login.offlineUntil ?? 0) <= jurisdiction.now()) return;
  const { life, present } = await examine(asker, login);
  if (present) await follow(asker, login, present);
  else if (life === 'nothing') await closeLogin(jurisdiction, login);
  else if (life === 'offline' && !login.isSignedOut)
    await closeLogin(jurisdiction, login, { keepOffline: true });
}

/** Reviews the logins of the users for whom a sign-out or a cutoff has left a note. */
export async function reviewNoted(asker: Asker): Promise<void> {
  const { jurisdiction } = asker;
  const [store, prefix] = [jurisdiction.store('state'), notePrefix(jurisdiction)];
  await pLimit(AT_ONCE).map(await rareEntries(store, prefix), async ([key, note]) => {
    for await (const login of loginsConcerning(jurisdiction, key.slice(prefix.length)))
      await review(asker, login);
    await store.update(key, (current) => (current === note ? undefined : current));
  });
}

/** Finds the endings that leave no note: expiry, inactivity, the revocation list and directories. */
export async function reviewAll(asker: Asker, signal: AbortSignal): Promise<void> {
  for await (const login of loginsAt(asker.jurisdiction)) {
    if (signal.aborted) return;
    await review(asker, login);
  }
}
