// An organisation's first weeks, in a browser with no scripts. Each test goes on from the one before.
import type { Page } from 'playwright-core';
import { expect, test, vi } from 'vitest';
import { startInspector } from '../support/accessibility.js';
import { bearer } from '../support/api-keys.js';
import { heading, openTab, submit } from '../support/browser.js';
import { sheetOf } from '../support/hardware.js';
import { pathOf, PUBLIC } from '../support/links.js';
import { appCode } from '../support/second-factors.js';
import { startSmtp } from '../support/servers/smtp.js';
import { example, PASSWORD, roles, startSite } from '../support/site.js';

const smtp = await startSmtp();
const settings = `${PUBLIC}${smtp.directives}VFS "[roles]dacs-kwv-fs:roles"
<Client id="wiki">
  REDIRECT_URI "https://wiki.a.department.of.example.com/index.php/apps/sign-in/callback"
  ALLOW 'user("%:staff")'
  SECOND_FACTOR "yes"
</Client>\n`;
const site = await startSite(
  example(
    'two-factor-enrolled',
    ['AUTH_THROTTLE "off"', settings],
    ['</Jurisdiction>', `${roles('local', 'URL "roles"')}</Jurisdiction>`],
  ),
  { users: ['admin'], files: { roles: '' } },
);
const inspector = await startInspector(site.origin);
const newTab = () => openTab({ javaScriptEnabled: false, reducedMotion: 'reduce' });
const [admin, ada] = [await newTab(), await newTab()];

const LONG = 'someone.with.a.long.name@a.department.of.example.com';
const SHEET = [
  'Staff list;;;;',
  '',
  'Login;First name;Last name;E-Mail;Groups',
  'ada;Ada;Lovelace;ada@example.com;"staff, finance"',
  `${LONG};Renée;de Lys;${LONG};staff`,
  ...Array.from({ length: 198 }, (_, n) => `user${n};Person;${n};user${n}@example.com;staff`),
].join('\r\n');

const open = (page: Page, path: string) => page.goto(site.origin + path);
const words = (page: Page) => page.locator('main').innerText();
const alert = (page: Page) => page.getByRole('alert').innerText();
const follow = (page: Page, name: string) =>
  page.getByRole('link', { name, exact: true }).first().click();
const cookieOf = async (page: Page) =>
  (await page.context().cookies()).map(({ name, value }) => `${name}=${value}`).join('; ');

/** Checks the heading of the page that is open, and keeps the page for the last tests. */
async function see(page: Page, title: string | RegExp) {
  expect(await heading(page)).toMatch(title);
  await inspector.keep(page);
}

async function signIn(page: Page, Username: string, Password: string) {
  await open(page, '/login');
  await submit(page, 'Sign in', { Username, Password });
}

const choosePassword = (password: string, again = password) =>
  submit(ada, 'Set password', { 'New password': password, 'New password again': again });

async function upload(text: string, button: string) {
  const file = { name: 'list.csv', mimeType: 'text/csv', buffer: Buffer.from(text, 'latin1') };
  await admin.locator('[type=file]').setInputFiles(file);
  await submit(admin, button);
}

async function jobDone() {
  while ((await heading(admin)) === 'Working on the file') await open(admin, pathOf(admin.url()));
}

let app = '';
function nextCode() {
  site.clock.ahead += 30_000;
  return appCode(app, site.jurisdiction.now());
}

async function setUpApp() {
  await submit(ada, 'Set up an authenticator app');
  app = (await ada.locator('[href^="otpauth:"]').getAttribute('href')) ?? '';
  await submit(ada, 'Confirm', { 'Code from the app': nextCode() });
}

test('the administrator imports 200 people, and invites them', async () => {
  await open(admin, '/admin');
  await submit(admin, 'Sign in', { Username: 'admin', Password: PASSWORD });
  await see(admin, 'Overview');
  await follow(admin, 'Import');
  await see(admin, 'Import users');
  await upload(`${SHEET}\r\nbob;Bob;;not an address;`, 'Preview the import');
  await jobDone();
  await see(admin, 'The file has bad rows');
  expect(await admin.locator('tbody th').allInnerTexts()).toEqual(['204']);

  await follow(admin, 'Upload a file');
  await upload(SHEET, 'Preview the import');
  await jobDone();
  await see(admin, 'What would change');
  expect(await words(admin)).toMatch(/200\s+to add[^]*Renée de Lys/);
  await submit(admin, 'Import these changes');
  await jobDone();
  expect(await words(admin)).toMatch(/200\s+added/);
  await submit(admin, 'Send invitations');
  await see(admin, 'The file is imported');
  await vi.waitFor(() => expect(smtp.mails).toHaveLength(200), { timeout: 100_000 });
  expect(new Set(smtp.mails.map(({ recipient }) => recipient)).size).toBe(200);
  expect(new Set(smtp.mails.map(({ link }) => link)).size).toBe(200);
});

test('one of them sets a password and a second factor', async () => {
  const { path } = await smtp.take('ada@example.com');
  await open(ada, path);
  await choosePassword('the first one', 'the frist one');
  await see(ada, 'Choose your password');
  expect(await alert(ada)).toBe('The two passwords differ.');
  await choosePassword('the first one');
  await see(ada, 'Sign in');
  await submit(ada, 'Sign in', { Password: 'the first one' });
  expect(await site.who(await cookieOf(ada))).toBe('HQ:ada staff,finance');
  await setUpApp();

  expect((await open(ada, path))?.status()).toBe(410);
  await see(ada, 'This link no longer works');
  expect((await open(ada, '/admin/users'))?.status()).toBe(403);
  await see(ada, /administrator/i);
});

test('she confirms a new address', async () => {
  await open(ada, '/account');
  await ada.getByText('Change your e-mail address').click();
  await submit(ada, 'Send the link', { 'New e-mail address': 'ada@example.org' });
  await see(ada, 'Your account');
  await open(ada, (await smtp.take('ada@example.org')).path);
  await see(ada, 'Confirm your address');
  await submit(ada, 'Confirm this address');
  await see(ada, 'Address confirmed');
});

/** Waits for such a mail at her new address, and empties the mailbox. */
async function mailSaying(pattern: RegExp) {
  const isWanted = ({ recipient, text = '' }) =>
    recipient === 'ada@example.org' && pattern.test(text);
  const mail = await vi.waitUntil(() => smtp.mails.find(isWanted), { timeout: 20_000 });
  smtp.mails.length = 0;
  return mail;
}

async function askForLink() {
  await ada.context().clearCookies();
  await open(ada, '/login');
  await follow(ada, 'Forgot your password?');
  await see(ada, 'Reset your password');
  await submit(ada, 'Send the link', { 'Username or e-mail address': 'ada@example.org' });
  await see(ada, 'Check your mail');
  return (await mailSaying(/set_password/)).path;
}

test('she forgets the password, and is still asked for the factor', async () => {
  const before = await cookieOf(ada);
  await open(ada, await askForLink());
  await choosePassword('the second one');
  expect(await site.who(before)).not.toContain('ada');
  await submit(ada, 'Sign in', { Password: 'the first one' });
  expect(await alert(ada)).toContain('That did not work');
  await submit(ada, 'Sign in', { Password: 'the second one' });
  expect(await cookieOf(ada)).toBe('');
  await submit(ada, 'Continue', { 'One-time code': nextCode() });
  expect(await heading(ada)).toBe('Your account');
});

test('she loses the phone, and sets up another', async () => {
  const onThePhone = await cookieOf(ada);
  await follow(admin, 'Users');
  await see(admin, 'Users');
  await admin.getByRole('searchbox').fill('lovelace');
  await submit(admin, 'Search');
  await admin.locator('tbody a').click();
  await see(admin, 'Ada Lovelace');
  await follow(admin, 'Lost phone');
  await see(admin, 'Remove all factors of ada?');
  await submit(admin, 'Remove all factors');
  expect(await site.who(onThePhone)).not.toContain('ada');
  await mailSaying(/removed/);

  await signIn(ada, 'ada', 'the second one');
  await setUpApp();
  expect(await site.signIn({ USERNAME: 'ada', PASSWORD: 'the second one' })).toBe('prompts');
});

test('she leaves, and a new user of the same name inherits nothing', async () => {
  await open(ada, '/account');
  await ada.getByText('Make an API key').click();
  await ada.locator('form:has(button:text("Make the key")) [name=NAME]').fill('her script');
  await submit(ada, 'Make the key');
  const key = await ada.locator('main code').first().innerText();
  // The API tells a key that is no administrator's from one that is not valid.
  const byKey = async () => (await site.get('/api/v1/users', { headers: bearer(key) })).status;
  expect(await byKey()).toBe(403);
  const [cookie, link] = [await cookieOf(ada), await askForLink()];

  await follow(admin, 'Delete');
  await see(admin, 'Delete ada?');
  await submit(admin, 'Delete the user');
  await open(admin, '/admin/users/new');
  await see(admin, 'Add a user');
  await admin.getByLabel('Show me a link to pass on').check();
  await submit(admin, 'Add the user', { Username: 'ada' });
  await see(admin, /link/);
  const invitation = pathOf(await admin.locator('#link').innerText());
  await follow(admin, 'Done');
  expect(await words(admin)).toContain('No second factor is set up.');
  expect(await admin.content()).not.toMatch(/Lovelace|ada@|her script|value="staff|Chrom/);

  expect((await open(ada, link))?.status()).toBe(410);
  await open(ada, invitation);
  await choosePassword('a newcomer’s own');
  expect(await site.signIn({ USERNAME: 'ada', PASSWORD: 'the second one' })).toBe('800');
  await submit(ada, 'Sign in', { Password: 'a newcomer’s own' });
  expect(await site.who(await cookieOf(ada))).toBe('HQ:ada');
  expect(await site.who(cookie)).not.toContain('ada');
  expect(await byKey()).toBe(401);
});

test('the administrator opens every other page of the console', async () => {
  await open(admin, '/admin/tokens/import');
  await upload(sheetOf('1042', '1042'), 'Import the tokens');
  await see(admin, /Import/);
  await upload(sheetOf('1042', '1043'), 'Import the tokens');
  await open(admin, '/admin/tokens/assign');
  await see(admin, /Assign/);
  await submit(admin, 'Assign the token', { 'Serial number': '1042', Username: LONG });
  for (let tries = 0; tries < 6; tries++) await site.signIn({ USERNAME: LONG, PASSWORD: 'wrong' });
  await open(admin, '/admin/');
  await see(admin, 'Overview');
  expect(await words(admin)).toMatch(/<1%\s+1 of 201 users/);
  for (const [path, title] of [
    ['/admin/tokens', 'Hardware tokens'],
    ['/admin/tokens/remove?SERIAL=1043', 'Remove'],
    [`/admin/user?USERNAME=${LONG}`, 'Renée de Lys'],
    ['/admin/user?USERNAME=nobody', 'Not found'],
    ['/admin/users/invite', 'Invite'],
    ['/admin/roles', 'Roles'],
    ['/admin/clients', 'Clients'],
    ['/admin/role?ROLE=staff', 'staff'],
    ['/admin/sessions', 'Signed in'],
    ['/admin/blocks', 'Blocks'],
    ['/admin/why?USERNAME=ada&URL=https://www.example.com/wiki', 'Check access'],
  ] as const) {
    await open(admin, path);
    await see(admin, title);
  }
  await open(admin, '/admin/import');
  const [file] = await Promise.all([
    admin.waitForEvent('download'),
    follow(admin, 'Download users.csv'),
  ]);
  expect(file.suggestedFilename()).toBe('users.csv');
});

/** Reads the paths that answer a GET from the tree that Fastify prints. */
function getRoutes() {
  const stem: string[] = [];
  const tree = site.app.printRoutes({ commonPrefix: false });
  return [...tree.matchAll(/^(.*)── (\S+)(.*)/gm)].flatMap(([, indent, part, methods]) => {
    stem.splice(indent.length >> 2, Infinity, part);
    return methods.includes('GET') ? stem.join('') : [];
  });
}

test('no page of the console has been left out', () => {
  const seen = inspector.paths();
  const others = getRoutes().filter((path) => /^\/admin\b/.test(path) && !seen.includes(path));
  // A redirect and a download
  expect(others.sort()).toEqual(['/admin/', '/admin/export']);
});

test('axe-core finds nothing on those pages, light or dark, and each fits a phone', async () => {
  // One page is spoilt, to show that the checks do find faults.
  await ada.goto('about:blank');
  await ada.setContent(
    '<html lang="en"><title>Spoilt</title><main><h1>Spoilt</h1><img width="900" height="9"></main>',
  );
  await inspector.keep(ada);
  expect((await inspector.faults()).map((each) => each.replace(/^\d+ /, ''))).toEqual([
    'blank, phone: it scrolls sideways',
    'blank, dark, phone: image-alt at <img width="900" height="9">',
    'blank, light, wide: image-alt at <img width="900" height="9">',
  ]);
}, 300_000);
