import { expect, test } from 'vitest';
import { PROXIED, rule, ruleWith, verdict } from '../../support/access.js';
import { consoleAs, said } from '../../support/console.js';
import { group } from '../../support/groups.js';
import { APART, at, homes, startHomes } from '../../support/homes.js';
import { form, type Args } from '../../support/http.js';
import { wordsIn } from '../../support/pages.js';
import { ANYONE, PASSWD, roles, startSite } from '../../support/site.js';
import { giveToken } from '../../support/tokens.js';

const ROLES =
  'VFS "[roles]dacs-kwv-fs:roles"\nVFS "[groups]dacs-fs:groups"\n' + roles('local', 'URL "roles"');
const files = {
  roles: 'ada:staff\n',
  ...group('HQ:board', 'HQ:bob'),
  'acls/acl-wiki.0': rule('/wiki/*', 'user("%:staff")'),
  'acls/acl-board.0': rule('/board', 'user("%:board")'),
  'acls/acl-read.0': rule('/read', '<allow/>\n<deny>${DACS::METHOD} ne "GET"</deny>'),
  'acls/acl-pay.0': ruleWith('second_factor="yes"', '', '/pay', 'user("auth")'),
  'acls/acl-office.0': rule('/office', 'from("192.0.2.0/24")'),
  'acls/acl-write.0': rule('/write', 'vfs(put, "notes", "seen", "1")'),
  'acls/acl-ask.0': rule('/ask', `dacsauth("-m passwd passwd required -u ada -p wrong")`),
  'acls/revocations': 'revoke user(":eve")\n',
};

async function asking(site, administrator = 'root') {
  const { open } = consoleAs(site, await site.cookieFor(administrator));
  const page = (USERNAME: string, URL: string, more: Args = {}) =>
    open(`/admin/why?${form({ USERNAME, URL, ...more })}`);
  const why = async (...question: Parameters<typeof page>) =>
    wordsIn(
      /<section class="card verdict[^]*?<\/section>/.exec((await page(...question)).text)![0],
    );
  return { page, why };
}

const site = await startSite(`AUTH_THROTTLE "on"\n${PROXIED}${PASSWD}${ROLES}`, {
  users: ['root', 'ada', 'bob', 'eve', 'off', 'guessed'],
  files,
});
const { page, why } = await asking(site);

test('the answer is that of a real request, with the line that decides', async () => {
  const cookies = { ada: await site.cookieFor('ada'), bob: await site.cookieFor('bob'), '': '' };
  for (const [name, cookie] of Object.entries(cookies)) {
    for (const path of ['/wiki/a', '/board', '/read', '/pay', '/none', '/read/../wiki/a']) {
      const words = await why(name, `http://app.example.com${path}`);
      const answer = words.includes(' may open ')
        ? name || 'anonymous'
        : /Error code (\d+)/.exec(words)![1];
      expect([name, path, answer]).toEqual([name, path, await verdict(site, path, cookie)]);
    }
  }
  expect(await why('ada', '/wiki/a')).toMatch(/^ada may open .*acl-wiki\.0:3 .* Roles staff$/);
  expect(await why('bob', 'app.example.com/wiki/a#top')).toMatch(
    /nothing in it allows them.*acl-wiki\.0:3: no &lt;allow&gt; is true/,
  );
  expect(await why('ada', 'http://app.example.com?a')).toContain('No rule covers this URL');
  expect(await why('ada', '/cgi-bin/dacs/login')).toContain('No rule restricts this service');
});

test('the method, the address and a second factor can be chosen', async () => {
  expect(await why('ada', '/read', { METHOD: 'post' })).toMatch(
    /denies them expressly.*acl-read\.0:4/,
  );
  expect(await why('ada', '/office')).toContain('may not open');
  expect(await why('ada', '/office', { ADDRESS: '192.0.2.7' })).toContain('may open');
  expect(await why('bob', '/pay')).toContain('have none yet');
  await giveToken(site.jurisdiction, 'bob');
  expect(await why('bob', '/pay')).toContain('after giving their second factor');
  expect(await why('bob', '/pay', { SECOND_FACTOR: '1' })).toContain('bob may open');
});

test('an account that is unknown, disabled, revoked or blocked is said to be', async () => {
  await site.accounts.setEnabled('off', false);
  for (let n = 0; n < 5; n++) await site.signIn({ USERNAME: 'guessed', PASSWORD: 'wrong' });
  expect(await why('nobody', '/read')).toMatch(
    /^nobody cannot sign in There is no user of this name/,
  );
  expect(await why('off', '/read')).toMatch(/^off cannot sign in Their account is disabled/);
  expect(await why('eve', '/read')).toMatch(
    /^eve cannot sign in The revocation list .*revocations:1\./,
  );
  expect(await why('guessed', '/read')).toContain('blocked from signing in at 127.0.0.1');
});

test('a rule can write nothing and sign nobody in', async () => {
  const logged = site.lines.length;
  expect(await why('ada', '/write')).toContain('may open');
  expect(await site.jurisdiction.store('notes').keys()).toEqual([]);
  expect(await why('ada', '/ask')).toContain('A rule calls dacsauth()');
  expect(site.lines.slice(logged)).toEqual([]);
});

test('bad input is named beside the form, which keeps it as text', async () => {
  const alerts = await Promise.all([
    page('a:b', '/read'),
    page('ada', 'ftp://app.example.com/'),
    page('ada', '/read', { ADDRESS: '<b>' }),
    page('ada', '/read', { METHOD: 'FETCH' }),
  ]);
  expect(alerts.map((each) => said(each, 'alert'))).toEqual(
    [
      /username/i,
      /http:\/\/ or https/,
      /&lt;b&gt;.* not an IP address/,
      /METHOD must be one of/,
    ].map((words) => expect.stringMatching(words)),
  );
  expect(alerts[2].text).toContain('value="&lt;b&gt;"');
  expect((await page('ada', '/wiki/<b>')).text).not.toContain('<b>');
});

test('roles that only a sign-in gives are taken from the latest session', async () => {
  const other = await startSite(ANYONE + ROLES, { files });
  const { why } = await asking(other);
  expect(await why('bob', '/wiki/a')).toMatch(/may not open .* A sign-in may give them more roles/);
  await other.cookieFor('bob', { ROLES: 'staff' });
  other.write({ roles: 'bob:new\n' });
  expect(await why('bob', '/wiki/a')).toMatch(/may open .* Roles staff new .* latest session/);
});

test("another home's rules are not shown", async () => {
  const text = homes({ HQ: PASSWD, LAB: PASSWD, SHOP: APART + PASSWD });
  const all = await startHomes(text, [], { files });
  const { page, why } = await asking(at(all, 'HQ'), 'admin');
  expect(await why('admin', 'http://lab.example.com/read')).toMatch(/may open .* Jurisdiction LAB/);
  const refused = await page('admin', 'http://shop.example.com/read');
  expect(said(refused, 'alert')).toContain('belongs to EX::SHOP');
  expect(refused.text).not.toContain('acl-read');
  expect(said(await page('admin', 'http://example.org/'), 'alert')).toContain('example.org');
});

test('plain HTTP is refused where SECURE_MODE refuses it', async () => {
  const request = { headers: { 'x-forwarded-proto': 'https' } };
  const { why } = await asking(
    await startSite(`SECURE_MODE "on"\n${PROXIED}${ANYONE}`, { files, request }),
  );
  expect(await why('', '/read')).toContain('may open');
  expect(await why('', 'http://app.example.com/read')).toMatch(/may not open .* SECURE_MODE is on/);
});
