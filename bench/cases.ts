import { availableParallelism } from 'node:os';
import { hashPassword } from '../src/accounts/hashes/hashes.js';
import { atEnd } from '../test/support/cleanup.js';
import { startPostgres } from '../test/support/servers/postgres.js';
import { PASSWORD } from '../test/support/site.js';
import { bareFastify, bareFlow, bareHashRate } from './bare.js';
import { busySite } from './busy.js';
import { ownFlow } from './code-flow.js';
import { lemonLdapAccess, lemonLdapFlow, lemonLdapSignIn } from './lemonldap.js';
import { drive, requestFile, type Load, type Reader, type Reading } from './load.js';
import { apacheWithTickets, behindApache, behindHaproxy, behindNginx } from './proxies.js';
import { checksOf, populatedSite } from './sessions.js';
import { importUsers } from './sheets.js';
import {
  clause,
  fill,
  groupFiles,
  names,
  ruleFiles,
  SIGNED_IN,
  signIn,
  startSite,
} from './sites.js';

/** Sets a case up, and returns how to take one reading of it. */
type Case = () => Promise<Reader>;

// Replies still on their way are not counted, which would tell in a short reading of a slow case.
const SLOW = 3;
const IMPORTED = 10_000;

/** Made on first use, and again after the group's servers have been stopped. */
function shared<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () => {
    if (!made) atEnd(() => (made = undefined));
    return (made ??= make());
  };
}

const rateOnly = ({ rate, cpuUs }: Reading): Reading => ({ rate, cpuUs });

const rate =
  (make: () => Promise<Load>, stretch = 1): Case =>
  () =>
    make().then((load) => (seconds) => drive(load, seconds * stretch).then(rateOnly));

const stored = shared(() => hashPassword(PASSWORD));
const small = shared(() => populatedSite(1000));
const access = shared(async () => checksOf(await small()));
const withPasswords = shared(async () => {
  const lines = 'ADMIN_IDENTITY "HQ:user0"';
  const site = await populatedSite(1000, { lines, hash: await stored() });
  const requests = requestFile(1000, (index) => signIn(`user${index}`, PASSWORD));
  return {
    site,
    checks: checksOf(site),
    signIns: { port: site.port, requests, expect: SIGNED_IN },
  };
});

async function onPostgres(): ReturnType<typeof busySite> {
  const postgres = await startPostgres();
  const url = await postgres.newDatabase();
  const stores = ['simple', 'state', 'user_info'].map((type) => `VFS "[${type}]${url}"`);
  const site = await busySite(100_000, stores.join('\n'));
  // Or autovacuum would do it during a reading.
  await postgres.query(url, 'VACUUM ANALYZE');
  return site;
}

const busy =
  (make: () => ReturnType<typeof busySite>): Case =>
  async () => {
    const site = await make();
    return async (seconds) => {
      // Work falls due during other cases' turns, which a site in steady use would have done by now.
      await site.goThrough();
      return rateOnly(await site.use(seconds));
    };
  };

const signIns = (count: number, workers = 1): Case =>
  rate(async () => {
    const site = await startSite(clause('simple'), {
      workers,
      prepare: (each) => fill(each, 'simple', names(count), () => ({ enabled: true })),
    });
    // One failure, so that the throttle has a table to consult.
    await site.signIn({ USERNAME: 'nobody', PASSWORD: 'wrong' });
    // Spread over all the accounts, so that no cache flatters a large store.
    const requests = requestFile(count, (index) => signIn(`user${(index * 7919) % count}`));
    return { port: site.port, requests, expect: SIGNED_IN };
  });

const rules = (count: number): Case =>
  rate(async () => checksOf(await populatedSite(1000, { files: ruleFiles(count) }), count));

const groups = (count: number): Case =>
  rate(async () => {
    const lines = 'VFS "[groups]dacs-fs:groups"';
    return checksOf(await populatedSite(1000, { lines, files: groupFiles(count) }));
  });

export const CASES: Record<string, Case> = {
  access: rate(access),
  bare: rate(async () => ({ port: await bareFastify(), requests: (await access()).requests })),
  busy: busy(() => busySite(100_000)),
  'busy-10k': busy(() => busySite(10_000)),
  'busy-postgres': busy(onPostgres),
  nginx: rate(() => small().then(behindNginx)),
  'nginx-lemonldap': rate(lemonLdapAccess),
  apache: rate(() => small().then(behindApache)),
  'apache-tkt': rate(apacheWithTickets),
  haproxy: rate(() => small().then(behindHaproxy)),
  'sign-in': signIns(1000),
  'sign-in-workers': signIns(1000, availableParallelism()),
  'sign-in-lemonldap': rate(lemonLdapSignIn),
  argon2: rate(async () => (await withPasswords()).signIns, SLOW),
  'argon2-bare': () => stored().then((hash) => (seconds) => bareHashRate(hash, seconds * SLOW)),
  async 'p99-quiet'() {
    const { checks } = await withPasswords();
    return (seconds) => drive(checks, seconds);
  },
  async 'p99-flood'() {
    const { checks, signIns: flood } = await withPasswords();
    return async (seconds) =>
      (await Promise.all([checks, flood].map((each) => drive(each, seconds * SLOW))))[0];
  },
  async 'p99-import'() {
    const { site, checks } = await withPasswords();
    let edition = 0;
    return async () => {
      const [cookie, users] = [await site.cookieFor('user0'), names(IMPORTED, `new${++edition}-`)];
      return drive(checks, importUsers(site, cookie, users, edition));
    };
  },
  openid: rate(ownFlow),
  'openid-bare': rate(bareFlow),
  'openid-lemonldap': rate(lemonLdapFlow),
  'users-100k': signIns(100_000),
  'users-10k': signIns(10_000),
  'groups-1000': groups(1000),
  'groups-100': groups(100),
  'rules-1000': rules(1000),
  'rules-100': rules(100),
};
