import { afterEach, beforeAll, expect, test } from 'vitest';
import { consoleAs, said } from '../../support/console.js';
import { link } from '../../support/pages.js';
import { postForm, secondFactor } from '../../support/second-factors.js';
import { PASSWD, PASSWORD, startSite, type TestSite } from '../../support/site.js';
import { CODES, giveToken } from '../../support/tokens.js';

const BASE = '/cgi-bin/dacs';
const ADA = `${BASE}/admin/user?USERNAME=ada`;

let site: TestSite;
let cookie: string;
let root: ReturnType<typeof consoleAs>;

beforeAll(async () => {
  site = await startSite(
    `ADMIN_IDENTITY "HQ:root"\nADMIN_IDENTITY "HQ:second"\nVFS "[pages]dacs-fs:pages"\n${PASSWD}${secondFactor('token', 'on_demand')}`,
    {
      users: ['root', 'second', 'ada'],
      files: { 'pages/layout.html': '<p>Our own frame</p><h1>{{title}}</h1>{{>content}}' },
    },
  );
  cookie = await site.cookieFor('root');
  root = consoleAs(site, cookie);
});

afterEach(() => void (site.clock.ahead = 0));

test('a visitor signs in and comes back to the page that they asked for', async () => {
  const { location } = await site.get(ADA);
  const reply = await postForm(site, await site.get(location), { USERNAME: 'root', PASSWORD });
  expect(reply.location).toBe(ADA);
});

test('a user who is no administrator is told so, and is offered no link to it', async () => {
  const ada = consoleAs(site, await site.cookieFor('ada'));
  const page = await ada.open('/admin/users');
  expect(page.status).toBe(403);
  expect(page.text).toContain('The console is for administrators');
  expect(page.text).not.toContain('/admin/');
  expect(link((await ada.open('/account')).text, 'Open the console')).toBeUndefined();
  expect(link((await root.open('/account')).text, 'Open the console')).toBe('/admin');
});

test("it keeps its frame beside a site's layout, and its links stay under the service path", async () => {
  const { text } = await root.open(ADA);
  expect(text).not.toContain('Our own frame');
  expect(text).toContain(`href="${BASE}/admin/users" aria-current="page"`);
  expect(text.match(/(href|action|src)="(?!\/cgi-bin\/dacs\/|#)[^"]*/g)).toBeNull();
  expect((await site.get(`${BASE}/assets/admin.css`)).status).toBe(200);
});

test('an old sign-in may look, is warned, and returns to its form after signing in again', async () => {
  expect(link((await root.open(ADA)).text, 'sign in again')).toBeUndefined();
  site.clock.ahead = 601_000;
  const page = await root.open(ADA);
  const refused = await root.post(page, 'Save the profile', { NAME: 'Ada L' });
  expect([refused.status, refused.location]).toEqual([303, link(page.text, 'sign in again')]);
  expect((await root.open(ADA)).text).not.toContain('Ada L');

  const back = await postForm(
    site,
    await root.open(refused.location),
    { USERNAME: 'root', PASSWORD },
    { cookie },
  );
  expect(back.location).toBe(ADA);
  const renewed = consoleAs(site, back.cookie);
  const saved = await renewed.press(await renewed.open(ADA), 'Save the profile', { NAME: 'Ada L' });
  expect(saved.text).toContain('<h1>Ada L</h1>');
  site.clock.ahead = 0;
  root = consoleAs(site, (cookie = await site.cookieFor('root')));
});

test('a browser that sends no Referer comes back to the same page', async () => {
  const { location } = await site.get('/admin/user/disable?USERNAME=ada', { body: '' });
  expect(new URL(location, site.origin).searchParams.get('DACS_AUTH_SUCCESS_HANDLER')).toBe(
    '/admin/user?USERNAME=ada',
  );
});

test('a notice is shown only if the server wrote it, just now, for this administrator', async () => {
  const { location } = await root.post(await root.user('ada'), 'Sign out everywhere');
  const second = consoleAs(site, await site.cookieFor('second'));
  expect(said(await root.open(location), 'notice')).toBe('The user is signed out everywhere.');
  expect(said(await second.open(location), 'notice')).toBeUndefined();
  expect(said(await root.open('/admin/users?NOTICE=Call+us'), 'notice')).toBeUndefined();
  site.clock.ahead = 61_000;
  expect(said(await root.open(location), 'notice')).toBeUndefined();
});

test('an administrator who has a second factor is asked for it before a change', async () => {
  await giveToken(site.jurisdiction, 'second', { mode: 'hotp' });
  const weak = await site.cookieFor('second');
  const second = consoleAs(site, weak);
  expect(link((await second.user('second')).text, 'give your second')).toMatch('SECOND_FACTOR=1');
  const prompt = await second.press(await second.open(ADA), 'Disable');
  const field = /name="(AUTH_PROMPT_VAR\w+)"/.exec(prompt.text)![1];
  const back = await postForm(site, prompt, { [field]: CODES[0] }, { cookie: weak });
  expect(back.location).toBe(ADA);
  expect(
    link((await consoleAs(site, back.cookie).open(ADA)).text, 'give your second'),
  ).toBeUndefined();
});

test('its address may end in a slash', async () => {
  expect((await root.open('/admin/')).location).toBe('/admin');
});

test('a bad request is explained inside the console', async () => {
  const page = await root.open('/admin/user');
  expect([page.status, said(page, 'alert')]).toEqual([400, 'USERNAME is missing.']);
  expect(page.text).toContain('aria-label="Console"');
});

test.each([
  ['dacs_admin?OPERATION=BLOCKS', '/admin/blocks'],
  ['dacs_admin?OPERATION=HISTORY&USERNAME=ada', '/admin/user?USERNAME=ada'],
  ['dacs_passwd?OPERATION=LIST', '/admin/users'],
  ['dacs_token?OPERATION=LIST', '/admin/users'],
])('the table of %s links to the console', async (service, path) => {
  expect(link((await root.open(`/${service}`)).text, 'Open (?:in )?the console')).toBe(path);
});
