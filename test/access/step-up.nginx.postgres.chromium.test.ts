import { expect, test } from 'vitest';
import { Accounts } from '../../src/accounts/passwords.js';
import { PROXIED, rule, ruleWith } from '../support/access.js';
import { heading, openTab, submit } from '../support/browser.js';
import { webService } from '../support/http.js';
import { serve } from '../support/processes.js';
import { appCode, secondFactor } from '../support/second-factors.js';
import { startPostgres } from '../support/servers/postgres.js';
import { startProxy } from '../support/servers/proxies.js';
import { load, makeHome, PASSWD, PASSWORD, roles } from '../support/site.js';

const database = await (await startPostgres()).newDatabase();
const home = makeHome(
  [
    ...['passwds', 'roles', 'state', 'user_info', 'auth_token'].map(
      (type) => `VFS "[${type}]${database}"`,
    ),
    'ACS_ERROR_HANDLER "902 url /cgi-bin/dacs/login"',
    PROXIED + PASSWD + secondFactor('token', 'on_demand enrol') + roles('local', 'URL "roles"'),
  ].join('\n'),
  {
    'acls/acl-all.0': rule('/*', 'user("auth")'),
    'acls/acl-pay.1': ruleWith(
      'second_factor="yes"',
      'host="pay.example.com"',
      '/*',
      'user("%:finance")',
    ),
  },
);
const [jurisdiction] = load(home).jurisdictions;
const setRoles = (text: string) => jurisdiction.store('roles').update(['ada'], () => text);
await Accounts.of(jurisdiction).add('ada', PASSWORD);
await setRoles('staff,finance');

const application = (name: string) =>
  webService((_, __, { url, headers }) => `${name} ${url} for ${headers['remote-user']}`);
const [wiki, pay] = [await application('wiki'), await application('pay')];
const server = await serve(home, ['--workers', '2']);
const port = await startProxy('nginx', server.port, {
  'wiki.example.com': wiki.url,
  'pay.example.com': pay.url,
});
const at = (host: string, path: string) => `http://${host}.example.com:${port}${path}`;

test('on a phone, a user enrols for the host that needs it, and is out with her role', async () => {
  const page = await openTab({ viewport: { width: 360, height: 740 }, isMobile: true });
  const width = () => page.evaluate('document.documentElement.scrollWidth');
  await page.goto(at('wiki', '/home'));
  await submit(page, 'Sign in', { Username: 'ada', Password: PASSWORD });
  expect(await page.innerText('body')).toBe('wiki /home for ada');

  const wanted = '/bills?month=3&q=a%26b';
  await page.goto(at('pay', wanted));
  expect([await heading(page), await width()]).toEqual(['Set up an authenticator app', 360]);
  expect(await page.getByAltText('QR code').isVisible()).toBe(true);
  const link = (await page.getByRole('link', { name: 'open it' }).getAttribute('href')) ?? '';
  await submit(page, 'Confirm', { 'Code from the app': appCode(link, Date.now()).slice(1) });
  expect(await page.getByRole('alert').innerText()).toContain("not the new app's code");
  expect(pay.calls).toEqual([]);

  await submit(page, 'Confirm', { 'Code from the app': appCode(link, Date.now()) });
  expect([await page.locator('.codes li').count(), await width()]).toEqual([10, 360]);
  await page.getByRole('link', { name: 'Continue' }).click();
  await page.waitForURL(at('pay', wanted));
  expect(await page.innerText('body')).toBe(`pay ${wanted} for ada`);

  // New connections go to the workers in turn, so that both have the session cached.
  const cookie = (await page.context().cookies()).map(({ name, value }) => `${name}=${value}`)[0];
  const headers = {
    'x-original-url': at('pay', '/'),
    'x-original-method': 'GET',
    'user-agent': await page.evaluate<string>('navigator.userAgent'),
  };
  const statuses = async () => {
    const ask = () => server.get('/dacs_acs/auth-request', { cookie, headers });
    return [await ask(), await ask(), await ask(), await ask()].map(({ status }) => status);
  };
  expect(await statuses()).toEqual([200, 200, 200, 200]);
  await setRoles('staff');
  await expect.poll(statuses, { timeout: 20_000 }).toEqual([403, 403, 403, 403]);
  expect((await page.reload())?.status()).toBe(403);
  expect(await (await page.goto(at('wiki', '/home')))?.text()).toBe('wiki /home for ada');
});
