import { hash } from 'node:crypto';
import { Account } from '../src/accounts/account.js';
import { hashPassword } from '../src/accounts/hashes/hashes.js';
import { newUnique } from '../src/credentials/credentials.js';
import { lazily } from '../src/text/lazily.js';
import { startPostgres } from '../test/support/servers/postgres.js';
import { LDAP_PASSWORD, READER_PASSWORD, ROOT, startSlapd } from '../test/support/servers/slapd.js';
import { example, PASSWORD, roles } from '../test/support/site.js';
import { giveToken, hotp } from '../test/support/tokens.js';
import { drive, get, requestFile, type Load } from './load.js';
import {
  apacheWithTickets,
  bareFastify,
  bareHashRate,
  behindNginx,
  lemonLdap,
  pooledHashRate,
} from './peers.js';
import {
  accessCheck,
  clause,
  cookieOf,
  fill,
  GRANTED,
  names,
  ruleFiles,
  SIGNED_IN,
  signIn,
  startSite,
} from './sites.js';

/** Sets a case up, and returns how to take one reading of it. */
type Case = () => Promise<(seconds: number) => Promise<number>>;

/** Milliseconds from starting a server to its first right answer. */
export const startUps = new Map<string, number>();

// Replies still on their way are not counted, which would tell in a short reading of a slow case.
const SLOW = 3;

const rate =
  (make: () => Promise<Load>): Case =>
  () =>
    make().then((load) => async (seconds) => (await drive(load, seconds)).rate);
// Spread over all the accounts, so that no cache flatters a large store.
const spread = (index: number, count: number): string => `user${(index * 7919) % count}`;

const stored = lazily(() => hashPassword(PASSWORD));
const main = lazily(async () => {
  const record = { enabled: true, hash: await stored() };
  return startSite(clause('passwd'), {
    files: ruleFiles(100),
    prepare: (each) => fill(each, 'passwds', names(1000), () => record),
  });
});
const checks = lazily(async () => requestFile(1000, (index) => accessCheck(index)));
const access = async (site = main()): Promise<Load> => ({
  port: (await site).port,
  requests: await checks(),
  expect: GRANTED,
});
const passwords = lazily(async (): Promise<Load> => ({
  port: (await main()).port,
  requests: requestFile(1000, (index) => signIn(`user${index}`, PASSWORD)),
  expect: SIGNED_IN,
}));
const lemon = lazily(lemonLdap);
const postgres = lazily(startPostgres);

async function onPostgres(): Promise<string> {
  const url = await (await postgres()).newDatabase();
  return ['simple', 'state', 'user_info'].map((type) => `VFS "[${type}]${url}"`).join('\n');
}

async function signIns(
  name: string,
  count: number,
  site: Awaited<ReturnType<typeof startSite>>,
  password = '',
): Promise<Load> {
  await site.cookieFor('user0', { PASSWORD: password });
  startUps.set(name, performance.now() - site.began);
  // One failure, so that the throttle has a table to consult.
  await site.signIn({ USERNAME: 'nobody', PASSWORD: 'wrong' });
  return {
    port: site.port,
    requests: requestFile(count, (index) => signIn(spread(index, count), password)),
    expect: SIGNED_IN,
  };
}

const simple = (name: string, count: number, lines = ''): Case =>
  rate(async () =>
    signIns(
      name,
      count,
      await startSite(`${lines}\n${clause('simple')}`, {
        prepare: (each) => fill(each, 'simple', names(count), () => ({ enabled: true })),
      }),
    ),
  );

const htpasswd = (name: string, count: number): Case =>
  rate(async () => {
    const users = names(count)
      .map((user) => `${user}:{SHA}${hash('sha1', PASSWORD, 'base64')}\n`)
      .join('');
    return signIns(
      name,
      count,
      await startSite(
        clause('apache', 'OPTION "AUTH_MODULE=htpasswd"', 'OPTION "AUTH_FILE=users"'),
        { files: { users } },
      ),
      PASSWORD,
    );
  });

// Six times what the caches hold, so that none is in it when its turn comes again.
const strangers = lazily(async () => requestFile(60_000, (index) => accessCheck(index)));

const checking = (name: string, rules: number, signOuts: number): Case =>
  rate(async () => {
    const keys = Array.from({ length: signOuts }, () => `signout/${newUnique()}`);
    const site = await startSite('', {
      files: ruleFiles(rules),
      prepare: (each) => fill(each, 'state', keys, () => ({ expires: Date.now() + 7200_000 })),
    });
    await site.who(cookieOf(0));
    startUps.set(name, performance.now() - site.began);
    return {
      port: site.port,
      requests:
        signOuts > 0 ? await strangers() : requestFile(1000, (index) => accessCheck(index, rules)),
      expect: GRANTED,
    };
  });

/** Real sign-ins, whose sessions have records, and roles that are read again and again. */
async function liveSessions(): Promise<Load> {
  const file = 'VFS "[roles]dacs-kwv-fs:roles"\n';
  const site = await startSite(file + clause('simple') + roles('local', 'URL "roles"'), {
    files: {
      ...ruleFiles(100),
      roles: names(1000)
        .map((name) => `${name}:staff,ops/oncall\n`)
        .join(''),
    },
    prepare: (each) => fill(each, 'simple', names(1000), () => ({ enabled: true })),
  });
  const cookies: string[] = [];
  for (const name of names(1000)) cookies.push(await site.cookieFor(name));
  const requests = requestFile(1000, (index) => accessCheck(index, 100, cookies[index]));
  return { port: site.port, requests, expect: GRANTED };
}

/** In the order of their turns. */
export const CASES: Record<string, Case> = {
  'sign-in-unthrottled': simple('sign-in-unthrottled', 1000, 'AUTH_THROTTLE "off"'),
  'access-new': rate(async () => ({ ...(await access()), requests: await strangers() })),
  'access-new-postgres': rate(async () => ({
    ...(await access(startSite(await onPostgres(), { files: ruleFiles(100) }))),
    requests: await strangers(),
  })),
  bare: rate(async () => ({ port: await bareFastify(), requests: await checks() })),
  access: rate(access),
  'access-live': rate(liveSessions),
  credentials: rate(async () => ({
    port: (await main()).port,
    requests: requestFile(1000, (index) =>
      get('/dacs_current_credentials?FORMAT=XML', { Cookie: cookieOf(index) }),
    ),
    expect: ['-', 'name="user'],
  })),
  workers: rate(() => access(startSite('', { files: ruleFiles(100), args: ['--workers', '2'] }))),
  nginx: rate(async () => behindNginx((await main()).port)),
  'nginx-bare': rate(async () => behindNginx(await bareFastify())),
  'nginx-lemonldap': rate(async () => (await lemon()).access),
  apache: rate(apacheWithTickets),
  argon2: async () => {
    // So few requests fit into the usual warm-up that the code would still be interpreted.
    await drive(await passwords(), 60);
    return async (seconds) => (await drive(await passwords(), seconds * SLOW)).rate;
  },
  'argon2-bare': async () => async (seconds) => bareHashRate(await stored(), seconds * SLOW),
  'argon2-pooled': async () => async (seconds) => pooledHashRate(await stored(), seconds * SLOW),
  'sign-in': simple('sign-in', 1000),
  'sign-in-postgres': async () => simple('sign-in-postgres', 1000, await onPostgres())(),
  'sign-in-lemonldap': rate(async () => (await lemon()).signIn),
  'p99-quiet': () => access().then((load) => async (seconds) => (await drive(load, seconds)).p99Ms),
  'p99-flood': async () => {
    const [load, flood] = [await access(), await passwords()];
    return async (seconds) =>
      (await Promise.all([drive(load, seconds), drive(flood, seconds)]))[0].p99Ms;
  },
  ...Object.fromEntries(
    [10, 100].flatMap((thousands) => [
      [`sqlite-${thousands}k`, simple(`sqlite-${thousands}k`, thousands * 1000)],
      [
        `file-${thousands}k`,
        simple(`file-${thousands}k`, thousands * 1000, 'VFS "[simple]dacs-kwv-fs:accounts"'),
      ],
      [`htpasswd-${thousands}k`, htpasswd(`htpasswd-${thousands}k`, thousands * 1000)],
      [`sign-outs-${thousands}k`, checking(`sign-outs-${thousands}k`, 100, thousands * 1000)],
      [`rules-${thousands * 10}`, checking(`rules-${thousands * 10}`, thousands * 10, 0)],
    ]),
  ),
  ldap: rate(async () => {
    const auth =
      /<Auth[^]*<\/Auth>/.exec(
        example(
          'ldap',
          ['ldaps://ldap.example.com', (await startSlapd('0x8000')).url],
          ['dc=example,dc=com', ROOT],
        ),
      )?.[0] ?? '';
    const { port } = await startSite(auth, { files: { 'ldap-password': READER_PASSWORD } });
    return {
      port,
      requests: requestFile(3, (index) =>
        signIn(['ada', 'cafe', 'ada@example.com'][index], LDAP_PASSWORD),
      ),
      expect: SIGNED_IN,
    };
  }),
  totp: async () => {
    // A code works once, so each reading has accounts of its own.
    const [perReading, step] = [15_000, 3600];
    const { port } = await startSite(clause('token'), {
      async prepare(each) {
        const model = await giveToken(each, 'model', { step });
        const owner = Account.byName(each).asOwner();
        await fill(each, 'auth_token', names(perReading * 8), (username) => ({
          held: [{ owner, record: { ...model, username } }],
        }));
      },
    });
    let used = 0;
    return async (seconds) => {
      const code = hotp(Math.floor(Date.now() / 1000 / step));
      return (
        await drive(
          {
            port,
            requests: requestFile(perReading, () => signIn(`user${used++}`, code)),
            expect: SIGNED_IN,
          },
          seconds,
        )
      ).rate;
    };
  },
};
