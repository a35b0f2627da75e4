import { hashPassword } from '../src/accounts/hashes/hashes.js';
import { atEnd } from '../test/support/cleanup.js';
import { serve } from '../test/support/processes.js';
import { startPostgres } from '../test/support/servers/postgres.js';
import { PASSWORD } from '../test/support/site.js';
import { bareFastify, bareHashRate } from './bare.js';
import { lemonLdap } from './lemonldap.js';
import { drive, requestFile, type Load, type Reader } from './load.js';
import { apacheWithTickets, behindNginx } from './proxies.js';
import { busySite, checksOf, comingAndGoing, populatedSite } from './sessions.js';
import { clause, fill, names, ruleFiles, SIGNED_IN, signIn, startSite } from './sites.js';

/** Sets a case up, and returns how to take one reading of it. */
type Case = () => Promise<Reader>;

// Replies still on their way are not counted, which would tell in a short reading of a slow case.
const SLOW = 2;

/** Made on first use, and again after the group's servers have been stopped. */
function shared<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () => {
    if (!made) atEnd(() => (made = undefined));
    return (made ??= make());
  };
}

async function rateOf(load: Load, seconds: number): ReturnType<Reader> {
  const { rate, cpuUs } = await drive(load, seconds);
  return { rate, cpuUs };
}

const rate =
  (make: () => Promise<Load>): Case =>
  () =>
    make().then((load) => (seconds) => rateOf(load, seconds));

const stored = shared(() => hashPassword(PASSWORD));
const small = shared(() => populatedSite(1000));
const access = shared(async () => checksOf(await small()));
const lemon = shared(lemonLdap);

const passwords = shared(async (): Promise<Load> => {
  const record = { enabled: true, hash: await stored() };
  const { port } = await startSite(clause('passwd'), {
    prepare: (each) => fill(each, 'passwds', names(1000), () => record),
  });
  const requests = requestFile(1000, (index) => signIn(`user${index}`, PASSWORD));
  return { port, requests, expect: SIGNED_IN };
});

async function onPostgres(): Promise<string> {
  const url = await (await startPostgres()).newDatabase();
  return ['simple', 'state', 'user_info'].map((type) => `VFS "[${type}]${url}"`).join('\n');
}

const busy =
  (count: number, stores?: () => Promise<string>): Case =>
  async () => {
    const site = await busySite(count, await stores?.());
    const changer = stores ? await serve(site.home) : site;
    const [load, change] = [checksOf(site), comingAndGoing(changer.origin, count)];
    return async (seconds) => (await Promise.all([rateOf(load, seconds), change(seconds)]))[0];
  };

const signIns = (count: number): Case =>
  rate(async () => {
    const site = await startSite(clause('simple'), {
      prepare: (each) => fill(each, 'simple', names(count), () => ({ enabled: true })),
    });
    // One failure, so that the throttle has a table to consult.
    await site.signIn({ USERNAME: 'nobody', PASSWORD: 'wrong' });
    // Spread over all the accounts, so that no cache flatters a large store.
    const requests = requestFile(count, (index) => signIn(`user${(index * 7919) % count}`));
    return { port: site.port, requests, expect: SIGNED_IN };
  });

const rules = (count: number): Case =>
  rate(async () => checksOf(await populatedSite(1000, '', ruleFiles(count)), count));

export const CASES: Record<string, Case> = {
  access: rate(access),
  bare: rate(async () => ({ port: await bareFastify(), requests: (await access()).requests })),
  busy: busy(100_000),
  'busy-10k': busy(10_000),
  'busy-postgres': busy(100_000, onPostgres),
  nginx: rate(async () => behindNginx(await small())),
  'nginx-lemonldap': rate(async () => (await lemon()).access),
  'apache-tkt': rate(apacheWithTickets),
  'sign-in': signIns(1000),
  'sign-in-lemonldap': rate(async () => (await lemon()).signIn),
  argon2: () => passwords().then((load) => (seconds) => rateOf(load, seconds * SLOW)),
  'argon2-bare': () => stored().then((hash) => (seconds) => bareHashRate(hash, seconds * SLOW)),
  'users-100k': signIns(100_000),
  'users-10k': signIns(10_000),
  'rules-1000': rules(1000),
  'rules-100': rules(100),
};
