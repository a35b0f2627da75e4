import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Accounts } from '../../src/accounts/passwords.js';
import { readKey } from '../../src/accounts/tokens/settings.js';
import { packageText } from '../../src/text/package-file.js';
import { askAbout, ruleWith } from '../support/access.js';
import { temporaryFolder } from '../support/cleanup.js';
import { hiddenIn, link } from '../support/pages.js';
import { commandsIn } from '../support/processes.js';
import { auth, PASSWORD, section, startSite } from '../support/site.js';
import { CODES, giveToken, hotp } from '../support/tokens.js';

const PAY_RULE = ruleWith('second_factor="yes"', '', '/pay/*', 'user("auth")');
const home = temporaryFolder();
await commandsIn(home)('dacs init');
const starter = readFileSync(`${home}/dacs.conf`, 'utf8').replace(
  '<Default>\n',
  '$&AUTH_FAIL_DELAY_SECS 0\nTRUSTED_PROXY "127.0.0.1"\n',
);
const withSections = (...sections: string[]) =>
  starter.replace('</Configuration>', `${sections.join('')}$&`);
const at = (host: string) => ({ headers: { host } });

const site = await startSite(
  withSections(
    section('wiki.localhost', 'MAIN', ''),
    section('lab.localhost', 'LAB', ''),
    section('shop.localhost', 'SHOP', 'VFS "[passwds]dacs-sqlite:shop.db"'),
  ),
  { home, files: { roles: 'ada:staff\n', 'acls/acl-pay.1': PAY_RULE } },
);
const main = site.site.configuration.jurisdictions.at(-1)!;
for (const name of ['ada', 'bob']) await Accounts.of(main).add(name, PASSWORD);
await giveToken(main, 'bob', { mode: 'hotp' });

test.each([
  ['localhost', 'MAIN'],
  ['wiki.localhost', 'MAIN'],
  ['lab.localhost', 'LAB'],
])(
  '%s has the same users in any case, their roles, and their second factor',
  async (host, name) => {
    expect([
      await site.signIn({ USERNAME: 'Ada', PASSWORD }, at(host)),
      await site.signIn({ USERNAME: 'ada', PASSWORD: 'wrong' }, at(host)),
      (await site.post('dacs_authenticate', { USERNAME: 'BOB', PASSWORD }, at(host))).json,
    ]).toEqual([`${name}:ada staff`, '800', { prompts: expect.anything() }]);
  },
);

test("a jurisdiction with its own accounts admits none of the first one's, and its admin rules only there", async () => {
  const shop = site.site.configuration.jurisdictions.find(
    ({ fullName }) => fullName === 'HOME::SHOP',
  )!;
  await Accounts.of(shop).add('admin', PASSWORD);
  const cookie = await site.cookieFor('admin', {}, at('shop.localhost'));
  const list = async (host: string) =>
    (await site.post('dacs_passwd', { OPERATION: 'LIST' }, { cookie, ...at(host) })).status;
  expect([
    await site.signIn({ USERNAME: 'ada', PASSWORD }, at('shop.localhost')),
    await list('shop.localhost'),
    await list('localhost'),
  ]).toEqual(['800', 200, 403]);
});

test('a first factor that a section adds cannot get round the inherited code', async () => {
  const guest = auth('guest', 'STYLE "expr"', 'CONTROL "sufficient"', `EXPR '"guest"'`);
  await expect(startSite(withSections(section('lab.localhost', 'LAB', guest)))).rejects.toThrow(
    'second factors come last',
  );
});

test("the tutorial's password file cannot supply the administrator, in any spelling", async () => {
  const clause = /```dacs\n(<Auth[^]*?)```/.exec(packageText('docs/tutorial.md'))![1];
  const hash = '{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=';
  const own = await startSite(
    starter.replace(
      /<Auth id="password">[^]*?"required"/,
      (text) => clause.replace('/etc/apache2/', '') + text.replace('required', 'optional'),
    ),
    { files: { 'staff.htpasswd': `carol:${hash}\nAdmin:${hash}\n` } },
  );
  expect(
    await own.tryAll(['carol', 'password'], ['Admin', 'password'], [' Admin ', 'password']),
  ).toEqual(['MAIN:carol', '800', '800']);
});

test('"Stay signed in" keeps its tick after a mistake, and lasts 30 days after a code too', async () => {
  const box = /name="REMEMBER" value="1"( checked)?>/;
  const args = { USERNAME: 'bob', DACS_BROWSER: '1', REMEMBER: '1', FORMAT: 'HTML' };
  const refused = await site.post('dacs_authenticate', { ...args, PASSWORD: 'wrong' });
  expect([
    box.exec((await site.get('/login')).text)?.slice(1),
    box.exec(refused.text)?.slice(1),
  ]).toEqual([[undefined], [' checked']]);
  const asked = await site.post('dacs_authenticate', { ...args, PASSWORD });
  const { cookies } = await site.post('dacs_authenticate', {
    ...hiddenIn(asked.text),
    AUTH_PROMPT_VAR1: CODES[0],
  });
  expect(cookies[0]).toMatch(/Max-Age=(2592000|25919\d\d);/);
});

test('a rule that demands a second factor has a user enrol, and then lets them in', async () => {
  await Accounts.of(main).add('eve', PASSWORD);
  const check = (cookie: string) => askAbout(site, 'http://localhost/pay/1', cookie);
  const cookie = await site.cookieFor('eve', {}, at('localhost'));
  const denied = await check(cookie);
  expect(denied.headers['dacs-error-code']).toBe('906');
  const { pathname, search } = new URL(denied.location);
  const post = (args: object) =>
    site.post('dacs_authenticate', { ...args, FORMAT: 'HTML' }, { cookie, ...at('localhost') });
  const { text } = await site.get(pathname + search, { cookie, ...at('localhost') });
  const key = readKey(/secret=(\w+)/.exec(text)![1], 'base32');
  const done = await post({
    ...hiddenIn(text),
    AUTH_PROMPT_VAR1: hotp(Math.floor(Date.now() / 30_000), key),
  });
  expect([link(done.text, 'Continue'), (await check(done.cookie)).status]).toEqual([
    'http://localhost/pay/1',
    200,
  ]);
});
