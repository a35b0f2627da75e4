import { Account } from '../src/accounts/account.js';
import { marksOf } from '../src/accounts/end-sessions.js';
import { cookieName } from '../src/credentials/cookies.js';
import { newUnique, openCredentials, sealCredentials } from '../src/credentials/credentials.js';
import { federationKeys } from '../src/credentials/keys.js';
import { findRecord, saveRecord } from '../src/sessions/records.js';
import { inBatches } from '../src/store/batches.js';
import type { Files } from '../test/support/cleanup.js';
import { load, roles } from '../test/support/site.js';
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
  for await (const batch of inBatches(names(count)))
    cookies.push(...(await Promise.all(batch.map(copy))));
  await configuration.stores.close();
  return cookies;
}

interface Population {
  readonly lines?: string;
  readonly files?: Files;
  /** Of everyone's password. Without it, a name is enough to sign in. */
  readonly hash?: string;
  readonly port?: number;
}

/** A site whose every user has an account, roles that a file keeps current, and a session. */
export async function populatedSite(
  count: number,
  { lines = '', files = ruleFiles(100), hash, port }: Population = {},
) {
  const [module, itemType] = hash ? ['passwd', 'passwds'] : ['simple', 'simple'];
  const body = `${lines}\nVFS "[roles]dacs-kwv-fs:roles"\n${clause(module)}${roles('local', 'URL "roles"')}`;
  const granted = names(count).map((name) => `${name}:staff,ops/oncall\n`);
  const site = await startSite(body, {
    port,
    files: { ...files, roles: granted.join('') },
    prepare: (each) => fill(each, itemType, names(count), () => ({ enabled: true, hash })),
  });
  return { ...site, cookies: await makeSessions(site, count) };
}

export type PopulatedSite = Awaited<ReturnType<typeof populatedSite>>;

/** An access check for each session in turn. */
export function checksOf({ port, cookies }: PopulatedSite, rules = 100): Load {
  const requests = requestFile(cookies.length, (index) =>
    accessCheck(index % rules, cookies[index]),
  );
  return { port, requests, expect: GRANTED };
}
