import { beforeAll, expect, test } from 'vitest';
import { addUser } from '../../../src/admin/users.js';
import { keyFor } from '../../support/api-keys.js';
import { consoleAs, said } from '../../support/console.js';
import { link } from '../../support/pages.js';
import { startSmtp } from '../../support/servers/smtp.js';
import { PASSWD, PASSWORD, roles, startSite, type TestSite } from '../../support/site.js';
import { giveToken } from '../../support/tokens.js';

let site: TestSite;
let root: ReturnType<typeof consoleAs>;

beforeAll(async () => {
  site = await startSite(
    `PUBLIC_URL "http://sso.example.com"\nVFS "[roles]dacs-kwv-fs:roles"\nAUTH_THROTTLE "on"\n${PASSWD}${roles('local', 'URL "roles"')}`,
    { users: ['root', 'ada', 'bob', 'eve'], files: { roles: '' } },
  );
  root = consoleAs(site, await site.cookieFor('root'));
});

const add = async (fields: Record<string, string>) =>
  root.press(await root.open('/admin/users/new'), 'Add the user', fields);
const listed = ({ text }: { text: string }) =>
  [...text.matchAll(/admin\/user\?USERNAME=[^"]*">([^<]*)/g)].map(([, name]) => name);

test('a user with an odd name is added, edited, disabled, enabled and deleted', async () => {
  const USERNAME = 'zoë o+n';
  const tries = { USERNAME, PASSWORD };
  let page = await add({ ...tries, START: 'password', NAME: '<b>Zoë</b>', ROLES: 'staff, R&D' });
  expect(said(page, 'notice')).toBe('zoë o+n is added.');
  expect(page.text).toContain('<h1>&lt;b&gt;Zoë&lt;/b&gt;</h1>');
  expect(page.text).toContain('value="staff, R&amp;D"');

  page = await root.press(page, 'Save the profile', { NAME: '', EMAIL: 'zoe@example.com' });
  expect(page.text).toContain('<h1>zoë o+n</h1>');
  expect(page.text).toContain('value="zoe@example.com"');
  page = await root.press(page, 'Save the roles', { ROLES: ' audit ,' });
  expect(await site.signIn(tries)).toBe('HQ:zoë o+n audit');
  page = await root.press(page, 'Disable');
  expect(await site.signIn(tries)).toBe('800');
  page = await root.press(page, 'Enable');

  const question = await root.open(link(page.text, 'Delete<')!);
  expect(await site.signIn(tries)).toBe('HQ:zoë o+n audit');
  page = await root.press(question, 'Delete the user');
  expect(said(page, 'notice')).toBe('zoë o+n is deleted.');
  expect(listed(page)).not.toContain(USERNAME);
  expect(await site.signIn(tries)).toBe('800');
});

test('a refused form says why and keeps what was typed, but not a password', async () => {
  const taken = await add({ USERNAME: 'ada', NAME: 'A "B"', START: 'password', PASSWORD });
  expect(said(taken, 'alert')).toMatch(/exists already/);
  expect(taken.text).toContain('value="A &quot;B&quot;"');
  expect(taken.text).toContain('value="password" checked');
  expect(taken.text).not.toContain(PASSWORD);
  expect(said(await add({ USERNAME: 'x', START: 'mail' }), 'alert')).toMatch(/needs an e-mail/);
  expect(said(await add({ USERNAME: 'x', START: 'password' }), 'alert')).toMatch(/Type a password/);
  expect(await site.accounts.find('x')).toBeUndefined();

  const bad = await root.press(await root.user('ada'), 'Save the profile', { EMAIL: 'no address' });
  expect([bad.status, bad.text.includes('value="no address"')]).toEqual([400, true]);
  // The browser is now at the form's action, and a second refusal must still find the page.
  const again = await root.press(bad, 'Save the profile', { EMAIL: 'nor this' });
  expect(again.text).toContain('value="nor this"');
});

test('a password may be marked to be changed', async () => {
  let page = await add({ USERNAME: 'new', START: 'password', PASSWORD, MUST_CHANGE: '1' });
  expect(page.text).toContain('Must change password');
  page = await root.press(page, 'Set the password', { PASSWORD: 'another good one' });
  expect(page.text).toContain('>Active<');
  expect(await site.signIn({ USERNAME: 'new', PASSWORD: 'another good one' })).toBe('HQ:new');
});

test('with no mail server, a password link is shown to copy', async () => {
  const urlIn = ({ text }) => new URL(/id="link">([^<]*)/.exec(text)![1].replaceAll('&amp;', '&'));
  expect(urlIn(await add({ USERNAME: 'guest', START: 'link' })).host).toBe('sso.example.com');
  const page = await root.user('guest');
  expect(page.text).toContain('No password yet');
  const { pathname, search } = urlIn(await root.press(page, 'Make a password link'));
  expect((await site.get(pathname + search)).text).toContain('type="password"');
  expect((await root.open('/admin/users/invite')).text).toContain('need a mail server');
});

test('the list is searched and paged', async () => {
  const operator = { ...site, log: { audit() {}, write() {} } as any, people: [], by: 'test' };
  for (let n = 100; n < 155; n++) await addUser(operator, `temp${n}`, { name: 'Summer help' });
  const first = await root.open('/admin/users?SEARCH=summer+h');
  const second = await root.open(link(first.text, 'Next page')!);
  expect([listed(first).length, listed(second).length]).toEqual([50, 5]);
  expect(new Set([...listed(first), ...listed(second)]).size).toBe(55);
  expect(link(second.text, 'Next page')).toBeUndefined();
  expect((await root.open('/admin/users?SEARCH=<none>')).text).toContain('“&lt;none&gt;”');
});

test('a PIN is set and removed, and so is one factor', async () => {
  await giveToken(site.jurisdiction, 'ada');
  let page = await root.press(await root.user('ada'), 'Set the PIN', { PIN: '4711 4711' });
  page = await root.press(page, 'Remove the PIN');
  expect(page.text).not.toContain('Remove the PIN');
  page = await root.press(page, 'Remove One-time codes');
  expect(page.text).toContain('No second factor');
});

test('one session or key is ended, and the others stay', async () => {
  const firefox = await site.cookieFor('bob', {}, { headers: { 'user-agent': 'Firefox/1' } });
  const curl = await site.cookieFor('bob', {}, { headers: { 'user-agent': 'curl/8' } });
  await keyFor(site, 'bob');
  let page = await root.press(await root.user('bob'), 'End the session of Firefox');
  expect([await site.who(firefox), await site.who(curl)]).toEqual(['', 'HQ:bob']);
  expect(page.text).toContain('data-label="Device">Firefox');
  page = await root.press(page, 'End the key');
  expect(page.text).toContain('No API keys');
  await root.press(page, 'Sign out everywhere');
  expect(await site.who(curl)).toBe('');
});

test('a lost phone is confirmed, also for a user who has no account here', async () => {
  await giveToken(site.jurisdiction, 'from.ldap');
  const page = await root.user('from.ldap');
  expect(page.text).not.toMatch(/Save the profile|password link|>Disable</);
  const question = await root.open(link(page.text, 'Lost phone')!);
  expect((await root.user('from.ldap')).text).toContain('One-time codes');
  expect(said(await root.press(question, 'Remove all factors'), 'notice')).toMatch(/are removed/);
  expect((await root.user('from.ldap')).status).toBe(404);
});

test("a user's blocks are shown on their page alone, and lifted", async () => {
  for (let n = 0; n < 6; n++) await site.signIn({ USERNAME: 'eve', PASSWORD: `wrong ${n}` });
  expect(await site.signIn({ USERNAME: 'eve', PASSWORD })).toBe('800');
  expect((await root.user('ada')).text).not.toContain('Lift the blocks');
  await root.press(await root.user('eve'), 'Lift the blocks');
  expect(await site.signIn({ USERNAME: 'eve', PASSWORD })).toBe('HQ:eve');
});

test('the last administrator is told why they cannot remove themselves', async () => {
  const disabled = await root.press(await root.user('root'), 'Disable');
  const deleted = await root.press(
    await root.open('/admin/user/delete?USERNAME=root'),
    'Delete the user',
  );
  for (const page of [disabled, deleted]) expect(said(page, 'alert')).toMatch(/administrator/);
  expect(await site.signIn({ USERNAME: 'root', PASSWORD })).toBe('HQ:root');
});

test('with a mail server, one user is invited at once and the others together', async () => {
  const smtp = await startSmtp();
  const mailing = await startSite(
    `PUBLIC_URL "http://sso.example.com"\n${smtp.directives}${PASSWD}`,
    { users: ['root'] },
  );
  const { open, press, user } = consoleAs(mailing, await mailing.cookieFor('root'));
  const addThere = async (fields) => press(await open('/admin/users/new'), 'Add the user', fields);

  const added = await addThere({ USERNAME: 'ada', EMAIL: 'ada@example.com' });
  expect(said(added, 'notice')).toBe('ada is added. The link is being sent by e-mail.');
  await smtp.take('ada@example.com');
  const mailed = await press(await user('ada'), 'Mail a password link');
  expect(mailed.text).not.toContain((await smtp.take('ada@example.com')).path);

  await addThere({ USERNAME: 'bob', EMAIL: 'bob@example.com', START: 'later' });
  await addThere({ USERNAME: 'eve', START: 'later' });
  const result = await press(await open('/admin/users/invite'), 'Send the invitations');
  expect(said(result, 'notice')).toBe('2 invitations are being sent.');
  expect(listed(result)).toEqual(['eve']);
  expect((await smtp.take('bob@example.com')).link).toContain('sso.example.com');
});

test('an add whose link cannot be made, and a deletion that leaves something, both say so', async () => {
  const bare = await startSite(`ADMIN_IDENTITY "HQ:root"\nADMIN_IDENTITY "HQ:ada"\n${PASSWD}`, {
    users: ['root'],
  });
  const { open, press } = consoleAs(bare, await bare.cookieFor('root'));
  const added = await press(await open('/admin/users/new'), 'Add the user', {
    USERNAME: 'ada',
    START: 'link',
  });
  expect(said(added, 'warning')).toMatch(/^ada is added, but has no link: .*PUBLIC_URL/);
  const deleted = await press(await open('/admin/user/delete?USERNAME=ada'), 'Delete the user');
  expect(deleted.text).toMatch(/Left for you[^]*ADMIN_IDENTITY/);
});
