import { expect, test } from 'vitest';
import { packagePath } from '../../src/text/package-file.js';
import { heading, openTab, submit } from '../support/browser.js';
import { freePort } from '../support/http.js';
import { isListening, launch } from '../support/processes.js';
import { PAM_PASSWORD, pamPolicies } from '../support/servers/pam.js';
import { example, startSite } from '../support/site.js';
import { CODES } from '../support/tokens.js';

test.each([
  ['the stock form', 'Continue'],
  ['the example handler', 'Send'],
])('a browser gives name, password and code through %s', async (_, button) => {
  const port = await freePort();
  const options = [
    `PAM_CONFDIR=${await pamPolicies()}`,
    ...(button === 'Send' ? [`PAM_HANDLER_URL=http://127.0.0.1:${port}/`] : []),
  ];
  const site = await startSite(
    example('pam', ['</Auth>', `${options.map((each) => `OPTION "${each}"\n`).join('')}</Auth>`]),
  );
  await launch(process.execPath, [
    packagePath('html/examples/pam-handler.js'),
    site.origin,
    String(port),
  ]).until(() => isListening(port));
  const page = await openTab({ javaScriptEnabled: false });
  await page.goto(`${site.origin}/login`);
  await submit(page, 'Sign in');
  await submit(page, button, { 'login:': 'ada' });
  await submit(page, button, { 'Password:': PAM_PASSWORD });
  await submit(page, button, { "One-time password (OATH) for `ada':": CODES[0] });
  expect([await heading(page), await page.locator('.who strong').innerText()]).toEqual([
    'Your account',
    'ada',
  ]);
});
