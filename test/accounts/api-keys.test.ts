import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { apiKeysOf, deleteApiKeys } from '../../src/accounts/api-keys/api-keys.js';
import { placeOfKey } from '../../src/accounts/api-keys/records.js';
import { Accounts } from '../../src/accounts/passwords.js';
import { openDacs } from '../../src/web/library.js';
import { askAbout, PROXIED, rule, ruleWith, verdict } from '../support/access.js';
import { basic, bearer, keyFor } from '../support/api-keys.js';
import { atEnd } from '../support/cleanup.js';
import { openFixture } from '../support/fixtures.js';
import { form, listen, webService } from '../support/http.js';
import { commandsIn } from '../support/processes.js';
import {
  ANYONE,
  auth,
  client,
  PASSWD,
  PASSWORD,
  roles,
  section,
  startSite,
} from '../support/site.js';
import { giveToken } from '../support/tokens.js';

const LOCAL_ROLES = `VFS "[roles]dacs-kwv-fs:roles"\n${roles('local', 'URL "local_roles"')}`;
const FILES = {
  roles: 'ada:staff\n',
  'acls/acl-all.0': rule('/*', '1'),
  'acls/acl-staff.1': rule('/staff', 'user("%:staff")'),
  'acls/acl-deny.2': rule('/no-temps', '<allow/><deny>user("%:temp")</deny>'),
  'acls/acl-strong.3': ruleWith('second_factor="yes"', '', '/strong', '1'),
  'acls/acl-recent.4': ruleWith('max_age="2000000000"', '', '/recent', '1'),
};
const DAY = 86_400_000;

async function start(lines = PASSWD + LOCAL_ROLES, files = {}, users = ['ada']) {
  const site = await startSite(PROXIED + lines, { files: { ...FILES, ...files }, users });
  return { ...site, ask: (key: string, path = '/') => verdict(site, path, '', bearer(key)) };
}

const site = await start(`LOG_LEVEL "trace"\n${PASSWD}${LOCAL_ROLES}`, {}, ['ada', 'bob', 'root']);
const [key, rootKey] = [await keyFor(site, 'ada'), await keyFor(site, 'root')];
const wrong = key.slice(0, -1) + (key.endsWith('0') ? '1' : '0');

test('a key acts as its owner, as a Bearer token or a Basic password', async () => {
  for (const headers of [
    bearer(key),
    basic('anyone', key),
    basic(key, ''),
    { authorization: `bearer  ${key}` },
  ]) {
    const reply = await askAbout(site, '/staff', '', headers);
    expect(reply.headers).toMatchObject({ 'dacs-identity': 'EX::HQ:ada', 'dacs-roles': 'staff' });
    expect([reply.cookies, reply.headers.authorization]).toEqual([[], undefined]);
  }
  expect([await site.ask(rootKey, '/staff'), await site.ask(key, '/no-temps')]).toEqual([
    '901',
    'ada',
  ]);
});

test('a wrong key gets 401 and no redirect, whatever the cookie, and no key is logged or stored', async () => {
  const cookie = await site.cookieFor('ada');
  for (const headers of [
    bearer(wrong),
    basic('ada', wrong),
    bearer(key.slice(0, -1)),
    bearer('dacs_'),
  ]) {
    const { status, location, headers: got } = await askAbout(site, '/', cookie, headers);
    expect([status, location, got['dacs-error-code']]).toEqual([401, undefined, '902']);
  }
  const stored = await site.jurisdiction.store('state').get(placeOfKey(key)!);
  expect(stored).toContain('"ada"');
  expect(site.log() + stored).not.toContain(key.slice(-30, -1));
});

test("an application's own token, and a password that begins like a key, are left alone", async () => {
  for (const headers of [bearer('theirs'), basic('ada', 'dacs_password')]) {
    const reply = await askAbout(site, '/', '', headers);
    expect([reply.status, reply.headers.authorization]).toEqual([200, headers.authorization]);
  }
});

test('a key meets neither second_factor nor max_age', async () => {
  const cookie = await site.cookieFor('ada');
  for (const path of ['/strong', '/recent']) {
    const { status, location, headers } = await askAbout(site, path, cookie, bearer(key));
    expect([status, location, headers['dacs-error-code']]).toEqual([401, undefined, '906']);
  }
});

test("a key yields no cookie, no further key and no change of its owner's password", async () => {
  const options = { headers: bearer(rootKey) };
  const replies = [
    await site.post(
      'dacs_authenticate',
      { USERNAME: 'root', PASSWORD: rootKey, DACS_BROWSER: '1' },
      options,
    ),
    await site.post(
      'dacs_apikey',
      { OPERATION: 'CREATE', USERNAME: 'root', NAME: 'more' },
      options,
    ),
    await site.post(
      'dacs_passwd',
      {
        OPERATION: 'SET',
        USERNAME: 'root',
        NEW_PASSWORD: 'other horse',
        CONFIRM_NEW_PASSWORD: 'other horse',
      },
      options,
    ),
    await site.post('dacs_token', { OPERATION: 'ENROL', USERNAME: 'root' }, options),
  ];
  expect(
    replies.map(({ json, cookies }) => [json.common_status.message.slice(0, 3), cookies]),
  ).toEqual(Array(4).fill(['800', []]));
  expect(await site.who('', options)).toBe('');
});

test("only an administrator's key opens dacs_token, and rules on it see the key's owner", async () => {
  const status = async (at, each: string, args = {}) =>
    (await at.post('dacs_token', { OPERATION: 'LIST', ...args }, { headers: bearer(each) })).status;
  const create = { OPERATION: 'CREATE', USERNAME: 'bob', MODE: 'totp' };
  expect([
    await status(site, key, create),
    await status(site, wrong),
    await status(site, rootKey, create),
  ]).toEqual([403, 401, 200]);
  for (const [root, expected] of [
    ['', 200],
    ['max_age="900"', 401],
  ] as const) {
    const files = {
      'acls/acl-token.9': ruleWith(root, '', '/cgi-bin/dacs/dacs_token', 'user(":root")'),
    };
    const own = await start(PASSWD, files, ['root']);
    const options = {
      cookie: await own.cookieFor('root'),
      headers: bearer(await keyFor(own, 'root')),
    };
    expect((await own.post('dacs_token', { OPERATION: 'LIST' }, options)).status).toBe(expected);
  }
});

test.each<[string, (own) => unknown, string]>([
  ['it expires', (own) => (own.clock.ahead = 2 * DAY), '902'],
  ['the account is deleted', (own) => own.accounts.delete('ada'), '902'],
  [
    'the account is made anew',
    (own) => own.accounts.delete('ada').then(() => own.accounts.add('ada', PASSWORD)),
    '902',
  ],
  [
    'the account is disabled and enabled',
    (own) => own.accounts.setEnabled('ada', false).then(() => own.accounts.setEnabled('ada', true)),
    '902',
  ],
  [
    'the bare store disables it',
    (own) => new Accounts(own.jurisdiction.store('passwds')).setEnabled('ada', false),
    '902',
  ],
  ['a line disables it', (own) => own.write({ 'acls/revocations': 'disable user(":ada")' }), '903'],
  [
    'a line revokes its role',
    (own) => own.write({ 'acls/revocations': 'revoke user("%:staff")' }),
    '903',
  ],
  ['the role is taken', (own) => own.write({ roles: 'ada:other\n' }), '901'],
])('a key stops working once %s', async (_, change, code) => {
  const own = await start();
  const made = await keyFor(own, 'ada', '1');
  for (let count = 0; count < 3; count++) expect(await own.ask(made, '/staff')).toBe('ada');
  await change(own);
  await expect.poll(() => own.ask(made, '/staff'), { timeout: 5000 }).toBe(code);
});

test('a key ends with the account that vouched for its renamed owner', async () => {
  const exit = `EXIT* '\${Auth::CURRENT_USERNAME} = "lovelace"'`;
  const own = await start(
    auth('p', 'URL "passwd"', 'STYLE "password"', 'CONTROL "required"', exit),
  );
  const args = { OPERATION: 'CREATE', USERNAME: 'lovelace', NAME: 'a' };
  const { json } = await own.post('dacs_apikey', args, { cookie: await own.cookieFor('ada') });
  expect(await own.ask(json.api_key[0].key)).toBe('lovelace');
  await own.accounts.setEnabled('ada', false);
  await own.accounts.setEnabled('ada', true);
  expect(await own.ask(json.api_key[0].key)).toBe('902');
});

test('a key works in its home, and never as a namesake in another', async () => {
  const own = await startSite(
    section('hq.example.com', 'HQ', PROXIED + PASSWD) +
      section('lab.example.com', 'LAB', PROXIED + PASSWD) +
      section(
        'shop.example.com',
        'SHOP',
        `${PROXIED}VFS "[passwds]dacs-sqlite:shop.db"\n${PASSWD}`,
      ),
    { files: FILES },
  );
  const [hq, shop] = ['HQ', 'SHOP'].map((name) =>
    own.site.configuration.jurisdictions.find(({ naming }) => naming.jurisdiction === name)!,
  );
  for (const each of [hq, shop]) await Accounts.of(each).add('ada', PASSWORD);
  const made = await keyFor({ jurisdiction: hq }, 'ada');
  const at = (host: string) => verdict(own, `http://${host}.example.com/`, '', bearer(made));
  expect([await at('hq'), await at('lab'), await at('shop')]).toEqual(['ada', 'HQ:ada', '902']);
  expect(await apiKeysOf(await Account.of(shop, 'ada'))).toEqual([]);
  await Accounts.of(shop).delete('ada');
  expect(await at('hq')).toBe('ada');
});

test("an outside user's key lasts 90 days at most, and does not pass to a new account", async () => {
  const own = await start(PASSWD + ANYONE, {}, []);
  await expect(keyFor(own, 'eve', '91')).rejects.toThrow('from 1 to 90 days');
  const made = await keyFor(own, 'eve');
  expect(await own.ask(made)).toBe('eve');
  own.clock.ahead = 90 * DAY;
  expect(await own.ask(made)).toBe('902');
  own.clock.ahead = 0;
  await own.accounts.add('eve', PASSWORD);
  expect(await own.ask(made)).toBe('902');
});

test.each([
  ['an Auth clause adds roles', ANYONE + LOCAL_ROLES, 'ada'],
  ['an Auth clause sets them', ANYONE.replace('add_roles', 'set_roles') + LOCAL_ROLES, '901'],
  [
    'a Roles clause reads the request',
    PASSWD + LOCAL_ROLES + roles('r', `EXPR '\${Args::R:?temp}'`),
    'ada',
  ],
  ['a Roles clause fails', PASSWD + LOCAL_ROLES + roles('r', `EXPR '"a,,?"'`), 'ada'],
  [
    'a role is given for the lack of another',
    ANYONE + roles('r', `EXPR '\${Auth::CURRENT_ROLES} eq "" ? "staff" : ""'`),
    '901',
  ],
])('where %s, a key gains no role and passes no denial', async (_, lines, staff) => {
  const own = await start(lines);
  const made = await keyFor(own, 'ada');
  expect([
    await own.ask(made),
    await own.ask(made, '/staff'),
    await own.ask(made, '/no-temps'),
  ]).toEqual(['ada', staff, '998']);
  own.write({ 'acls/revocations': 'deny user("%:temp")' });
  await expect.poll(() => own.ask(made), { timeout: 5000 }).toBe('998');
});

test('an external roles module is asked by name, once a minute', async () => {
  let given = 'staff';
  const { url, calls } = await webService(
    () => `<roles_reply><ok roles="${given}"/></roles_reply>`,
  );
  const own = await start(PASSWD + roles('r', `URL "${url}"`));
  const made = await keyFor(own, 'ada');
  expect([await own.ask(made, '/staff'), await own.ask(made, '/no-temps')]).toEqual(['ada', 'ada']);
  expect(calls.map(({ args }) => args.get('DACS_USERNAME'))).toEqual(['ada']);
  [given, own.clock.ahead] = ['temp', 61_000];
  expect([await own.ask(made, '/staff'), await own.ask(made, '/no-temps')]).toEqual(['901', '901']);
});

test('a user makes a key on the account page, sees it once, and deletes it', async () => {
  const own = await start(PASSWD, {}, ['ada', 'bob']);
  const [cookie, bob] = [await own.cookieFor('ada'), await own.cookieFor('bob')];
  const submit = (args, options = {}) =>
    own.get('/dacs_apikey', { cookie, body: form({ USERNAME: 'ada', ...args }), ...options });
  const create = { OPERATION: 'CREATE', NAME: '<b>größe</b>', DAYS: '30' };
  const refused = [
    await submit(create, { cookie: bob }),
    await submit(create, { headers: { origin: 'https://elsewhere.example.org' } }),
    await submit({ ...create, NAME: 'a\nb' }),
    await submit({ ...create, DAYS: 'soon' }),
  ];
  expect(refused.map(({ status }) => status)).toEqual([403, 400, 400, 400]);
  const [made] = /dacs_[\da-f]{64}/.exec((await submit(create)).text)!;
  expect([await own.ask(made), (await submit(create)).status]).toEqual(['ada', 400]);

  own.clock.ahead = 11 * 60_000;
  expect((await submit({ ...create, NAME: 'late' })).status).toBe(403);
  const { text } = await own.get('/account', { cookie });
  expect([
    text.includes('in 30 days'),
    text.includes('größe'),
    text.includes('<b>g'),
    text.includes(made),
  ]).toEqual([true, true, false, false]);
  const remove = { OPERATION: 'DELETE', ID: /name="ID" value="([\da-f]{8})"/.exec(text)![1] };
  expect((await submit({ ...remove, USERNAME: 'bob' }, { cookie: bob })).status).toBe(404);
  expect([(await submit(remove)).status, await own.ask(made)]).toEqual([200, '902']);
});

test('a user who has a second factor is asked for it before making a key', async () => {
  const flags = 'FLAGS "second_factor on_demand"';
  const own = await start(
    PASSWD + auth('t', 'URL "token"', 'STYLE "prompted"', 'CONTROL "required"', flags),
  );
  await giveToken(own.jurisdiction, 'ada');
  const cookie = await own.cookieFor('ada');
  const args = { OPERATION: 'CREATE', USERNAME: 'ada', NAME: 'a' };
  expect((await own.post('dacs_apikey', args, { cookie })).status).toBe(403);
  const { text } = await own.get('/account', { cookie });
  expect(text).toMatch(/SECOND_FACTOR=1[^>]*>Sign in again to make a key/);
});

test('dacs apikey makes, lists and deletes', async () => {
  const dacs = commandsIn(site.home);
  const made = (await dacs('dacs apikey -create -name backup bob')).stdout.trim();
  expect(await site.ask(made)).toBe('bob');
  expect((await dacs('dacs apikey bob')).stdout).toMatch(/^[\da-f]{8} \S+ never backup\n$/);
  expect((await dacs('dacs apikey -create -name a nobody')).stderr).toContain('no such account');
  expect([(await dacs('dacs apikey -delete backup bob')).status, await site.ask(made)]).toEqual([
    0,
    '902',
  ]);
});

test('the library takes a key in each of its checks, and hides it from the application', async () => {
  const own = await start(`LOG_FILE "log"\n${PASSWD}${LOCAL_ROLES}`);
  const dacs = await openDacs({ config: `${own.home}/dacs.conf` });
  atEnd(() => dacs.close());
  const [first, second] = [dacs.middleware(), dacs.middleware({ role: 'staff' })];
  const server = createServer((request, response) => {
    const show = () =>
      response.end(
        JSON.stringify([
          request.dacs,
          request.headers,
          request.rawHeaders,
          request.headersDistinct,
        ]),
      );
    first(request, response, () => second(request, response, show));
  });
  const app = client(`http://127.0.0.1:${await listen(server)}`);
  const made = await keyFor(own, 'ada');
  const { json, text } = await app.get('/', { headers: bearer(made) });
  expect([json.username, text.includes(made)]).toEqual(['ada', false]);
  expect((await app.get('/', { headers: bearer(key) })).status).toBe(401);
});

test('a damaged record stops that key alone', async () => {
  const [good, bad] = [await keyFor(site, 'bob'), await keyFor(site, 'bob')];
  await site.jurisdiction.store('state').update(placeOfKey(bad)!, () => '{"v":1}');
  expect([await site.ask(good), await site.ask(bad)]).toEqual(['bob', '998']);
  expect(await apiKeysOf(await Account.of(site.jurisdiction, 'bob'))).toHaveLength(1);
});

test('version 1 of a stored key opens', async () => {
  const own = await openFixture('api-keys-v1');
  const headers = bearer(own.read('held-by-user.txt').trim());
  expect(await verdict(own, '/', '', headers)).toBe('ada');
});

test('a key can be deleted while its name is out of an htpasswd file, and then stays dead', async () => {
  const options = ['OPTION "AUTH_MODULE=htpasswd"', 'OPTION "AUTH_FILE=users"'];
  const users = 'sam:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n';
  const site = await startSite(
    PROXIED + auth('file', 'URL "apache"', 'STYLE "password"', 'CONTROL "required"', ...options),
    { files: { users, 'acls/acl-all.0': rule('/*', 'user("auth")') } },
  );
  const key = await keyFor(site, 'sam');
  const ask = () => verdict(site, '/', '', bearer(key));
  expect(await ask()).toBe('sam');
  site.write({ users: '' });
  await expect.poll(ask, { timeout: 20_000 }).toBe('902');
  const sam = await Account.of(site.jurisdiction, 'sam');
  expect(await deleteApiKeys(sam, () => true)).toHaveLength(1);
  site.write({ users });
  expect(await ask()).toBe('902');
});
