// Real clients of one provider, set up from the manual. Each test goes on from the one before.
import * as oidc from 'openid-client';
import { expect, test } from 'vitest';
import { tellClients } from '../../src/web/housekeeping.js';
import { askAbout, rule } from '../support/access.js';
import { startInspector } from '../support/accessibility.js';
import { heading, openTab, submit } from '../support/browser.js';
import { freePort } from '../support/http.js';
import { SECRET, startProvider } from '../support/provider.js';
import { credentialsIn } from '../support/second-factors.js';
import { blocksOf, register, startNotes, startWiki } from '../support/servers/oidc-clients.js';
import { PASSWORD, startSite } from '../support/site.js';
import { giveToken, hotp } from '../support/tokens.js';

const port = await freePort();
const origin = `http://127.0.0.1:${port}`;
const [wiki, notes, shop, tv] = await Promise.all([
  startWiki(origin),
  startNotes(origin),
  register('shop'),
  register('tv'),
]);

const [firstConf, secondConf] = blocksOf('docs/two-domains.md', 'dacs').map((text) =>
  text.replace('<Default>', '<Default>\nSECURE_MODE "off"'),
);
const files = { 'oidc-secret': `${SECRET}\n` };
const second = await startSite(secondConf.replace('https://auth.example.com', origin), {
  files: { ...files, 'acls/acl-all.0': rule('/*', 'user("%:staff")') },
});
const org = `http://auth.example.org:${second.port}`;
const clauses = [wiki, notes, shop, tv].map(({ clause }) => clause).join('\n');
const site = await startProvider(
  firstConf.replace(/PUBLIC_URL .*/, clauses).replace('https://auth.example.org', org),
  { port, users: ['ada', 'bob', 'eve'], files: { ...files, roles: 'ada:staff,ops\neve:staff\n' } },
);
const PROFILE = { name: 'Ada Løvelace', email: 'ada@example.com' };
await site.accounts.setProfile('ada', PROFILE);
for (const user of ['ada', 'bob']) await giveToken(site.jurisdiction, user, { mode: 'hotp' });

// On a busy machine, loading the provider and making its key take longer than Apache waits.
await site.get('/oidc/jwks');

const inspector = await startInspector(origin);
const tab = await openTab({ reducedMotion: 'reduce' });
const text = () => tab.locator('body').innerText();
const used = { ada: 0, bob: 0 };

/** Checks the heading of the page that is open, and keeps the page for the last test. */
async function see(title: string | RegExp) {
  expect(await heading(tab)).toMatch(title);
  await inspector.keep(tab);
}

async function signIn(Username: string) {
  await submit(tab, 'Sign in', { Username, Password: PASSWORD });
  if (Username in used) await submit(tab, 'Continue', { 'One-time code': hotp(used[Username]++) });
}

async function visitAfresh(url: string, username: string) {
  await tab.context().clearCookies();
  await tab.goto(url);
  await signIn(username);
}

/** The cookies that the browser would send there. */
const cookieFor = async (url: string) =>
  (await tab.context().cookies(url)).map(({ name, value }) => `${name}=${value}`).join('; ');

test('Apache gets nobody who has no second factor', async () => {
  await visitAfresh(`${wiki.origin}/private/`, 'eve');
  expect(new URL(tab.url()).origin).toBe(origin);
  await see(/second factor/i);
});

test('Apache refuses a user who is not in the group', async () => {
  await visitAfresh(`${wiki.origin}/private/`, 'bob');
  expect([tab.url(), await heading(tab)]).toEqual([`${wiki.origin}/private/`, 'Unauthorized']);
});

test('Apache signs in a member who gives a second factor', async () => {
  await tab.context().clearCookies();
  await tab.goto(`${wiki.origin}/private/`);
  await see('Sign in');
  expect(await text()).toContain('to continue to The wiki');
  await signIn('ada');
  expect(await text()).toMatch(/^ada ada@example.com .*\bmfa\b/);
});

test('Authlib is told of a refusal, and then gets the claims, with no second sign-in', async () => {
  await tab.goto(notes.origin);
  await see('Sign in to Notes');
  await submit(tab, 'Cancel');
  expect(JSON.parse(await tab.locator('pre').innerText())).toEqual({ error: 'access_denied' });
  await tab.goto(notes.origin);
  await submit(tab, 'Allow');
  expect(JSON.parse(await tab.locator('pre').innerText())).toEqual({
    ...PROFILE,
    sub: expect.any(String),
    groups: ['staff', 'ops'],
  });
});

const atSecond = async () => second.who(await cookieFor(org));

test('the second domain takes her name, roles and profile, but not her second factor', async () => {
  await tab.goto(`${org}/login`);
  expect(await atSecond()).not.toContain('ada');
  await submit(tab, 'Sign in');
  expect(await atSecond()).toBe('WEB:ada staff,ops');
  const cookie = await cookieFor(org);
  const { headers } = await askAbout(second, 'http://www.example.org/', cookie);
  expect(Buffer.from(String(headers['remote-name']), 'latin1').toString()).toBe(PROFILE.name);
  expect(headers['remote-email']).toBe(PROFILE.email);
  expect((await credentialsIn(second, cookie)).secondFactorAt).toBeUndefined();
  expect(await second.who(await cookieFor(origin))).not.toContain('ada');
});

test('a sign-out here reaches Apache by back channel, and not the second domain', async () => {
  await tab.goto(`${origin}/account`);
  await see('Your account');
  expect(await text()).toMatch(/Your applications[^]*The wiki/);
  const cookie = await cookieFor(wiki.origin);
  const atApache = async () => (await wiki.get('/private/', cookie)).status;
  expect(await atApache()).toBe(200);
  await submit(tab, 'Sign out');
  await tellClients(site.site);
  expect(await atApache()).toBe(302);
  expect(await atSecond()).toBe('WEB:ada staff,ops');
  second.clock.ahead = 3_601_000;
  expect(await atSecond()).not.toContain('ada');
  second.clock.ahead = 0;
});

test('a sign-in that starts at the second domain holds at the first, but not a sign-out', async () => {
  await tab.context().clearCookies();
  await tab.goto(`${org}/login`);
  await submit(tab, 'Sign in');
  await signIn('ada');
  expect(await atSecond()).toBe('WEB:ada staff,ops');
  await submit(tab, 'Sign out');
  expect(await atSecond()).not.toContain('ada');
  expect(await site.who(await cookieFor(origin))).toBe('HQ:ada staff,ops');
});

test('a sign-out at Apache signs her out here, and she returns to the wiki', async () => {
  await tab.goto(`${wiki.origin}/private/`);
  const cookie = await cookieFor(origin);
  await tab.goto(`${wiki.origin}/private/callback?logout=${wiki.origin}/`);
  expect([tab.url(), await heading(tab)]).toEqual([`${wiki.origin}/`, 'The wiki']);
  expect(await site.who(cookie)).not.toContain('ada');
});

const discover = (id: string, secret?: string) =>
  oidc.discovery(new URL(site.issuer), id, secret, undefined, {
    execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
  });

test('openid-client signs in, reads userinfo, refreshes and signs out', async () => {
  const config = await discover('shop', shop.secret);
  const browser = await site.browserOf('eve');
  const checks = {
    pkceCodeVerifier: oidc.randomPKCECodeVerifier(),
    expectedState: oidc.randomState(),
    expectedNonce: oidc.randomNonce(),
    maxAge: 600,
  };
  const request = oidc.buildAuthorizationUrl(config, {
    redirect_uri: 'https://shop.example.org/callback',
    scope: 'openid profile groups',
    code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: 'S256',
    state: checks.expectedState,
    nonce: checks.expectedNonce,
    max_age: '600',
  });
  const { location } = await browser.open(request.href);
  const first = await oidc.authorizationCodeGrant(config, new URL(location!), checks);
  const { sub } = first.claims()!;
  const userinfo = (token: string) => oidc.fetchUserInfo(config, token, sub);
  expect(await userinfo(first.access_token)).toEqual({
    sub,
    preferred_username: 'eve',
    groups: ['staff'],
  });

  const next = await oidc.refreshTokenGrant(config, first.refresh_token!);
  expect(next.refresh_token).not.toBe(first.refresh_token);
  expect(next.claims()).toMatchObject({ sub, auth_time: first.claims()!.auth_time });

  const logout = oidc.buildEndSessionUrl(config, {
    id_token_hint: next.id_token!,
    post_logout_redirect_uri: 'https://shop.example.org/',
    state: 'bye',
  });
  expect((await browser.open(logout.href)).location).toBe('https://shop.example.org/?state=bye');
  await expect(userinfo(next.access_token)).rejects.toMatchObject({ status: 401 });
  await expect(oidc.refreshTokenGrant(config, next.refresh_token!)).rejects.toMatchObject({
    error: 'invalid_grant',
  });
});

test('openid-client signs a device in, once the user has typed its code', async () => {
  const config = await discover('tv');
  const started = await oidc.initiateDeviceAuthorization(config, { scope: 'openid profile' });
  await tab.context().clearCookies();
  await tab.goto(started.verification_uri);
  await see('Connect a device');
  await submit(tab, 'Continue', { Code: 'BCDF-GHJK' });
  await see('Connect a device');
  await submit(tab, 'Continue', { Code: started.user_code });
  await signIn('eve');
  await see('Sign in to Television on a device');
  expect((await text()).split(started.user_code)).toHaveLength(2);
  await submit(tab, 'Allow');
  await see('The device is connected');
  const tokens = await oidc.pollDeviceAuthorizationGrant(config, { ...started, interval: 0 });
  expect(tokens.claims()).toMatchObject({ aud: 'tv', preferred_username: 'eve' });
});

test('axe-core finds nothing on the provider’s pages, and each fits a phone', async () => {
  await visitAfresh(`${origin}/login`, 'eve');
  await tab.goto(
    site
      .client('notes')
      .authorizationUrl({ redirect_uri: `${notes.origin}/callback`, prompt: 'select_account' }),
  );
  await see('Choose an account');
  await tab.goto(site.client('shop').authorizationUrl());
  await see('The application cannot sign you in');
  await tab.goto(site.client('nobody').authorizationUrl());
  await see('The application cannot sign you in');
  await tab.goto(oidc.buildEndSessionUrl(await discover('shop')).href);
  await see('Do you want to sign out?');
  await submit(tab, 'Sign out');
  await see(/signed out/i);
  expect(await inspector.faults()).toEqual([]);
});
