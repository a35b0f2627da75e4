// Posts the queued logout tokens to their clients.
import pLimit from 'p-limit';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Asker } from '../credentials/readings.js';
import { httpCall } from '../modules/plumbing/http-call.js';
import { rareEntries } from '../store/entries.js';
import { DamagedRecordError } from '../store/records.js';
import { messageOf } from '../text/messages.js';
import { listenerOf, logoutPrefix, logoutRecords, type Logout } from './logout-queue.js';
import { logoutToken } from './logout-token.js';

const TIMEOUT_SECS = 5;
/** If the process that is sending a token dies, another sends it after this long. */
const CLAIM_MS = 15_000;
const LONGEST_WAIT_MS = 300_000;
const AT_ONCE = 4;

/** The keys of the logouts that are to be sent now, by client. */
export async function dueLogouts(here: Jurisdiction): Promise<Map<string, string[]>> {
  const records = logoutRecords(here);
  const due = new Map<string, string[]>();
  for (const [key, text] of await rareEntries(records.store, logoutPrefix(here))) {
    try {
      const logout = records.decode(text, key);
      if (!logout || !isDue(logout, here.now())) continue;
      const keys = due.get(logout.clientId) ?? [];
      keys.push(key);
      due.set(logout.clientId, keys);
    } catch (error) {
      if (!(error instanceof DamagedRecordError)) throw error;
    }
  }
  return due;
}

function isDue({ due, expires }: Logout, now: number): boolean {
  return due <= now && now < expires;
}

/** Undefined if another process was first. */
async function claim(here: Jurisdiction, key: string): Promise<Logout | undefined> {
  let claimed: Logout | undefined;
  await logoutRecords(here).update(key, (logout) => {
    const now = here.now();
    claimed =
      logout && isDue(logout, now)
        ? { ...logout, tries: logout.tries + 1, due: now + CLAIM_MS }
        : undefined;
    return claimed ?? logout;
  });
  return claimed;
}

async function post(jurisdiction: Jurisdiction, url: URL, logout: Logout): Promise<number> {
  const args = [['logout_token', await logoutToken(jurisdiction, logout)]] as const;
  const { status } = await httpCall(
    { url, method: 'POST', args, discardBody: true, isInternal: true },
    { jurisdiction, timeoutSecs: TIMEOUT_SECS },
  );
  // With 400 the client has read the token and refused it. Any other reply may be its proxy's.
  if (status >= 300 && status !== 400) throw new Error(`the reply has the status ${status}`);
  return status;
}

/** Sends one client's logouts. One that fails waits twice as long as the last time. */
export async function sendLogouts(
  { jurisdiction, log }: Asker,
  clientId: string,
  keys: readonly string[],
  signal: AbortSignal,
): Promise<void> {
  // A server with a newer configuration may know it.
  const listener = await listenerOf(jurisdiction, clientId);
  if (!listener) return;
  const [records, fields] = [logoutRecords(jurisdiction), { client: clientId }];
  await pLimit(AT_ONCE).map(keys, async (key) => {
    const logout = signal.aborted ? undefined : await claim(jurisdiction, key);
    if (!logout) return;
    let due: number | undefined;
    try {
      const status = await post(listener.section, listener.url, logout);
      if (status === 400) log.write('warn', 'a client has refused a logout token', fields);
      else log.write('debug', 'a client has taken a logout token', fields);
    } catch (error) {
      due = jurisdiction.now() + Math.min(1000 * 2 ** (logout.tries - 1), LONGEST_WAIT_MS);
      const outlook = due < logout.expires ? 'is to be sent again' : 'is given up';
      log.write('warn', `a logout token ${outlook}: ${messageOf(error)}`, fields);
    }
    if (signal.aborted) return;
    await records.update(key, (current) =>
      current && due !== undefined ? { ...current, due } : undefined,
    );
  });
}
