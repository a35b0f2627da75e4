import { describe, expect, test } from 'vitest';
import { startEitherWay, WAYS } from '../support/both-ways.js';
import { heading, openTab, submit } from '../support/browser.js';
import { webService } from '../support/http.js';
import { startCasServer } from '../support/servers/lemonldap.js';
import { example, startSite } from '../support/site.js';

const cas = await startCasServer();
const body = (uri: string) => example('cas', ['https://cas.example.com/cas', uri]);

describe.each(WAYS)('%s', async (way) => {
  const site = await startEitherWay(way, body(cas));

  test('a name and a password are checked at the CAS server', async () => {
    expect(
      await site.tryAll(['dwho', 'dwho'], ['dwho', 'wrong'], ['dwho', ''], ['nobody', 'dwho']),
    ).toEqual(['HQ:dwho', '800', '800', '800']);
  });

  test('a browser signs in there, and comes back to the page that it wanted', async () => {
    const page = await openTab({ javaScriptEnabled: false });
    await page.goto(`${site.origin}/login?DACS_ERROR_URL=${encodeURIComponent('/account?a=%26')}`);
    await submit(page, 'Sign in');
    await page.fill('[name=user]', 'dwho');
    await page.fill('[name=password]', 'dwho');
    await page.press('[name=password]', 'Enter');
    await page.waitForURL(`${site.origin}/account?a=%26`);
    expect([await heading(page), await page.locator('.who strong').innerText()]).toEqual([
      'Your account',
      'dwho',
    ]);
  });
});

describe('with replies that the real server does not give', async () => {
  let reply = '';
  const site = await startSite(body((await webService(() => reply)).url));
  const leave = async () => {
    const { location, cookie } = await site.post('dacs_authenticate', { FORMAT: 'TEXT' });
    const back = new URL(new URL(location).searchParams.get('service') ?? '');
    return {
      cookie,
      comeBack: async (held: string) =>
        (
          await site.get(`${back.pathname}${back.search}&ticket=ST-1`, {
            cookie: held,
            headers: { 'sec-fetch-site': 'cross-site' },
          })
        ).text,
    };
  };

  test.each([
    ['yes\r\nada\r\nstaff,ops\r\n', /^EX::HQ:ada staff,ops\n/],
    ['yes\nada\nnot:valid\n', /^EX::HQ:ada\n/],
    ['no\n\n', /^800/],
    ['yes\n\n', /^802/],
    ['<html>yes', /^802/],
  ])('%j', async (text, result) => {
    reply = text;
    const { cookie, comeBack } = await leave();
    expect(await comeBack(cookie)).toMatch(result);
  });

  test('a return counts only in the browser that left, and once', async () => {
    reply = 'yes\nada\n';
    const [mine, theirs] = [await leave(), await leave()];
    const renamed = `${theirs.cookie.split('=')[0]}=${mine.cookie.split('=')[1]}`;
    for (const held of ['', mine.cookie, renamed])
      expect(await theirs.comeBack(held)).toContain('mention code 800');
    expect([
      await mine.comeBack(`${theirs.cookie}; ${mine.cookie}`),
      await mine.comeBack(mine.cookie),
    ]).toEqual(['EX::HQ:ada\n', expect.stringMatching(/^800/)]);
  });
});
