import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { openTab, submit } from '../support/browser.js';
import { PASSWD, PASSWORD, startSite } from '../support/site.js';
import { CODES, giveToken } from '../support/tokens.js';

const LONG = 'someone.with.a.long.name@a.department.of.example.com';
const site = await startSite(PASSWD, { users: ['root', LONG] });
await giveToken(site.jurisdiction, LONG, { mode: 'hotp', serial: 'X'.repeat(40) });
await giveToken(site.jurisdiction, 'root', { mode: 'hotp' });
const origin = `http://auth.example.com:${site.port}`;
const page = await openTab({ viewport: { width: 360, height: 740 } });

test('a mistyped password keeps the name, and the cursor is where it is needed', async () => {
  await page.goto(`${origin}/login`);
  await submit(page, 'Sign in', { Username: 'root', Password: 'wrong' });
  await expect.poll(() => page.evaluate('document.activeElement.name')).toBe('PASSWORD');
  await submit(page, 'Sign in', { Password: PASSWORD });
  expect(await page.innerText('.who strong')).toBe('root');
});

test.each([
  '/account',
  '/tokens',
  '/dacs_passwd?OPERATION=LIST',
  '/dacs_admin?OPERATION=HISTORY&USERNAME=root',
  '/dacs_list_jurisdictions',
  '/dacs_current_credentials',
  '/dacs_passwd?OPERATION=NONE',
])('%s fits a phone, and has no protocol text', async (path) => {
  await page.goto(origin + path);
  const overflowing = await page.evaluate(
    `[...document.querySelectorAll('html, .scroll')].filter((each) => each.scrollWidth > each.clientWidth).length`,
  );
  expect(overflowing).toBe(0);
  expect(await page.innerText('body')).not.toMatch(/::|Mozilla|\b80\d [A-Z]|\dT\d/);
});

test('recovery codes are saved as a file', async () => {
  await page.goto(`${origin}/account`);
  await page.getByText('Get new recovery codes').click();
  await submit(page, 'Make new codes', { 'Current code or recovery code': CODES[0] });
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByText('Save as a file').click(),
  ]);
  const shown = await page.locator('.codes code').allInnerTexts();
  expect([
    download.suggestedFilename(),
    readFileSync(await download.path(), 'utf8')
      .trim()
      .split('\r\n'),
  ]).toEqual(['HQ recovery codes.txt', shown]);
});
