import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Account } from '../src/accounts/account.js';
import { marksOf } from '../src/accounts/end-sessions.js';
import { cookieName } from '../src/credentials/cookies.js';
import { newUnique, openCredentials, sealCredentials } from '../src/credentials/credentials.js';
import { federationKeys } from '../src/credentials/keys.js';
import { findRecord, saveRecord } from '../src/sessions/records.js';
import { inBatches } from '../src/store/batches.js';
import { verdict } from '../test/support/access.js';
import { atEnd, type Files } from '../test/support/cleanup.js';
import { client, load, roles } from '../test/support/site.js';
import { requestFile, type Load } from './load.js';
import {
  accessCheck,
  clause,
  fill,
  GRANTED,
  names,
  ruleFiles,
  startSite,
  type Site,
} from './sites.js';

/** A session's use is written once in this time. */
const USE_PERIOD_MS = 60_000;
const CHANGES_A_SECOND = 20;

/** Signs user0 in, and copies that session for every user, which is far quicker than a sign-in each. */
async function makeSessions(site: Site, count: number): Promise<string[]> {
  const configuration = load(site.home);
  const [here] = configuration.jurisdictions;
  const keys = await federationKeys(here);
  const model = openCredentials(keys, (await site.cookieFor('user0')).replace(/^.*?=/, ''));
  const stored = model && (await findRecord(here, model));
  if (!model || !stored) throw new Error('a sign-in has left no record of its session');
  const copy = async (username: string): Promise<string> => {
    const marks = marksOf([await Account.ofOrByName(here, username)]);
    const own = { username, marks, unique: newUnique(), sessionId: newUnique() };
    // As on a site that has been running, their uses do not all fall due at once.
    const lastUse = Date.now() - Math.floor(Math.random() * USE_PERIOD_MS);
    await saveRecord(here, { ...stored.record, ...own, lastUse });
    const credentials = { ...model, ...own };
    return `${cookieName(here, credentials)}=${sealCredentials(keys, credentials)}`;
  };
  const cookies: string[] = [];
  for await (const batch of inBatches(names(count), 1000))
    cookies.push(...(await Promise.all(batch.map(copy))));
  await configuration.stores.close();
  return cookies;
}

/** A site whose every user has an account, roles that a file keeps current, and a session. */
export async function populatedSite(count: number, lines = '', files: Files = ruleFiles(100)) {
  const body = `${lines}\nVFS "[roles]dacs-kwv-fs:roles"\n${clause('simple')}${roles('local', 'URL "roles"')}`;
  const granted = names(count).map((name) => `${name}:staff,ops/oncall\n`);
  const site = await startSite(body, {
    files: { ...files, roles: granted.join('') },
    prepare: (each) => fill(each, 'simple', names(count), () => ({ enabled: true })),
  });
  return { ...site, cookies: await makeSessions(site, count) };
}

export type PopulatedSite = Awaited<ReturnType<typeof populatedSite>>;

export function busySite(count: number, lines = ''): Promise<PopulatedSite> {
  return populatedSite(count, `${lines}\nACS_INACTIVITY_LIMIT_SECS 1800`);
}

/** An access check for each session in turn. */
export function checksOf({ port, cookies }: PopulatedSite, rules = 100): Load {
  const requests = requestFile(cookies.length, (index) =>
    accessCheck(index % rules, cookies[index]),
  );
  return { port, requests, expect: GRANTED };
}

/** Returns how to have users sign in and out, 20 of each a second, for so many seconds. */
export function comingAndGoing(origin: string, users: number): (seconds: number) => Promise<void> {
  const agent = new Agent({ keepAlive: true });
  atEnd(() => agent.destroy());
  const site = client(origin, { agent });
  let visits = 0;
  const visit = async (delayMs: number): Promise<void> => {
    const username = `user${(++visits * 7919) % users}`;
    await sleep(delayMs);
    const cookie = await site.cookieFor(username);
    await site.post('dacs_signout', {}, { cookie });
    if ((await verdict(site, '/area0/page.html', cookie)) !== '902')
      throw new Error(`${username} is not signed out`);
  };
  return async (seconds) => {
    const delays = Array.from(
      { length: seconds * CHANGES_A_SECOND },
      (_, index) => (index * 1000) / CHANGES_A_SECOND,
    );
    await Promise.all(delays.map(visit));
  };
}
