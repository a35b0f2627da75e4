import { expect, test } from 'vitest';
import { startEitherWay, WAYS } from '../support/both-ways.js';
import { heading, openTab, submit } from '../support/browser.js';
import { temporaryFolder } from '../support/cleanup.js';
import { example, PASSWORD, startSite } from '../support/site.js';

/** A tab with a virtual authenticator, in which ada has added a passkey and signed out. */
async function enrolled(port: number) {
  const page = await openTab();
  const devtools = await page.context().newCDPSession(page);
  await devtools.send('WebAuthn.enable');
  const { authenticatorId } = await devtools.send('WebAuthn.addVirtualAuthenticator', {
    options: {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  const origin = `http://localhost:${port}`;
  await page.goto(`${origin}/login`);
  await submit(page, 'Sign in', { Username: 'ada', Password: PASSWORD });
  await submit(page, 'Add a passkey', { 'Name for a new passkey': '<b>Laptop' });
  await page.getByText('The passkey is added.').waitFor();
  await submit(page, 'Sign out');
  await page.goto(`${origin}/login?DACS_ERROR_URL=${encodeURIComponent('/account?a=%26')}`);
  return {
    page,
    arrived: () => page.waitForURL(`${origin}/account?a=%26`),
    lose: () => devtools.send('WebAuthn.clearCredentials', { authenticatorId }),
  };
}

test.each(WAYS)(
  'a passkey is added, signs in alone (%s), is renamed and is removed',
  async (way) => {
    const body = example(
      'passkeys',
      ['URL "passkey"', 'URL "local_passkey_authenticate"'],
      [
        '<Default>',
        '<Default>\nVFS "[passwds]dacs-sqlite:SHARED"\nVFS "[auth_passkey]dacs-sqlite:SHARED"',
      ],
      ['SHARED', `${temporaryFolder()}/db`],
    );
    const site = await startEitherWay(way, body, { users: ['ada'] });
    const { page, arrived } = await enrolled(site.port);
    await submit(page, 'A passkey');
    await arrived();
    expect(await page.locator('.who strong').innerText()).toBe('ada');
    await page.getByText('<b>Laptop').click();
    await submit(page, 'Rename', { 'New name': 'Desk' });
    await page.getByText('Desk', { exact: true }).click();
    await submit(page, 'Remove this passkey');
    await submit(page, 'Sign out');
    await page.goto(`http://localhost:${site.port}/login`);
    await submit(page, 'A passkey');
    await page.getByText('That did not work').waitFor();
    expect(await page.context().cookies()).toEqual([]);
  },
);

test('as a second factor it follows the password, which alone is not enough', async () => {
  const site = await startSite(example('passkey-second-factor'), { users: ['ada'] });
  const { page, arrived, lose } = await enrolled(site.port);
  await submit(page, 'Sign in', { Username: 'ada', Password: PASSWORD });
  await arrived();
  expect(site.log()).toContain('"auth_style":"passwd,password,passkey"');
  await submit(page, 'Sign out');
  await lose();
  await page.goto(`http://localhost:${site.port}/login`);
  await submit(page, 'Sign in', { Username: 'ada', Password: PASSWORD });
  await page.getByText('No passkey was given').waitFor();
  expect([await heading(page), await page.context().cookies()]).toEqual([
    'Sign in with a passkey',
    [],
  ]);
});
