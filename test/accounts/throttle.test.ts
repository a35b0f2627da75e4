import { expect, test, vi } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { countsOf } from '../../src/accounts/throttle/counts.js';
import { guessesAt } from '../../src/accounts/throttle/throttle.js';
import { flushTallies } from '../../src/store/tally.js';
import { askAbout, PROXIED, rule } from '../support/access.js';
import { startEitherWay, WAYS } from '../support/both-ways.js';
import { commandsIn } from '../support/processes.js';
import { ANYONE, auth, conf, PASSWD, PASSWORD, startSite } from '../support/site.js';
import { CODES, giveToken, tokenClause } from '../support/tokens.js';

const hashes = vi.hoisted(() => [] as string[]);
vi.mock('@node-rs/argon2', async (original) => {
  const real: any = await original();
  return {
    ...real,
    verify: (hash: string, password: string) => (
      hashes.push(hash.split('$')[3]),
      real.verify(hash, password)
    ),
  };
});

const withDefaults = (body: string) => conf(PROXIED + body).replace('AUTH_THROTTLE "off"', '');
const from = (address: string) => ({ headers: { 'x-forwarded-for': address } });

async function start(body = PASSWD, way = 'built in') {
  const site = await startEitherWay(way, withDefaults(body), {
    users: ['ada', 'root'],
    files: { 'acls/acl-all.0': rule('/*', 'user("auth")') },
  });
  site.clock.frozen = Date.now();
  const status = async (USERNAME: string, password = 'wrong', address = '192.0.2.1', more = {}) =>
    (await site.post('dacs_authenticate', { USERNAME, PASSWORD: password, ...more }, from(address)))
      .status;
  const repeat = async (count: number, one: (n: number) => Promise<number>) =>
    (await Promise.all(Array.from({ length: count }, (_, n) => one(n)))).sort().join(' ');
  return { ...site, status, repeat };
}

const FIVE = '403 403 403 403 403';

test('five failures block an account at that address alone, for longer each time', async () => {
  const site = await start();
  const wait = async () =>
    (await site.post('dacs_authenticate', { USERNAME: 'ada', PASSWORD }, from('192.0.2.1')))
      .headers['retry-after'];
  expect(await site.repeat(7, (n) => site.status(['ada', 'ADA', ' Ada ', 'ａda'][n % 4]))).toBe(
    `${FIVE} 429 429`,
  );
  expect([
    await wait(),
    await site.status('ada', PASSWORD, '192.0.2.2'),
    await site.status('root', PASSWORD),
  ]).toEqual(['60', 200, 200]);
  expect(
    await site.post(
      'dacs_authenticate',
      { USERNAME: 'ada', PASSWORD, FORMAT: 'XML' },
      from('192.0.2.1'),
    ),
  ).toMatchObject({ status: 200, text: expect.stringContaining('message="800 ') });
  site.clock.ahead = 60_000;
  expect([await site.repeat(5, () => site.status('ada')), await wait()]).toEqual([FIVE, '120']);
  site.clock.ahead = 180_000;
  expect(await site.status('ada', PASSWORD)).toBe(200);
});

test('a success or five quiet minutes start the count again, and right tries at once all succeed', async () => {
  const site = await start();
  await site.repeat(4, () => site.status('ada'));
  expect(await site.repeat(20, () => site.status('ada', PASSWORD))).toBe(
    Array(20).fill(200).join(' '),
  );
  await site.repeat(4, () => site.status('ada'));
  site.clock.ahead = 300_000;
  expect(await site.repeat(6, () => site.status('ada'))).toBe(`${FIVE} 429`);
});

test('an address has a limit of its own, and IPv6 counts by /64', async () => {
  const site = await start(`AUTH_THROTTLE_ADDRESS_FAILURES 3\n${PASSWD}`);
  expect(await site.repeat(4, (n) => site.status(`user${n}`, 'wrong', `2001:db8::${n}:1`))).toBe(
    '403 403 403 429',
  );
  expect([
    await site.status('ada', PASSWORD, '2001:db8:0:0:ffff::'),
    await site.status('ada', PASSWORD, '2001:db8:0:1::'),
  ]).toEqual([429, 200]);
});

test('getting in as a guest neither hides a guess nor clears the count', async () => {
  const site = await start(
    PASSWD.replace('required', 'sufficient') +
      auth('guest', 'STYLE "expr"', 'CONTROL "sufficient"', `EXPR '"guest"'`),
  );
  expect(await site.repeat(6, () => site.status('ada'))).toBe('200 200 200 200 200 429');
});

test.each(WAYS)(
  'codes and PINs are limited by account, from anywhere and by every way in (%s)',
  async (way) => {
    const site = await start(tokenClause(), way);
    await giveToken(site.module.jurisdiction, 'ada', { mode: 'hotp' });
    const sync = async (n: number) =>
      (
        await site.module.post(
          'dacs_token',
          { OPERATION: 'SYNC', USERNAME: 'Ada', MODE: 'hotp', PASSWORD: '1,2,3' },
          from(`198.51.100.${n}`),
        )
      ).status;
    expect(await site.repeat(7, sync)).toBe(`${FIVE} 429 429`);
    expect(await site.repeat(7, (n) => site.status('ada', '000000', `203.0.113.${n}`))).toBe(
      `${FIVE} 429 429`,
    );
    expect(await site.status('ada', CODES[0])).toBe(429);
  },
);

test('dacs_passwd and HTTP authentication share the count', async () => {
  const site = await start(`HTTP_AUTH_ENABLE "yes"\nHTTP_AUTH "Basic Area /app"\n${PASSWD}`);
  const cookie = await site.cookieFor('ada');
  const change = async (old: string) =>
    (
      await site.post(
        'dacs_passwd',
        {
          OPERATION: 'SET',
          PASSWORD: old,
          NEW_PASSWORD: 'long enough',
          CONFIRM_NEW_PASSWORD: 'long enough',
        },
        { cookie },
      )
    ).status;
  const basic = async (password: string) =>
    (await askAbout(site, '/app', '', { authorization: `Basic ${btoa(`ada:${password}`)}` }))
      .status;
  expect([
    await site.repeat(3, () => change('wrong')),
    await site.repeat(2, () => basic('wrong')),
  ]).toEqual(['403 403 403', '401 401']);
  expect([
    await change(PASSWORD),
    await basic(PASSWORD),
    await site.status('ada', PASSWORD, '127.0.0.1'),
  ]).toEqual([429, 403, 429]);
});

test('an administrator lists and lifts blocks, by command and over REST', async () => {
  const site = await start();
  const [dacs, cookie] = [commandsIn(site.home), await site.cookieFor('root')];
  for (const address of ['192.0.2.1', '2001:db8::1'])
    await site.repeat(5, () => site.status('ada', 'wrong', address));
  expect((await dacs('dacs blocks')).stdout).toMatch(
    /^account ada 192.0.2.1 \S+Z\naccount ada 2001:db8::\/64 \S+Z\n$/,
  );
  await dacs('dacs blocks -lift -ip 2001:db8::2');
  expect(
    (await site.post('dacs_admin', { OPERATION: 'BLOCKS' }, { cookie })).json.block,
  ).toMatchObject([{ address: '192.0.2.1' }]);
  const lift = async (as: string) => [
    (await site.post('dacs_admin', { OPERATION: 'UNBLOCK', USERNAME: 'ADA' }, { cookie: as }))
      .status,
    await site.status('ada', PASSWORD),
  ];
  expect([await lift(await site.cookieFor('ada')), await lift(cookie)]).toEqual([
    [403, 429],
    [200, 200],
  ]);
});

test('the table has a fixed number of records', async () => {
  const { jurisdiction } = await startSite(withDefaults(ANYONE));
  for (let batch = 0; batch < 100; batch++)
    await countsOf(jurisdiction).fail(
      Array.from(
        { length: 100 },
        (_, n) => guessesAt('192.0.2.1', Account.byName(jurisdiction, `user${batch}-${n}`))[0],
      ),
    );
  expect((await jurisdiction.store('state').keys()).length).toBeLessThanOrEqual(4097);
});

test('an unknown user costs the same hashing and the same writes as a wrong password', async () => {
  const site = await start();
  const writes = vi.spyOn(site.jurisdiction.store('state'), 'update');
  const work = async (name: string) => {
    hashes.length = 0;
    await flushTallies();
    writes.mockClear();
    return [await site.status(name), [...hashes], writes.mock.calls.length];
  };
  await work('first');
  expect([await work('ada'), await work('nobody')]).toEqual(
    Array(2).fill([403, ['m=19456,t=2,p=1'], 1]),
  );
});

test('failures that cannot be written buy no further guesses, and count once they can', async () => {
  const site = await startSite(`AUTH_THROTTLE "on"\n${PASSWD}`, { users: ['ada'] });
  const attempt = (password: string) => site.signIn({ USERNAME: 'ada', PASSWORD: password });
  const full = vi
    .spyOn(site.jurisdiction.store('state'), 'update')
    .mockRejectedValue(new Error('the disk is full'));
  expect([await attempt(PASSWORD), await attempt('wrong'), await attempt(PASSWORD)]).toEqual([
    'HQ:ada',
    '802',
    '802',
  ]);
  full.mockRestore();
  for (let count = 0; count < 4; count++) await attempt('wrong');
  expect((await site.post('dacs_authenticate', { USERNAME: 'ada', PASSWORD })).status).toBe(429);
});
