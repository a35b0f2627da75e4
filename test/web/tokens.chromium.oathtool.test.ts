import jsQR from 'jsqr';
import { PNG } from 'pngjs';
import { expect, test } from 'vitest';
import { heading, openTab, submit } from '../support/browser.js';
import { output } from '../support/processes.js';
import { example, PASSWORD, startSite } from '../support/site.js';

const site = await startSite(
  example('two-factor-enrolled', [
    '<Default>',
    '<Default>\nVFS "[auth_token_demo]dacs-sqlite:dacs.db"',
  ]),
  { users: ['admin', 'ada'] },
);

/** Scans the page's QR code, as a phone would. Each code is for the next time step. */
async function scan(page) {
  const { data, width, height } = PNG.sync.read(await page.locator('.qr').screenshot());
  const uri = new URL(jsQR(new Uint8ClampedArray(data), width, height)?.data ?? '');
  return async () => {
    site.clock.ahead += 30_000;
    const when =
      uri.host === 'totp' ? ['--totp', '-N', `@${Math.floor(site.jurisdiction.now() / 1000)}`] : [];
    return (await output('oathtool', [...when, '-b', uri.searchParams.get('secret') ?? ''])).trim();
  };
}

async function signIn(Username: string, path = '/login') {
  const page = await openTab({ javaScriptEnabled: false, deviceScaleFactor: 2 });
  await page.goto(site.origin + path);
  await submit(page, 'Sign in', { Username, Password: PASSWORD });
  return page;
}

test('a user enrols an app, sets a PIN, and signs in with password and code, or a recovery code', async () => {
  const page = await signIn('ada');
  await submit(page, 'Set up an authenticator app');
  const code = await scan(page);
  await submit(page, 'Confirm', { 'Code from the app': '000000' });
  await submit(page, 'Confirm', { 'Code from the app': await code() });
  const [recovery] = await page.locator('.codes code').allInnerTexts();

  const again = await signIn('ada');
  expect(await again.context().cookies()).toEqual([]);
  await submit(again, 'Continue', { 'One-time code': await code() });
  await again.getByText('Set your PIN').click();
  await submit(again, 'Save PIN', { 'New PIN': '0042', 'New PIN again': '0042' });

  const rescued = await signIn('ada');
  await submit(rescued, 'Continue', { 'One-time code': recovery, PIN: '0042' });
  expect([await heading(rescued), await rescued.locator('main').innerText()]).toEqual([
    'Your account',
    expect.stringContaining('Recovery codes left: 9'),
  ]);
  expect((await rescued.goto(`${site.origin}/tokens`))?.status()).toBe(403);
});

test('an administrator creates, finds and disables a token', async () => {
  const page = await signIn('admin', '/tokens');
  await submit(page, 'Create', { Username: 'bob' });
  expect(await (await scan(page))()).toMatch(/^\d{6}$/);
  await submit(page, 'Disable');
  expect(await page.locator('main > p').innerText()).toBe('The token of bob is disabled.');
  await page.goto(`${site.origin}/tokens`);
  await submit(page, 'Search', { 'Name or serial number': 'BO' });
  expect(await page.locator('tbody tr').allInnerTexts()).toEqual([
    expect.stringMatching(/^bob\s+disabled\s+totp/),
  ]);
});

test('anyone can try a demonstration account', async () => {
  const page = await openTab({ deviceScaleFactor: 2 });
  await page.goto(`${site.origin}/token_demo`);
  await submit(page, 'Create an account');
  await submit(page, 'Check the code', { Code: await (await scan(page))() });
  expect([await page.getByRole('status').innerText(), await page.context().cookies()]).toEqual([
    'The code is valid.',
    [],
  ]);
});
