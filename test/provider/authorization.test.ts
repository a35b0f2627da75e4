import { createHash } from 'node:crypto';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { bearer, keyFor } from '../support/api-keys.js';
import { link, wordsIn } from '../support/pages.js';
import { claimsIn, clientClause, startProvider, type TestProvider } from '../support/provider.js';
import { secondFactor } from '../support/second-factors.js';
import { PASSWD, PASSWORD } from '../support/site.js';
import { giveToken, hotp } from '../support/tokens.js';

let site: TestProvider;
let wiki: ReturnType<TestProvider['client']>;

beforeAll(async () => {
  site = await startProvider(
    'ACS_CREDENTIALS_LIMIT "none"\n' +
      PASSWD +
      secondFactor('token', 'on_demand') +
      clientClause('wiki') +
      clientClause('bank', 'SECOND_FACTOR "yes"') +
      clientClause('club', `ALLOW 'user(":bob")'`) +
      clientClause('shop', 'CONSENT "yes"', 'LABEL "The <b>shop"'),
  );
  wiki = site.client('wiki');
});

function later(seconds: number) {
  site.clock.ahead += seconds * 1000;
  onTestFinished(() => void (site.clock.ahead = 0));
}

/** The ID token's claims for the code that a page has been redirected with. */
async function claimsFor({ answer, text }: { answer: any; text: string }, client = wiki) {
  expect(answer, text).toHaveProperty('code');
  return claimsIn((await client.redeem(answer.code)).body.id_token);
}

const whoGot = async (page: any, client = wiki) =>
  (await claimsFor(page, client)).preferred_username;
const returnUrlOf = (page: { url: URL }) => page.url.searchParams.get('DACS_AUTH_SUCCESS_HANDLER')!;

async function browserOfBoth(first: string, second: string) {
  const browser = await site.browserOf(first);
  await browser.signIn(second, { REPLACE: '0' });
  return browser;
}

describe('who is signed in', () => {
  test('is whoever the cookie names on this very request', async () => {
    const browser = await site.browserOf('ada');
    const first = (await wiki.tokensFor(browser)).claims;
    await browser.signIn('bob');
    const second = (await wiki.tokensFor(browser)).claims;
    expect([first.preferred_username, second.preferred_username]).toEqual(['ada', 'bob']);
    expect(second.sub).not.toBe(first.sub);
    expect(second.sid).not.toBe(first.sid);
    await site.post('dacs_signout', {}, { cookie: browser.cookie() });
    expect((await browser.open(wiki.authorizationUrl())).url.pathname).toBe('/login');
  });

  test('is never the owner of an API key', async () => {
    const headers = bearer(await keyFor(site, 'ada'));
    const page = await site.browser().open(wiki.authorizationUrl({ prompt: 'none' }), { headers });
    expect(page.answer.error).toBe('login_required');
  });

  test('tabs that wait for a sign-in store nothing, and each gets its own code', async () => {
    const [browser, store] = [site.browser(), site.jurisdiction.store('state')];
    const stored = async () => (await store.keys()).filter((key) => key.startsWith('oidc/'));
    const before = await stored();
    const tabs = await Promise.all(
      ['1', '2', '3'].map((state) => browser.open(wiki.authorizationUrl({ state }))),
    );
    expect([await stored(), browser.jar.size]).toEqual([before, 0]);
    await browser.submit(tabs[0], { USERNAME: 'bob', PASSWORD });
    const pages = await Promise.all(tabs.map((tab) => browser.open(returnUrlOf(tab))));
    expect(pages.map(({ answer }) => answer.state)).toEqual(['1', '2', '3']);
    expect(await Promise.all(pages.map((page) => whoGot(page)))).toEqual(['bob', 'bob', 'bob']);
  });

  test('login_hint fills in the name, as text', async () => {
    const page = await site.browser().open(wiki.authorizationUrl({ login_hint: '"><b>' }));
    expect(page.text).toContain('value="&quot;&gt;&lt;b&gt;"');
    const ada = await site.browserOf('ada');
    const other = await ada.open(wiki.authorizationUrl({ login_hint: 'bob', prompt: 'login' }));
    expect(other.text).toContain('value="bob"');
  });

  test('id_token_hint lets no other user through', async () => {
    const { id_token: id_token_hint } = await wiki.tokensFor(await site.browserOf('ada'));
    const bob = await site.browserOf('bob');
    const silent = await bob.open(wiki.authorizationUrl({ id_token_hint, prompt: 'none' }));
    expect(silent.answer.error).toBe('login_required');
    const login = await bob.open(wiki.authorizationUrl({ id_token_hint }));
    expect((await bob.submit(login, { USERNAME: 'bob', PASSWORD })).answer.error).toBe(
      'login_required',
    );
    expect(await whoGot(await bob.submit(login, { USERNAME: 'ada', PASSWORD }))).toBe('ada');
  });

  test('of several identities, a hint or the user chooses', async () => {
    const browser = await browserOfBoth('ada', 'bob');
    const open = (args = {}) => browser.open(wiki.authorizationUrl(args));
    expect((await open({ prompt: 'none' })).answer.error).toBe('account_selection_required');
    expect(await whoGot(await open({ login_hint: 'bob' }))).toBe('bob');
    const choice = await open();
    for (const name of ['ada', 'bob'])
      expect(await whoGot(await browser.open(link(choice.text, name)!))).toBe(name);
    expect((await open({ dacs_identity: 'EX::HQ:root' })).text).toContain('Choose an account');
  });

  test('prompt=select_account offers another account', async () => {
    const browser = await site.browserOf('ada');
    const choice = await browser.open(wiki.authorizationUrl({ prompt: 'select_account' }));
    const login = await browser.open(link(choice.text, 'Use another')!);
    expect(await whoGot(await browser.submit(login, { USERNAME: 'bob', PASSWORD }))).toBe('bob');
  });
});

describe('a new sign-in', () => {
  test.each([{ prompt: 'login' }, { max_age: '0' }, { max_age: '1' }])(
    'is demanded by %o, and the return URL does not skip it',
    async (args) => {
      const browser = await site.browserOf('ada');
      const before = (await wiki.tokensFor(browser)).claims.auth_time;
      later(5);
      const login = await browser.open(wiki.authorizationUrl(args));
      expect(login.text).toContain('Sign in again');
      expect((await browser.open(returnUrlOf(login))).url.pathname).toBe('/login');
      const page = await browser.submit(login, { USERNAME: 'ada', PASSWORD });
      expect((await claimsFor(page)).auth_time).toBeGreaterThanOrEqual(before + 5);

      // That sign-in counts for no other request, and not for long.
      later(2);
      expect((await browser.open(`${returnUrlOf(login)}&state=other`)).url.pathname).toBe('/login');
      expect((await browser.open(returnUrlOf(login))).answer).toHaveProperty('code');
      later(600);
      expect((await browser.open(returnUrlOf(login))).url.pathname).toBe('/login');
    },
  );

  test('is not demanded within max_age, and cannot be had with prompt=none', async () => {
    const browser = await site.browserOf('ada');
    later(100);
    const silently = async (max_age: string) =>
      (await browser.open(wiki.authorizationUrl({ max_age, prompt: 'none' }))).answer;
    expect(await silently('10000')).toHaveProperty('code');
    expect((await silently('50')).error).toBe('login_required');
  });
});

describe('what a clause demands', () => {
  test('SECOND_FACTOR steps up the chosen identity, and amr says so', async () => {
    const bank = site.client('bank');
    await site.accounts.add('cy', PASSWORD);
    await giveToken(site.jurisdiction, 'cy', { mode: 'hotp' });
    const browser = await browserOfBoth('ada', 'cy');
    const url = (args = {}) => bank.authorizationUrl({ login_hint: 'cy', ...args });
    expect((await browser.open(url({ prompt: 'none' }))).answer.error).toBe('login_required');
    const prompt = await browser.open(url());
    expect((await browser.open(returnUrlOf(prompt))).url.pathname).toBe('/login');
    const page = await browser.submit(prompt, { AUTH_PROMPT_VAR1: hotp(0) });
    expect(await claimsFor(page, bank)).toMatchObject({
      preferred_username: 'cy',
      amr: ['pwd', 'otp', 'mfa'],
    });
  });

  test('SECOND_FACTOR with prompt=login asks for both factors again', async () => {
    const [browser, bank] = [site.browser(), site.client('bank')];
    await site.accounts.add('di', PASSWORD);
    await giveToken(site.jurisdiction, 'di', { mode: 'hotp' });
    for (const counter of [0, 1]) {
      later(2);
      const login = await browser.open(bank.authorizationUrl({ prompt: 'login' }));
      later(2);
      const prompt = await browser.submit(login, { USERNAME: 'di', PASSWORD });
      const page = await browser.submit(prompt, { AUTH_PROMPT_VAR1: hotp(counter) });
      expect(await whoGot(page, bank)).toBe('di');
    }
  });

  test('a user with no second factor is told so, and gets no code', async () => {
    const page = await (await site.browserOf('bob')).open(site.client('bank').authorizationUrl());
    expect([page.status, page.redirects]).toEqual([200, 1]);
    expect(page.text).toContain('your account has none');
  });

  test('ALLOW refuses with access_denied, and the audit log says whom', async () => {
    const url = site.client('club').authorizationUrl({ state: 's' });
    expect((await (await site.browserOf('bob')).open(url)).answer).toHaveProperty('code');
    const { answer } = await (await site.browserOf('ada')).open(url);
    expect(answer).toMatchObject({ error: 'access_denied', state: 's' });
    expect(site.lines).toContainEqual(
      expect.objectContaining({
        audit: 'authorization-refused',
        client: 'club',
        message: 'ALLOW refuses EX::HQ:ada',
      }),
    );
  });

  test('CONSENT asks once, and again for anything more', async () => {
    const [browser, shop] = [await site.browserOf('ada'), site.client('shop')];
    const open = (args = {}) =>
      browser.open(shop.authorizationUrl({ scope: 'openid profile', ...args }));
    const page = await open();
    expect(page.text).toContain('The &lt;b&gt;shop');
    expect(wordsIn(page.text)).toContain('see your name and username');
    expect((await browser.submit(page, { ANSWER: 'deny' })).answer.error).toBe('access_denied');
    expect((await open({ prompt: 'none' })).answer.error).toBe('consent_required');
    expect(await whoGot(await browser.submit(page, { ANSWER: 'allow' }), shop)).toBe('ada');
    expect((await open()).answer).toHaveProperty('code');
    expect((await open({ prompt: 'consent' })).text).toContain('asks to');
    expect((await open({ scope: 'openid offline_access' })).text).toContain('after you sign out');
    expect((await open({ claims: '{"userinfo":{"email":null}}' })).text).toContain(
      'e-mail address',
    );
  });

  test('a consent counts only from our page, for its user and request, and for ten minutes', async () => {
    const [ada, bob] = [await site.browserOf('ada'), await site.browserOf('bob')];
    const url = site.client('shop').authorizationUrl({ scope: 'openid' });
    const [page, ANSWER] = [await ada.open(url), 'allow'];
    const headers = { origin: 'https://shop.example.net' };
    expect((await ada.submit(page, { ANSWER }, { headers })).status).toBe(400);
    expect((await bob.submit(page, { ANSWER })).text).toContain('Choose again');
    const REQUEST = url.split('?')[1].replace('openid', 'openid+groups');
    expect((await ada.submit(page, { ANSWER, REQUEST })).text).toContain('Choose again');
    later(601);
    expect((await ada.submit(page, { ANSWER })).text).toContain('Choose again');
  });
});

describe('requests and responses', () => {
  test('a POST becomes a GET, which brings the cookie', async () => {
    const [path, body] = wiki.authorizationUrl({ state: 'é &' }).split('?');
    const page = await (await site.browserOf('ada')).open(path, { body, cookie: '' });
    expect(page.answer).toMatchObject({ code: expect.any(String), state: 'é &' });
  });

  test("form_post's script is one that the policy names", async () => {
    const page = await (
      await site.browserOf('ada')
    ).open(wiki.authorizationUrl({ response_mode: 'form_post' }));
    const digest = createHash('sha256')
      .update(/<script>([^]*)<\/script>/.exec(page.text)![1])
      .digest('base64');
    expect(page.headers['content-security-policy']).toContain(`'sha256-${digest}'`);
    expect(page.headers['content-security-policy']).toContain("default-src 'none'");
    expect(page.text).toContain('name="code"');
  });

  test.each([
    [
      () => wiki.authorizationUrl({ redirect_uri: 'https://wiki.example.net/cb/' }),
      'is not registered',
    ],
    [() => wiki.authorizationUrl({ client_id: '<b>' }), 'does not know that application'],
    [() => wiki.authorizationUrl({ client_id: undefined }), 'missing required parameter'],
    [() => `${site.issuer}/authorize/earlier`, 'This page has expired'],
  ])('what cannot be redirected gets our page (%#)', async (url, words) => {
    const page = await site.browser().open(url());
    expect([page.status, page.location]).toEqual([400, undefined]);
    expect(wordsIn(page.text)).toContain(words);
    expect(page.text).toContain('/assets/style.css');
  });
});
