import { hash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { generateKeys } from '../../src/credentials/keys.js';
import { askAbout, rule } from '../support/access.js';
import { addPasskey, passkeyAnswer, softPasskey } from '../support/authenticator.js';
import { temporaryFolder } from '../support/cleanup.js';
import { APART, at, CODE, homes, hostOf, STACK, startHomes } from '../support/homes.js';
import { freePort } from '../support/http.js';
import { auth, PASSWORD, startSite } from '../support/site.js';
import { CODES } from '../support/tokens.js';

const ODD = "o'neil@x.y";
const sha1 = `{SHA}${hash('sha1', PASSWORD, 'base64')}`;
const htpasswd = (...users: string[]) => users.map((user) => `${user}:${sha1}\n`).join('');
const fromFile = (file: string) =>
  auth(
    'file',
    'URL "apache"',
    'STYLE "password"',
    'CONTROL "optional"',
    'OPTION "AUTH_MODULE=htpasswd"',
    `OPTION "AUTH_FILE=${file}"`,
  );
const PASSKEY = STACK.slice(0, STACK.indexOf('<Auth id="password"'));
const USERS = ['boss', 'ada', 'bob', 'sam', ODD];

/** Two servers that answer for every host, as two starters do, and share these item types. */
async function twoServers(names: string[], itemTypes: string[], body = STACK + CODE, files = {}) {
  const shared = temporaryFolder();
  const lines = itemTypes.map((type) =>
    type.endsWith('keys')
      ? `VFS "[${type}]${shared}/${type}"\n`
      : `VFS "[${type}]dacs-sqlite:${shared}/shared.db"\n`,
  );
  const options = { files: { federation_keyfile: generateKeys(), ...files } };
  const servers: any[] = [];
  for (const name of names) {
    const text = homes({ [name]: lines.join('') + body }, () => '*');
    servers.push(at(await startHomes(text, USERS, options), name));
  }
  return servers;
}

async function oneServer(bodies: Record<string, string>, files = {}) {
  const site = await startHomes(homes(bodies), USERS, { files });
  return Object.keys(bodies).map((name) => at(site, name));
}

const FACTORS = ['auth_token', 'auth_token_keys', 'auth_passkey'];

describe.each([
  [
    'their own passwords',
    () => oneServer({ HQ: APART + STACK + CODE, SHOP: APART + STACK + CODE }),
  ],
  [
    'their own password files',
    () =>
      oneServer(
        {
          HQ: PASSKEY + fromFile('hq') + CODE,
          SHOP: PASSKEY + fromFile('shop') + CODE,
        },
        { hq: htpasswd('admin', ...USERS), shop: htpasswd('admin', ...USERS) },
      ),
  ],
  ['their own servers', () => twoServers(['HQ', 'SHOP'], ['state', ...FACTORS])],
])('two jurisdictions with %s and one store of factors', async (_, start) => {
  const [hq, shop] = await start();
  const [hqAdmin, shopAdmin] = [await hq.cookieFor('admin'), await shop.cookieFor('admin')];

  test("one's passkey signs nobody in at the other", async () => {
    const key = softPasskey(shop.url);
    expect((await addPasskey(shop, 'admin', shopAdmin, key)).status).toBe(200);
    expect(await hq.signIn(await passkeyAnswer(hq, key, undefined, { origin: hq.url }))).toBe(
      '800',
    );
    expect(await shop.signIn(await passkeyAnswer(shop, key))).toBe('SHOP:admin');
    expect(await hq.who(hqAdmin)).toBe('HQ:admin');
  });

  test.each(['boss', ODD])("one's administrator cannot touch the token of %s", async (user) => {
    expect(await hq.giveToken(hqAdmin, user)).toBe(200);
    for (const operation of ['DELETE', 'DISABLE', 'CURRENT', 'SET_PIN', 'RECOVERY_CODES', 'LIST'])
      expect((await shop.token(shopAdmin, operation, user)).status).toBe(404);
    expect([await hq.tries(user), await shop.tries(user)]).toEqual(['code', `SHOP:${user}`]);
    expect(await hq.tries(user, { AUXILIARY: CODES[0] })).toBe(`HQ:${user}`);
  });

  test('each ada has a token of her own, or none', async () => {
    const cookie = await hq.cookieFor('ada');
    await shop.giveToken(shopAdmin, 'ada');
    expect([await hq.who(cookie), await hq.tries('ada')]).toEqual(['HQ:ada', 'HQ:ada']);
    expect(await hq.giveToken(hqAdmin, 'ada')).toBe(200);
    expect(await shop.tries('ada', { AUXILIARY: CODES[0] })).toBe('SHOP:ada');
    expect(await hq.tries('ada', { AUXILIARY: CODES[0] })).toBe('HQ:ada');
    await shop.token(shopAdmin, 'DELETE', 'ada');
    expect([await hq.tries('ada'), await shop.tries('ada')]).toEqual(['code', 'SHOP:ada']);
  });

  test("one's bob and administrator clear no guesses at the other's bob", async () => {
    for (let count = 0; count < 5; count++) {
      expect(await hq.tries('bob', { PASSWORD: 'wrong' })).toBe(403);
      expect(await shop.tries('bob')).toBe('SHOP:bob');
    }
    const blocks = async (site, cookie: string) =>
      (await site.post('dacs_admin', { OPERATION: 'BLOCKS' }, { cookie })).json.block;
    await shop.post('dacs_admin', { OPERATION: 'UNBLOCK', USERNAME: 'bob' }, { cookie: shopAdmin });
    expect(await blocks(shop, shopAdmin)).toEqual([]);
    expect(await hq.tries('bob')).toBe(429);
    expect(await blocks(hq, hqAdmin)).toMatchObject([{ kind: 'account', username: 'bob' }]);
    await hq.post('dacs_admin', { OPERATION: 'UNBLOCK', USERNAME: 'bob' }, { cookie: hqAdmin });
    expect(await hq.tries('bob')).toBe('HQ:bob');
  });

  test("one's administrator neither signs out nor watches the other's users", async () => {
    const cookie = await hq.cookieFor('sam');
    for (const OPERATION of ['SIGNOUT', 'HISTORY']) {
      const args = { OPERATION, USERNAME: 'HQ:sam' };
      expect((await shop.post('dacs_admin', args, { cookie: shopAdmin })).status).toBe(403);
    }
    expect(await hq.who(cookie)).toBe('HQ:sam');
  });
});

describe.each([
  ['one server', () => oneServer({ HQ: STACK + CODE, LAB: STACK + CODE })],
  [
    'one server, where one has a password file too',
    () => oneServer({ HQ: STACK + fromFile('hq') + CODE, LAB: STACK + CODE }, { hq: '' }),
  ],
  [
    'one password file',
    () =>
      oneServer(
        {
          HQ: PASSKEY + fromFile('all') + CODE,
          LAB: PASSKEY + fromFile('./all').replace('htpasswd', 'mod_auth') + CODE,
        },
        { all: htpasswd('admin', ...USERS) },
      ),
  ],
  [
    'two files and one ACCOUNT_HOME',
    () =>
      oneServer(
        {
          HQ: `ACCOUNT_HOME "staff"\n${PASSKEY}${fromFile('hq')}${CODE}`,
          LAB: `ACCOUNT_HOME "staff"\n${PASSKEY}${fromFile('lab')}${CODE}`,
        },
        { hq: htpasswd('admin', ...USERS), lab: htpasswd('admin', ...USERS) },
      ),
  ],
  ['two servers', () => twoServers(['HQ', 'LAB'], ['passwds', 'state', ...FACTORS])],
])('two jurisdictions that share accounts, on %s', async (_, start) => {
  const [hq, lab] = await start();
  const admin = await hq.cookieFor('admin');
  const ends = async (cookie: string) => {
    await expect.poll(() => lab.who(cookie), { timeout: 30_000 }).toBe('');
    await expect.poll(() => hq.who(cookie), { timeout: 30_000 }).toBe('');
  };

  test('a passkey from one works at both, and ends the sessions of both but its own', async () => {
    const [here, there] = [await hq.cookieFor('sam'), await lab.cookieFor('sam')];
    const key = softPasskey(hq.url);
    await addPasskey(hq, 'sam', here, key);
    await ends(there);
    expect(await hq.who(here)).toBe('HQ:sam');
    const answer = await passkeyAnswer(lab, key, undefined, { origin: lab.url });
    expect(await lab.signIn(answer)).toBe('LAB:sam');
  });

  test('each change of a token ends the sessions of both', async () => {
    const before = await lab.cookieFor('ada');
    await hq.giveToken(admin, 'ada');
    const pin = { NEW_PIN: '0042', CONFIRM_NEW_PIN: '0042' };
    expect((await lab.token(before, 'SET_PIN', 'ada', pin)).status).toBe(403);
    await ends(before);
    const changes = [['RECOVERY_CODES'], ['SET_PIN'], ['DISABLE']];
    for (const [index, [operation]] of changes.entries()) {
      const cookie = await lab.cookieFor('ada', { AUXILIARY: CODES[index] });
      expect((await hq.token(admin, operation, 'ada')).status).toBe(200);
      await ends(cookie);
    }
  });

  test('guesses at both add up', async () => {
    for (const site of [hq, lab, hq, lab, hq]) await site.tries('bob', { PASSWORD: 'wrong' });
    expect([await hq.tries('bob'), await lab.tries('bob')]).toEqual([429, 429]);
  });
});

describe('what works once', () => {
  test('a transaction is finished only where it began', async () => {
    const [hq, lab] = await twoServers(['HQ', 'LAB'], ['state']);
    await lab.giveToken(await lab.cookieFor('admin'), 'admin');
    const first = await lab.post('dacs_authenticate', { USERNAME: 'admin', PASSWORD });
    const { transid: AUTH_TRANSID } = first.json.prompts;
    expect(await hq.signIn({ AUTH_TRANSID })).toBe('800');
    expect(await lab.signIn({ AUTH_TRANSID, AUTH_PROMPT_VAR1: CODES[0] })).toBe('LAB:admin');
  });

  test('a Digest nonce is answered only where it was made', async () => {
    const md5 = (text: string) => hash('md5', text);
    const secret = md5(`ada:R:${PASSWORD}`);
    const body = `HTTP_AUTH_ENABLE "yes"\nHTTP_AUTH 'Digest "R" /*'\n${fromFile('digest')}`
      .replace('htpasswd', 'htdigest')
      .replace('"password"', '"digest"');
    const [hq, lab] = await twoServers(['HQ', 'LAB'], [], body, {
      digest: `ada:R:${secret}\n`,
      'acls/acl-all.0': rule('/*', 'user("auth")'),
    });
    const [, nonce] = /nonce="(.*?)"/.exec((await askAbout(lab, '/')).headers['www-authenticate'])!;
    const response = md5(`${secret}:${nonce}:00000001:c:auth:${md5('GET:/')}`);
    const authorization = `Digest username="ada", nonce="${nonce}", nc=00000001, cnonce="c", qop=auth, uri="/", response="${response}"`;
    expect((await askAbout(lab, '/', '', { authorization })).status).toBe(200);
    expect((await askAbout(hq, '/', '', { authorization })).status).toBe(401);
  });
});

test('a name that is deleted and added again is somebody else', async () => {
  const [hq] = await oneServer({ HQ: STACK + CODE });
  const admin = await hq.cookieFor('admin');
  const key = softPasskey(hq.url);
  await addPasskey(hq, 'ada', await hq.cookieFor('ada'), key);
  await hq.giveToken(admin, 'ada');
  for (let count = 0; count < 5; count++) await hq.tries('ada', { PASSWORD: 'wrong' });
  await hq.passwd(admin, 'DELETE', 'ada');
  expect((await hq.token(admin, 'LIST', 'ada')).status).toBe(200);
  await hq.passwd(admin, 'ADD', 'ada');
  const history = { OPERATION: 'HISTORY', USERNAME: 'ada' };
  expect((await hq.post('dacs_admin', history, { cookie: admin })).json.event).toEqual([]);
  expect(await hq.signIn(await passkeyAnswer(hq, key))).toBe('800');
  expect(await hq.tries('ada')).toBe('HQ:ada');
  expect(await hq.giveToken(admin, 'ada')).toBe(200);

  await hq.giveToken(admin, 'new');
  await hq.passwd(admin, 'ADD', 'new');
  expect(await hq.tries('new')).toBe('code');
});

test('a token outlives a new name, and a new source, of its jurisdiction', async () => {
  const files = { a: htpasswd('admin', 'ada'), b: htpasswd('admin', 'ada') };
  const site = await startSite(homes({ HQ: fromFile('a') + CODE }), { files });
  await at(site, 'HQ').giveToken(await at(site, 'HQ').cookieFor('admin'), 'ada');
  const steps = [
    ['MAIN', 'a'],
    ['MAIN', 'b'],
    ['HQ', 'b'],
  ];
  for (const [index, [name, file]] of steps.entries()) {
    const next = await startSite(homes({ [name]: fromFile(file) + CODE }), { home: site.home });
    expect(await at(next, name).tries('ada')).toBe('code');
    expect(await at(next, name).tries('ada', { AUXILIARY: CODES[index] })).toBe(`${name}:ada`);
  }
});

test('homes that have only some sources in common are warned of', async () => {
  const text = homes({ HQ: STACK + fromFile('all'), LAB: fromFile('all') });
  const { site } = await startSite(text, { files: { all: '' } });
  expect(site.configuration.problems.warnings.join()).toMatch(
    /LAB and HQ are separate.*ACCOUNT_HOME/,
  );
});

const clause = (...lines: string[]) => auth('a', 'CONTROL "required"', ...lines);

test.each([
  ['a computed URL', clause(`URL* '"passwd"'`, 'STYLE "password"')],
  [
    'dacsauth()',
    clause(
      'STYLE "expr"',
      `EXPR 'dacsauth("-m passwd passwd required -u", \${Args::USERNAME}, "-p", \${Args::PASSWORD}) ? \${Args::USERNAME} : ""'`,
    ),
  ],
  [
    'a second factor',
    fromFile('lab') + clause('URL "passwd"', 'STYLE "password"', 'FLAGS "second_factor"'),
  ],
])('a store of passwords that is reached by %s has the same accounts', async (_, body) => {
  const [hq, lab] = await oneServer(
    { HQ: STACK + CODE, LAB: body + CODE },
    { lab: htpasswd('ada') },
  );
  const cookie = await lab.cookieFor('ada');
  await hq.giveToken(await hq.cookieFor('admin'), 'ada');
  expect([await lab.who(cookie), await lab.tries('ada')]).toEqual(['', 'code']);
});

test('one that may be reached through a module ends sessions, and is warned of', async () => {
  const port = await freePort();
  const remote = clause(
    `URL "http://127.0.0.1:${port}/local_passwd_authenticate"`,
    'STYLE "password"',
  );
  const text = homes({ HQ: STACK, LAB: remote }, (name) => (name === 'HQ' ? '*' : hostOf(name)));
  const site = await startHomes(text, ['ada'], { port });
  const [hq, lab] = [at(site, 'HQ'), at(site, 'LAB')];
  const cookie = await lab.cookieFor('ada');
  await hq.passwd(await hq.cookieFor('admin'), 'DISABLE', 'ada');
  expect(await lab.who(cookie)).toBe('');
  expect(site.site.configuration.problems.warnings.join()).toContain('ACCOUNT_HOME');
});

test("a password file's user keeps her token while a password account of her name comes and goes", async () => {
  const [hq] = await oneServer({ HQ: STACK + fromFile('hq') + CODE }, { hq: htpasswd('eve') });
  const admin = await hq.cookieFor('admin');
  await hq.giveToken(admin, 'eve');
  for (const operation of ['ADD', 'DELETE', 'ADD']) await hq.passwd(admin, operation, 'eve');
  expect(await hq.tries('eve')).toBe('code');
});

test("a deleted account's token is nothing to a successor, in any spelling", async () => {
  const alone = auth('alone', 'URL "token"', 'STYLE "password"', 'CONTROL "user_sufficient"');
  const [hq] = await oneServer({ HQ: `NAME_COMPARE "nocase"\n${alone}${STACK}${CODE}` });
  const admin = await hq.cookieFor('admin');
  for (const [before, after] of [
    ['ada', 'ada'],
    ['bob', 'Bob'],
  ]) {
    await hq.giveToken(admin, before);
    await hq.passwd(admin, 'DELETE', before);
    await hq.passwd(admin, 'ADD', after);
    expect(await hq.tries(after)).toBe(`HQ:${after}`);
  }
  expect(await hq.tries('ADA', { AUTH_ID: 'alone', PASSWORD: CODES[0] })).toBe(403);
});
