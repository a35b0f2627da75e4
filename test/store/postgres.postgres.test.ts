import { describe, expect, test } from 'vitest';
import { Accounts } from '../../src/accounts/passwords.js';
import { packageText } from '../../src/text/package-file.js';
import { PROXIED, rule, verdict } from '../support/access.js';
import { poll as pollDevice, startDevice } from '../support/device.js';
import { underLoad } from '../support/load.js';
import { commandsIn, serve } from '../support/processes.js';
import { clientClause, scriptedClient, startProvider } from '../support/provider.js';
import { startPostgres } from '../support/servers/postgres.js';
import { auth, example, load, makeHome, PASSWD, PASSWORD, startSite } from '../support/site.js';
import { CODES, giveToken } from '../support/tokens.js';
import { conformance, openStore } from './conformance.js';

const postgres = await startPostgres();
const poll = (ask: () => unknown) => expect.poll(ask, { timeout: 30_000 });

conformance(postgres.newDatabase);

test('servers that start together make the schema once, and a newer one is refused', async () => {
  const url = await postgres.newDatabase();
  await Promise.all(Array.from({ length: 8 }, (_, n) => openStore(url).update(`k${n}`, () => '1')));
  expect([
    (await openStore(url).keys()).length,
    (await postgres.query(url, 'TABLE dacs_schema')).rows,
  ]).toEqual([8, [{ version: 1 }]]);
  await postgres.query(url, 'UPDATE dacs_schema SET version = 99');
  await expect(openStore(url).get('k0')).rejects.toThrow(
    /^postgres:\/\/127.0.0.1.* needs a newer release/,
  );
});

test('version 1 of the schema opens', async () => {
  const url = await postgres.newDatabase();
  await postgres.query(url, packageText('test/fixtures/postgres-v1.sql'));
  expect(await openStore(url, 'roles').get('ada')).toBe('staff');
});

test('a write that the database has no room for is an error, and changes nothing', async () => {
  const url = await postgres.newDatabase();
  const store = openStore(url);
  await store.update(['a', 'b'], () => 'old');
  await postgres.query(
    url,
    `CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
    CREATE TRIGGER refuse AFTER UPDATE ON dacs_items FOR EACH ROW WHEN (NEW.key = 'b') EXECUTE FUNCTION refuse()`,
  );
  await expect(store.update(['a', 'b'], () => 'new')).rejects.toThrow('disk_full');
  expect([await store.get('a'), await store.get('b')]).toEqual(['old', 'old']);
});

test('dacs copy moves accounts in, and keeps what is there', async () => {
  const [url, home] = [await postgres.newDatabase(), makeHome(PASSWD)];
  const dacs = commandsIn(home);
  await dacs(['dacspasswd', '-a', '-p', PASSWORD, 'ada']);
  expect(await dacs(`dacs copy -to ${url} passwds`)).toMatchObject({
    status: 0,
    stderr: '1 of 1\n',
  });
  await dacs('dacspasswd -p other ada');
  expect(await dacs(`dacs copy -to ${url} passwds`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('ada has another value'),
  });
  const moved = makeHome(`VFS "[passwds]${url}"\n${PASSWD}`);
  expect(await (await serve(moved)).tryAll(['ada', PASSWORD])).toEqual(['HQ:ada']);
  expect((await commandsIn(moved)('dacsconf')).stdout).not.toContain('hush');
});

test('a code, a refresh token or a device code, sent at once to two providers, is redeemed once', async () => {
  const lines =
    `VFS "[state]${await postgres.newDatabase()}"\n` +
    clientClause('wiki', 'GRANT_TYPES "authorization_code refresh_token device_code"');
  const site = await startProvider(lines);
  const twin = await startSite(`PUBLIC_URL "${site.origin}"\n${PASSWD}${lines}`, {
    home: site.home,
  });
  const [one, two] = [site.client('wiki'), scriptedClient(`${twin.origin}/oidc`, 'wiki')];
  const race = async (use: (client: typeof one) => Promise<{ body: any }>) =>
    (await Promise.all([one, two, one, two].map(use))).map(({ body }) => body.error ?? 'ok').sort();
  const once = [...Array(3).fill('invalid_grant'), 'ok'];
  const ada = await site.browserOf('ada');

  // Each takes what the other has issued, so the refusals below are those of the race.
  expect((await two.redeem(await one.codeFor(ada))).status).toBe(200);
  const code = await one.codeFor(ada);
  expect(await race((client) => client.redeem(code))).toEqual(once);
  const { refresh_token } = await one.tokensFor(ada);
  expect(await race((client) => client.refresh(refresh_token))).toEqual(once);
  const device = await startDevice(one);
  await device.allow(ada);
  expect(await race((client) => pollDevice(client, device.device_code))).toEqual(once);
});

describe('two servers on one database', async () => {
  const token = auth('token', 'URL "token"', 'STYLE "password"', 'CONTROL "user_sufficient"');
  const body = example(
    'postgresql',
    ['AUTH_THROTTLE "off"', ''],
    ['TRUSTED_PROXY "127.0.0.1"', PROXIED],
    ['<Auth id="password">', `${token}<Auth id="password">`],
  );
  const files = {
    'database-url': await postgres.newDatabase(),
    'acls/acl-all.0': rule('/*', 'user("auth")'),
    'acls/acl-open.0': rule('/open', '<allow/>'),
  };
  const homes = [makeHome(body, files), makeHome(body, files)];
  await commandsIn(homes[0])('dacskey');
  const [one, two] = await Promise.all(homes.map((home) => serve(home)));
  const [jurisdiction] = load(homes[0]).jurisdictions;
  for (const name of ['ada', 'bob']) await Accounts.of(jurisdiction).add(name, PASSWORD);
  await giveToken(jurisdiction, 'otto', { mode: 'hotp' });
  const both = (count: number, args) =>
    Promise.all(
      Array.from({ length: count }, (_, n) =>
        [one, two][n % 2].post('dacs_authenticate', args).then(({ status }) => status),
      ),
    );

  test("share accounts, and honour each other's sign-outs", async () => {
    const cookie = await one.cookieFor('ada');
    expect(await verdict(two, '/', cookie)).toBe('ada');
    await one.post('dacs_signout', {}, { cookie });
    await poll(() => verdict(two, '/', cookie)).toBe('902');
  });

  test('spend a code once', async () => {
    expect(
      (await both(4, { AUTH_ID: 'token', USERNAME: 'otto', PASSWORD: CODES[0] })).sort(),
    ).toEqual([200, 403, 403, 403]);
  });

  test('count guesses together', async () => {
    expect((await both(20, { USERNAME: 'bob', PASSWORD: 'wrong' })).sort()).toEqual([
      ...Array(5).fill(403),
      ...Array(15).fill(429),
    ]);
    expect(await both(2, { USERNAME: 'bob', PASSWORD })).toEqual([429, 429]);
  });

  test('let nobody in wrongly while it is down, and recover by themselves', async () => {
    const [good, ended] = [await one.cookieFor('ada'), await one.cookieFor('ada')];
    await one.post('dacs_signout', {}, { cookie: ended });
    const right = underLoad(() => one.signIn({ USERNAME: 'ada', PASSWORD }), 1);
    const wrong = underLoad(() => two.signIn({ USERNAME: 'eve', PASSWORD }), 1);
    const stolen = underLoad(() => verdict(two, '/', ended), 1);
    await right.more(3);
    await postgres.stop();
    await poll(async () => [
      await one.signIn({ USERNAME: 'ada', PASSWORD }),
      await verdict(two, '/', good),
      (await one.get('/readyz')).status,
    ]).toEqual(['802', '998', 503]);
    expect((await one.get('/healthz')).status).toBe(200);
    await postgres.start();
    await poll(async () => [
      await two.signIn({ USERNAME: 'ada', PASSWORD }),
      await verdict(one, '/', good),
      (await one.get('/readyz')).status,
    ]).toEqual(['HQ:ada', 'ada', 200]);
    expect([await right.stop(), await wrong.stop(), await stolen.stop()]).toEqual([
      ['802', 'HQ:ada'],
      ['800', '802'],
      ['902', '998'],
    ]);
    expect(one.output.stderr + two.output.stderr).not.toContain('hush');
  });
});
