import { hash } from 'node:crypto';
import { createServer } from 'node:http';
import { describe, expect, test } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { historyOf } from '../../src/accounts/history.js';
import { importHtpasswd } from '../../src/accounts/import.js';
import { Accounts } from '../../src/accounts/passwords.js';
import { liftBlocks, listBlocks } from '../../src/accounts/throttle/throttle.js';
import { parseConcise } from '../../src/cli/plumbing/concise-identity.js';
import { formatEnrolment, parseEnrolment } from '../../src/cli/tgma-validator.js';
import { openCredentials } from '../../src/credentials/credentials.js';
import { federationKeys } from '../../src/credentials/keys.js';
import { unseal } from '../../src/credentials/seal.js';
import { rolesFaults } from '../../src/modules/local-roles.js';
import { looseName } from '../../src/names/spelling.js';
import { askAbout, PROXIED, rule, verdict } from '../support/access.js';
import { listen } from '../support/http.js';
import { auth, PASSWD, PASSWORD, roles, startSite } from '../support/site.js';
import { CODES, giveToken, tokenClause } from '../support/tokens.js';

const NOCASE = 'NAME_COMPARE "nocase"\n';
const ROLES = `VFS "[roles]dacs-kwv-fs:roles"\n${roles('file', 'URL "roles"')}`;
const IF_ENROLLED = auth(
  'code',
  'URL "token"',
  'STYLE "prompted"',
  'CONTROL "required"',
  'FLAGS "second_factor if_enrolled"',
);
const LONG = '𠮷'.repeat(254);
const SHA = `{SHA}${hash('sha1', PASSWORD, 'base64')}`;
const nfd = (text: string) => text.normalize('NFD');
const as = (site, ...names: string[]) => site.tryAll(...names.map((name) => [name, PASSWORD]));
const utf8 = (header) => Buffer.from(header, 'latin1').toString();

describe('accounts with any letters', async () => {
  const users = ['jörg', 'van dyke', 'van', 'a+b=c', LONG];
  const site = await startSite(`${PROXIED}ADMIN_IDENTITY ":van dyke"\n${ROLES}${PASSWD}`, {
    users,
    files: {
      roles: nfd('jörg:Comptabilité, R&D,web.admins\nvan dyke:staff, a<b, Human Resources\n'),
      'acls/acl-all.0': rule('/*', 'user("auth")'),
      'acls/acl-hr.0': rule('/hr', 'user("%:Human Resources") and dacs_admin()'),
      'acls/acl-money.0': rule('/money', nfd('user("%:Comptabilité") and user("jörg")')),
    },
  });

  test('sign in, and reach the application as UTF-8', async () => {
    for (const user of users) {
      const { headers } = await askAbout(site, '/', await site.cookieFor(` ${nfd(user)} `));
      expect(utf8(headers['remote-user'])).toBe(user);
    }
    expect(await as(site, 'Jörg', 'jorg', 'van  dyke')).toEqual(['800', '800', '800']);
  });

  test('have their roles, and rules can name both', async () => {
    const [jörg, dyke] = [await site.cookieFor('jörg'), await site.cookieFor('van dyke')];
    const { headers } = await askAbout(site, '/money', jörg);
    expect(utf8(headers['dacs-roles'])).toBe('Comptabilité,R&D,web.admins');
    expect(await site.who(dyke)).toBe('HQ:van dyke staff,Human Resources');
    expect(await verdict(site, '/hr', dyke)).toBe('van dyke');
    expect(await verdict(site, '/hr', await site.cookieFor('van'))).toBe('901');
    expect(await rolesFaults(site.jurisdiction)).toEqual([
      `${site.home}/roles:2: the role "a<b" of van dyke is left out, because it holds "<"`,
    ]);
  });

  test('are not split at a space', async () => {
    const cookie = `${await site.cookieFor('van dyke')}; ${await site.cookieFor('van')}`;
    const selection = await site.post(
      'dacs_select_credentials',
      { OPERATION: 'SELECT', DACS_USERNAME: 'van dyke' },
      { cookie },
    );
    expect(await site.who(`${cookie}; ${selection.cookie}`)).toMatch(/^HQ:van dyke [^;]*$/);
    const [event] = await historyOf(await Account.of(site.jurisdiction, 'van dyke'));
    expect(event).toMatchObject({ identity: 'EX::HQ:van dyke', address: '127.0.0.1' });
    const enrolment = { server: 'https://x.test', username: 'van dyke', secret: 'a'.repeat(64) };
    expect(parseEnrolment(formatEnrolment(enrolment), '')).toEqual(enrolment);
    expect(
      parseConcise('{u="van dyke", g="Human Resources, a=b"}', site.jurisdiction.naming, 0),
    ).toMatchObject({ username: 'van dyke', roles: 'Human Resources,a=b' });
  });

  test('lose their sessions alone', async () => {
    const cookies = await Promise.all([LONG, 'van'].map((name) => site.cookieFor(name)));
    await site.accounts.setEnabled(LONG, false);
    await site.accounts.setEnabled('van dyke', false);
    expect(await site.who(cookies.join('; '))).toBe('HQ:van');
  });
});

test('a reader that splits the accounts of a cookie at spaces finds no other user', async () => {
  const renaming = PASSWD.replace(
    '</Auth>',
    `EXIT* '\${Auth::CURRENT_USERNAME} = "dick"'\n</Auth>`,
  );
  const site = await startSite(renaming, { users: ['van dyke'] });
  const value = (await site.cookieFor('van dyke')).replace(/^.*?=/, '');
  const keys = await federationKeys(site.jurisdiction);
  expect(unseal(keys, 'credentials', value)).toContain(' accounts="van~dyke"');
  expect(openCredentials(keys, value)?.accounts).toEqual(['van dyke']);
});

describe('with nocase', async () => {
  const site = await startSite(NOCASE + ROLES + PASSWD + IF_ENROLLED, {
    users: ['ada', 'Jörg', 'weiß', 'weiss', 'Kim', 'Ève'],
    files: {
      roles: 'Ada:staff\nJÖRG:R&D\nBob:admin\n',
      'acls/revocations': 'deny user("ÈVE")\n',
    },
  });
  const caseSensitive = new Accounts(site.jurisdiction.store('passwds'));
  for (const twin of ['bob', 'Bob']) await caseSensitive.add(twin, PASSWORD);
  await giveToken(site.jurisdiction, 'KIM');

  test('the identity is the stored spelling', async () => {
    expect(await as(site, 'ADA ', nfd('jÖRG'), 'WEIẞ', 'WEISS', 'ádá', 'ève')).toEqual([
      'HQ:ada staff',
      'HQ:Jörg R&D',
      'HQ:weiß',
      'HQ:weiss',
      '800',
      '800',
    ]);
  });

  test('older accounts that differ in case answer to their exact names', async () => {
    expect(await as(site, 'bob', 'Bob', 'BOB')).toEqual(['HQ:bob', 'HQ:Bob admin', '800']);
  });

  test.each(['kim', '\u212aIM '])('%j is asked for the code', async (USERNAME) => {
    const { text, cookie } = await site.post('dacs_authenticate', { USERNAME, PASSWORD });
    expect([text, cookie]).toEqual([expect.stringContaining('One-time code'), '']);
  });

  test('a new account in another case is refused, even in the same moment', async () => {
    await expect(site.accounts.add('JÖRG', PASSWORD)).rejects.toThrow('Jörg exists already');
    await Promise.allSettled(['Zoë', 'ZOË'].map((name) => site.accounts.add(name, undefined)));
    const zoes = (await site.accounts.list()).filter(({ key }) => /^zoë$/i.test(key));
    expect(zoes.length).toBeLessThan(2);
    const file = ['Max', 'max', 'ADA', 'a\u200bb'].map((name) => `${name}:${SHA}`).join('\n');
    expect(await importHtpasswd(site.accounts, file, 'f')).toEqual({
      added: 1,
      skipped: [
        'f:2: skipped: max exists already',
        'f:3: skipped: ADA exists already',
        expect.stringMatching(/^f:4: .*U\+200B/),
      ],
    });
  });

  test('a change reaches the account, and its sessions, under any case', async () => {
    const cookie = await site.cookieFor('jörg');
    await site.accounts.setEnabled(' JÖRG', false);
    expect([await site.who(cookie), ...(await as(site, 'Jörg'))]).toEqual(['', '800']);
    await site.accounts.delete('jörg');
    expect(await site.accounts.find('Jörg')).toBeUndefined();
  });

  test('an htpasswd file and a token give their own spellings', async () => {
    const options = ['OPTION "AUTH_MODULE=htpasswd"', 'OPTION "AUTH_FILE=users"'];
    const apache = auth('a', 'URL "apache"', 'STYLE "password"', 'CONTROL "required"', ...options);
    const users = [nfd('Jörg'), 'Van Dyke', 'bob', 'Bob'].map((name) => `${name}:${SHA}\n`);
    const files = { users: users.join(''), roles: 'Bob:admin\njörg:staff' };
    expect(
      await as(
        await startSite(NOCASE + ROLES + apache, { files }),
        'JÖRG',
        'van dyke',
        'bob',
        'BOB',
      ),
    ).toEqual(['HQ:Jörg staff', 'HQ:Van Dyke', 'HQ:bob', '800']);
    const other = await startSite(NOCASE + tokenClause());
    await giveToken(other.jurisdiction, 'Jörg', { mode: 'hotp' });
    expect(await other.tryAll(['JÖRG', CODES[0]])).toEqual(['HQ:Jörg']);
  });
});

describe('behind a server that ignores accents', async () => {
  const server = createServer((request, response) => {
    const args = new URL(request.url ?? '', 'http://x').searchParams;
    const isKnown = /^(ada|jorg|weiss|eve|max|zoe)$/.test(looseName(args.get('USERNAME') ?? ''));
    response.writeHead(isKnown && args.get('PASSWORD') === PASSWORD ? 200 : 403).end();
  });
  const http = auth(
    'http',
    'URL "http"',
    'STYLE "password"',
    'CONTROL "requisite"',
    `OPTION "AUTH_URL=http://127.0.0.1:${await listen(server)}/"`,
    'OPTION "AUTH_METHOD=GET"',
  );

  test('no spelling avoids a second factor or a revocation', async () => {
    const files = {
      'acls/revocations': 'deny user("Ève")\nrevoke user("%:left")',
      roles: 'max:left',
    };
    const site = await startSite(NOCASE + ROLES + http + IF_ENROLLED, { files });
    for (const name of ['ada', 'jörg', 'weiß']) await giveToken(site.jurisdiction, name);
    const dodges = [
      'ádá',
      'ａda',
      'jorg',
      'JÓRG',
      'WEISS',
      'weıß',
      'weİſs',
      'eve',
      'ÈVE',
      'évé',
      'mäx',
    ];
    expect(await as(site, ...dodges)).toEqual(dodges.map(() => '800'));
    expect(await as(site, 'zoë')).toEqual(['HQ:zoë']);
    const { text } = await site.post('dacs_authenticate', { USERNAME: 'JÖRG', PASSWORD });
    expect(text).toContain('One-time code');
  });

  test('no spelling starts a new count, or clears that of another', async () => {
    const site = await startSite(`AUTH_THROTTLE "on"\n${http}`);
    const guess = (USERNAME: string) => site.signIn({ USERNAME, PASSWORD: 'wrong' });
    for (const name of ['jörg', 'JÖRG ', nfd('jörg'), 'Jörg']) await guess(name);
    expect(await as(site, 'jorg')).toEqual(['HQ:jorg']);
    await guess('jörg');
    expect(await listBlocks(site.jurisdiction)).toMatchObject([{ username: 'jörg' }]);
    for (const USERNAME of ['jörg', 'ｊorg'])
      expect((await site.post('dacs_authenticate', { USERNAME, PASSWORD })).status).toBe(429);
    expect(await liftBlocks(site.jurisdiction, { username: 'JÖRG' })).toBe(1);
    await guess('jörg');
    await as(site, 'Jörg');
    for (let count = 0; count < 4; count++) await guess('jörg');
    expect(await as(site, 'jörg')).toEqual(['HQ:jörg']);
  });
});
