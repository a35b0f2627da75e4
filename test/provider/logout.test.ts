import { createPublicKey, verify } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { describe, expect, test } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { endSession, sessionsOf } from '../../src/accounts/sessions.js';
import { openLog } from '../../src/config/logging.js';
import { dueLogouts } from '../../src/provider/back-channel.js';
import { loginsOf, standingOfLogin, subjectOf } from '../../src/provider/grants.js';
import { reviewNoted } from '../../src/provider/review.js';
import { LogoutWatch } from '../../src/provider/watch.js';
import { entriesOf } from '../../src/store/entries.js';
import { sweep, tellClients } from '../../src/web/housekeeping.js';
import { atEnd } from '../support/cleanup.js';
import { consoleAs } from '../support/console.js';
import { openFixture } from '../support/fixtures.js';
import { form } from '../support/http.js';
import { commandsIn, serve } from '../support/processes.js';
import { claimsIn, clientClause, scriptedClient, startProvider } from '../support/provider.js';
import { credentialsIn, secondFactor } from '../support/second-factors.js';
import { ANYONE, PASSWD, PASSWORD, roles, section, startSite } from '../support/site.js';
import { CODES, giveToken } from '../support/tokens.js';

const OFFLINE = { scope: 'openid email groups offline_access' };
const BYE = 'https://wiki.example.net/bye?from=sso';

/** The back-channel endpoints of all clients. A path answers with its status, or waits for it. */
const posts: { path: string; type?: string; token: string }[] = [];
const statuses = new Map<string, number | Promise<number>>();
const listener = createServer(async (request, response) => {
  const body = new URLSearchParams(Buffer.concat(await request.toArray()).toString());
  const path = request.url!;
  posts.push({ path, type: request.headers['content-type'], token: body.get('logout_token')! });
  response.writeHead(await (statuses.get(path) ?? 200), { location: '/elsewhere' }).end();
});
await new Promise<void>((resolve) => listener.listen(0, '127.0.0.1', resolve));
atEnd(() => (listener.closeAllConnections(), listener.close()));
const listening = (id: string, ...lines: string[]) =>
  clientClause(
    id,
    `BACKCHANNEL_LOGOUT_URI "http://127.0.0.1:${(listener.address() as any).port}/${id}"`,
    ...lines,
  );
const sentFor = ({ claims }: { claims: { sid: string } }) =>
  posts.filter(({ token }) => claimsIn(token).sid === claims.sid);

const site = await startProvider(
  `ACS_INACTIVITY_LIMIT_SECS 3600
AUTH_CREDENTIALS_DEFAULT_LIFETIME_SECS 7200
AUTH_REMEMBER_SECS 10800
VFS "[roles]dacs-kwv-fs:roles"
${PASSWD}${secondFactor('token', 'on_demand')}${roles('local', 'URL "roles"')}
${listening('wiki', 'LABEL "The <b>wiki</b>"', `POST_LOGOUT_REDIRECT_URI "${BYE}"`)}
${listening('chat')}${listening('asks', 'CONSENT "yes"')}`,
  { users: ['root'], files: { roles: '' } },
);
const [wiki, chat] = [site.client('wiki'), site.client('chat')];
const tell = () => tellClients(site.site);
const later = (seconds: number) => void (site.clock.ahead += seconds * 1000);
const works = async (tokens: any, client = wiki) =>
  (await client.userinfo(tokens.access_token)).status === 200;
const refreshes = async (tokens: any, client = wiki) => {
  const { body } = await client.refresh(tokens.refresh_token);
  Object.assign(tokens, body);
  return body.error === undefined;
};
const admin = async () => consoleAs(site, await site.cookieFor('root'));
const asAdmin = async (name: string, action: string) =>
  site.get(`/admin/user/${action}?USERNAME=${name}`, {
    cookie: await site.cookieFor('root'),
    body: form({ CONFIRM: '1' }),
  });

const cutOff = (browser: User['browser'], id: string, headers = {}) =>
  browser.open('/end_application', { body: form({ ID: `HQ:${id}` }), headers });

let count = 0;
/** A new user, with ordinary tokens at the wiki and offline ones at the chat. */
async function newUser(args = {}) {
  const name = `user${++count}`;
  await site.accounts.add(name, PASSWORD, { email: `${name}@example.com` });
  const browser = await site.browserOf(name, args);
  const [online, offline] = [await wiki.tokensFor(browser), await chat.tokensFor(browser, OFFLINE)];
  return { name, browser, online, offline, account: await Account.of(site.jurisdiction, name) };
}
type User = Awaited<ReturnType<typeof newUser>>;

describe('endings', () => {
  const ofSession: Record<string, (user: User) => unknown> = {
    'a sign-out': ({ browser }) => browser.open('/dacs_signout'),
    'ending one session': async ({ account }) =>
      endSession(account, (await sessionsOf(account))[0].id),
    inactivity: () => later(3601),
  };
  const ofAccount: Record<string, (user: User) => unknown> = {
    'signing out everywhere': ({ name }) => asAdmin(name, 'sign-out'),
    'ending all other sessions': async ({ name }) =>
      site.post(
        'end_sessions',
        { USERNAME: name, ID: 'others' },
        { cookie: await site.cookieFor(name) },
      ),
    'a new password': ({ name }) => site.accounts.setPassword(name, 'another password'),
    disabling: async ({ name }) => {
      await site.accounts.setEnabled(name, false);
      await site.accounts.setEnabled(name, true);
    },
    deletion: ({ name }) => asAdmin(name, 'delete'),
    'a lost phone': ({ name }) => asAdmin(name, 'lost-phone'),
    'the revocation list': ({ name }) =>
      site.write({ 'acls/revocations': `revoke user("HQ:${name}")\n` }),
  };

  test.each(Object.entries({ ...ofSession, ...ofAccount }))(
    '%s ends tokens at once, and each client is told once',
    async (ending, end) => {
      const user = await newUser();
      const { online, offline } = user;
      await end(user);
      expect([await refreshes(online), await works(online)]).toEqual([false, false]);
      expect(await refreshes(offline, chat)).toBe(ending in ofSession);
      await Promise.all([tell(), tell()]);
      await tell();
      expect([...sentFor(online), ...sentFor(offline)].map(({ path }) => path)).toEqual([
        '/wiki',
        '/chat',
      ]);
      expect(await refreshes(offline, chat)).toBe(ending in ofSession);
    },
  );

  test('expiry is found with no request, and offline tokens end after 90 days', async () => {
    const { online, offline, account } = await newUser({ REMEMBER: '1' });
    later(10_000);
    await tell();
    expect(sentFor(online)).toEqual([]);
    later(801);
    await sweep(site.site);
    await tell();
    expect([sentFor(online).length, sentFor(offline).length]).toEqual([1, 1]);
    const results: boolean[] = [];
    for (const days of [29, 29, 29, 5]) {
      later(days * 86_400);
      results.push(await refreshes(offline, chat));
    }
    expect(results).toEqual([true, true, true, false]);
    await tell();
    await sweep(site.site);
    expect([sentFor(offline).length, await loginsOf(account)]).toEqual([1, []]);
  });

  test('a sweep removes the tokens of an ended session, and no others', async () => {
    const [gone, staying] = [await newUser(), await newUser()];
    const stored = async ({ online }) => {
      const values: string[] = [];
      for await (const page of entriesOf(site.jurisdiction.store('state'), 'oidc/'))
        values.push(...page.map(([, value]) => value));
      const isToken = (value: string) => /"kind":"(Access|Refresh)Token"/.test(value);
      return values.filter((each) => isToken(each) && each.includes(online.claims.sid)).length;
    };
    await gone.browser.open('/dacs_signout');
    await tell();
    later(601);
    expect([await stored(gone), await stored(staying)]).toEqual([2, 2]);
    await sweep(site.site);
    expect([await stored(gone), await stored(staying)]).toEqual([0, 2]);
    expect([await works(staying.online), await refreshes(gone.offline, chat)]).toEqual([
      true,
      true,
    ]);
  });

  test('an edit of the revocation list is sent at once, unless the line is about requests', async () => {
    const [{ name, online }, other, watch] = [await newUser(), await newUser(), new LogoutWatch()];
    await tellClients(site.site, watch);
    site.write({ 'acls/revocations': `deny user("HQ:${name}")\ndeny not from("127.0.0.1")\n` });
    await tellClients(site.site, watch);
    site.write({ 'acls/revocations': '' });
    expect([sentFor(online).length, await works(online)]).toEqual([1, false]);
    expect([sentFor(other.online).length, await works(other.online)]).toEqual([0, true]);
  });

  test('a new sign-in of the session keeps its tokens, for as long as it now lasts', async () => {
    const { name, browser, online } = await newUser();
    later(3000);
    const body = form({ USERNAME: name, PASSWORD, DACS_BROWSER: '1', REMEMBER: '1' });
    await browser.open('/dacs_authenticate', { body });
    expect(await refreshes(online)).toBe(true);
    later(5000);
    await tell();
    expect([await refreshes(online), sentFor(online)]).toEqual([true, []]);
    await browser.open('/dacs_signout');
    await tell();
    expect([await refreshes(online), sentFor(online).length]).toEqual([false, 1]);
  });

  test('so does a step-up', async () => {
    const { name } = await newUser();
    await giveToken(site.jurisdiction, name, { mode: 'hotp' });
    const fresh = await site.browserOf(name);
    const [tokens, before] = [await wiki.tokensFor(fresh), fresh.cookie()];
    await fresh.submit(await fresh.open('/login?SECOND_FACTOR=1'), { AUTH_PROMPT_VAR1: CODES[0] });
    await tell();
    expect([await site.who(before), await refreshes(tokens), sentFor(tokens)]).toEqual([
      '',
      true,
      [],
    ]);
  });

  test('offline tokens carry the present roles and address, and die with the password', async () => {
    const { name, browser, offline } = await newUser();
    await browser.open('/dacs_signout');
    later(86_400);
    await tell();
    await sweep(site.site);
    site.write({ roles: `${name}:ops\n` });
    await site.accounts.setProfile(name, { email: 'new@example.com' });
    await refreshes(offline, chat);
    expect(claimsIn(offline.id_token)).toMatchObject({
      groups: ['ops'],
      email: 'new@example.com',
      email_verified: true,
    });
    await site.accounts.setPassword(name, 'another password');
    await tell();
    expect([sentFor(offline).length, await refreshes(offline, chat)]).toEqual([2, false]);
  });

  test('the next user of a name has another sub, also one with no account here', async () => {
    const { name, online, account } = await newUser();
    expect(online.claims.sub).toBe(account.ids[0]);
    await asAdmin(name, 'delete');
    await site.accounts.add(name, PASSWORD);
    expect((await wiki.tokensFor(await site.browserOf(name))).claims.sub).not.toBe(account.ids[0]);

    const open = await startProvider(ANYONE + listening('wiki'), { users: [] });
    const subOf = async (user: string) =>
      (await open.client('wiki').tokensFor(await open.browserOf(user))).claims.sub;
    const [first, again, other] = [await subOf('zoë'), await subOf('zoë'), await subOf('Zoë')];
    const cookie = await open.cookieFor('root');
    await open.get(`/admin/user/delete?${form({ USERNAME: 'zoë' })}`, { cookie, body: 'A=1' });
    expect([again === first, other === first]).toEqual([true, false]);
    expect([(await subOf('zoë')) === first, await subOf('Zoë')]).toEqual([false, other]);
  });

  test('an ending at another jurisdiction, under the name of the account, is sent', async () => {
    const renaming = PASSWD.replace(
      '</Auth>',
      `EXIT* '\${Auth::CURRENT_USERNAME} = "boss"'\n</Auth>`,
    );
    const two = await startProvider(
      section('*/hq', 'HQ', renaming) +
        section('*/shop', 'SHOP', `VFS "[state]dacs-sqlite:shop.db"\n${listening('wiki')}`),
    );
    const client = scriptedClient(`${two.origin}/shop/oidc`, 'wiki');
    const browser = two.browser();
    const body = form({ USERNAME: 'ada', PASSWORD, DACS_BROWSER: '1' });
    await browser.open('/hq/dacs_authenticate', { body });
    const tokens = await client.tokensFor(browser);
    // The review of all logins has had its turn, so only the note can lead to this one.
    await tellClients(two.site);
    expect(await works(tokens, client)).toBe(true);
    await two.accounts.setPassword('ada', 'another password');
    await tellClients(two.site);
    expect(sentFor(tokens).map(({ token }) => claimsIn(token).iss)).toEqual([
      `${two.origin}/shop/oidc`,
    ]);
    expect(await works(tokens, client)).toBe(false);
  });

  test('the workers of a server send what a command has ended, once', async () => {
    const shared = await startProvider(listening('wiki'));
    const tokens = await shared.client('wiki').tokensFor(await shared.browserOf('ada'));
    const server = await serve(shared.home, ['--workers', '2']);
    expect((await commandsIn(shared.home)('dacs signout ada')).status).toBe(0);
    expect(await works(tokens, shared.client('wiki'))).toBe(false);
    await server.until(() => sentFor(tokens).length > 0);
    await server.stop();
    await tellClients(shared.site);
    expect(sentFor(tokens)).toHaveLength(1);
  });

  test('version 1 of logins, aliases, subjects, notes and queued logouts', async () => {
    const old = await openFixture('logins-v1');
    const { now, guest, offline } = JSON.parse(old.read('held-by-clients.json'));
    old.clock.frozen = now;
    const { jurisdiction } = old;
    const log = openLog(jurisdiction, old.site.logging);
    const asker = { jurisdiction, log, scope: jurisdiction.variables.scope() };
    expect([
      await standingOfLogin(asker, guest.key),
      await standingOfLogin(asker, offline),
      await standingOfLogin(asker, offline, { offline: true }),
      await subjectOf(jurisdiction, await credentialsIn(old, guest.cookie)),
    ]).toMatchObject([
      { person: { username: 'guest' } },
      'they have been ended',
      { person: { username: 'local-ada' } },
      guest.sub,
    ]);
    expect((await dueLogouts(jurisdiction)).get('wiki')).toHaveLength(1);
    await reviewNoted(asker);
    expect((await dueLogouts(jurisdiction)).get('wiki')).toHaveLength(2);
  });

  test('with no Client clause a sign-out leaves no note', async () => {
    const plain = await startSite(ANYONE);
    await plain.post('dacs_signout', {}, { cookie: await plain.cookieFor('ada') });
    const keys = await plain.jurisdiction.store('state').keys();
    expect(keys.filter((key) => /^(signout|ending-note)\//.test(key))).toEqual([
      expect.stringMatching(/^signout/),
    ]);
  });
});

describe('back-channel logout', () => {
  test('the token is signed with a published key, and has what the specification asks', async () => {
    const { browser, online } = await newUser();
    await browser.open('/dacs_signout');
    await tell();
    const [{ type, token }] = sentFor(online);
    const [header, claims] = [claimsIn(token, 0), claimsIn(token)];
    expect([type, header.typ, header.alg]).toEqual([
      'application/x-www-form-urlencoded',
      'logout+jwt',
      'RS256',
    ]);
    expect(claims).toEqual({
      iss: site.issuer,
      aud: 'wiki',
      sub: online.claims.sub,
      sid: online.claims.sid,
      iat: expect.any(Number),
      exp: claims.iat + 120,
      jti: expect.any(String),
      events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
    });
    const key = (await wiki.call('/jwks')).body.keys.find(({ kid }) => kid === header.kid);
    const [head, payload, signature] = token.split('.');
    const [signed, bytes] = [
      Buffer.from(`${head}.${payload}`),
      Buffer.from(signature, 'base64url'),
    ];
    expect(verify('sha256', signed, createPublicKey({ key, format: 'jwk' }), bytes)).toBe(true);
  });

  test('a failure or a redirect is tried again, later each time and by another server', async () => {
    const { browser, online } = await newUser();
    const other = await startSite(readFileSync(`${site.home}/dacs.conf`, 'utf8'), {
      home: site.home,
    });
    site.clock.frozen = other.clock.frozen = Date.now();
    await browser.open('/dacs_signout');
    const counts: number[] = [];
    for (const [seconds, status] of [
      [0, 503],
      [0, 503],
      [1, 307],
      [1, 200],
      [1, 200],
      [600, 200],
    ]) {
      later(seconds);
      other.clock.ahead = site.clock.ahead;
      statuses.set('/wiki', status);
      await Promise.all([seconds === 0 && tell(), tellClients(other.site)]);
      counts.push(sentFor(online).length);
    }
    site.clock.frozen = undefined;
    expect(counts).toEqual([1, 1, 2, 2, 3, 3]);
    expect(posts.filter(({ path }) => path === '/elsewhere')).toEqual([]);
  });

  test.each([
    [400, 1, 'a client has refused a logout token'],
    [500, 86_400, 'a logout token is to be sent again: the reply has the status 500'],
  ])('after a %i nothing is sent once %i s have passed', async (status, seconds, message) => {
    const { browser, online } = await newUser();
    await browser.open('/dacs_signout');
    statuses.set('/wiki', status);
    await tell();
    statuses.clear();
    later(seconds);
    await tell();
    expect(sentFor(online)).toHaveLength(1);
    expect(site.lines).toContainEqual(expect.objectContaining({ message, client: 'wiki' }));
  });

  test('a client that does not answer delays neither the user nor another client', async () => {
    const [first, second, watch] = [await newUser(), await newUser(), new LogoutWatch()];
    let answer!: (status: number) => void;
    statuses.set('/wiki', new Promise((resolve) => (answer = resolve)));
    await first.browser.open('/dacs_signout');
    const waiting = tellClients(site.site, watch);
    await expect.poll(() => [first.online, first.offline].flatMap(sentFor).length).toBe(2);
    await second.browser.open('/dacs_signout');
    await expect
      .poll(() => tellClients(site.site, watch).then(() => sentFor(second.offline).length))
      .toBe(1);
    answer(200);
    await waiting;
    statuses.clear();
    await tell();
    expect([first, second].map(({ online }) => sentFor(online).length)).toEqual([1, 1]);
  });
});

describe('RP-initiated logout', () => {
  const url = (args = {}) => `${site.issuer}/end_session?${form(args)}`;
  const back = { post_logout_redirect_uri: BYE, state: 'a b&"c' };

  test('discovery names both kinds', async () => {
    expect((await wiki.call('/.well-known/openid-configuration')).body).toMatchObject({
      end_session_endpoint: `${site.issuer}/end_session`,
      backchannel_logout_supported: true,
      backchannel_logout_session_supported: true,
    });
  });

  test.each(['GET', 'POST'])(
    'by %s, an ID token of this session ends it at once',
    async (method) => {
      const { browser, online, offline } = await newUser({ REMEMBER: '1' });
      const [cookie, args] = [browser.cookie(), { id_token_hint: online.id_token, ...back }];
      // The ID token has expired, and the application has given up its other tokens.
      later(3700);
      await cutOff(browser, 'wiki');
      const page = await (method === 'GET'
        ? browser.open(url(args))
        : browser.open(url(), { body: form(args), cookie: '' }));
      expect([page.location.split('?')[0], page.answer]).toEqual([
        'https://wiki.example.net/bye',
        { from: 'sso', state: back.state },
      ]);
      await tell();
      expect([browser.cookie(), await site.who(cookie), sentFor(offline).length]).toEqual([
        '',
        '',
        1,
      ]);
      expect((await browser.open(url(args))).answer.state).toBe(back.state);
    },
  );

  test('with no ID token of this session, the user is asked', async () => {
    const [{ name, browser, online }, stranger] = [await newUser(), await newUser()];
    const elsewhere = await wiki.tokensFor(await site.browserOf(name));
    for (const id_token_hint of [undefined, elsewhere.id_token, stranger.online.id_token])
      expect((await browser.open(url({ id_token_hint }))).text).toContain('want to sign out?');
    const page = await browser.open(url({ client_id: 'wiki', ...back }));
    const forged = await browser.submit(page, {}, { headers: { origin: 'https://example.org' } });
    expect([forged.status, await works(online)]).toEqual([400, true]);
    expect((await browser.submit(page)).answer.state).toBe(back.state);
    expect([await works(online), await works(elsewhere)]).toEqual([false, true]);
  });

  test('a faulty request ends nothing and leads nowhere, but the user can still sign out', async () => {
    const { browser, online, offline } = await newUser();
    const hint = online.id_token;
    const faults = [
      back,
      { client_id: 'nobody' },
      { client_id: 'chat', ...back },
      { client_id: 'chat', id_token_hint: hint },
      { id_token_hint: offline.id_token, ...back },
      { id_token_hint: hint, post_logout_redirect_uri: `${BYE}&more` },
      { id_token_hint: hint.replace(/[^.]+$/, offline.id_token.split('.')[2]), ...back },
      { id_token_hint: 'rubbish' },
    ];
    for (const args of faults) {
      const page = await browser.open(url(args));
      expect([page.status, page.text.includes('request is not valid')]).toEqual([400, true]);
    }
    expect(await works(online)).toBe(true);
    const tampered = { client_id: 'wiki', post_logout_redirect_uri: 'https://example.org/' };
    const page = await browser.submit(await browser.open(url(back)), tampered);
    expect([page.location, await works(online)]).toEqual([undefined, false]);
    expect(page.text).toContain('You are signed out');
  });
});

describe('a user’s applications', () => {
  test('the account page lists them, and cuts one off in every session', async () => {
    const { name, browser, online, offline } = await newUser();
    await browser.open('/dacs_signout');
    await browser.signIn(name);
    const [present, again] = [await wiki.tokensFor(browser), await chat.tokensFor(browser)];
    const own = consoleAs(site, browser.cookie());
    const account = await own.open('/account');
    expect(account.text).toMatch(/>chat<br>\n.*Keeps its access[^]*The &lt;b&gt;wiki&lt;/);
    await tell();
    const page = await browser.open((await own.post(account, 'Cut off')).location);
    expect(page.text).toContain('That application is cut off.');
    expect(page.text).not.toContain('HQ:chat');
    await tell();
    expect([await refreshes(offline, chat), await works(again, chat)]).toEqual([false, false]);
    expect([online, present, offline, again].map((each) => sentFor(each).length)).toEqual([
      1, 0, 2, 1,
    ]);
    const next = await chat.tokensFor(browser);
    expect([next.claims.sid === again.claims.sid, await works(again, chat)]).toEqual([
      false,
      false,
    ]);
    expect([await works(next, chat), await works(present)]).toEqual([true, true]);
  });

  test('a cut-off takes the consent back', async () => {
    const { browser } = await newUser();
    const ask = () => browser.open(site.client('asks').authorizationUrl());
    await browser.submit(await ask(), { ANSWER: 'allow' });
    expect((await ask()).answer.code).toBeDefined();
    await cutOff(browser, 'asks');
    expect((await ask()).text).toContain('asks to');
  });

  test('nobody else cuts one off, nor does another site', async () => {
    const [{ browser, online }, other] = [await newUser(), await newUser()];
    const replies = [
      await site.post('end_application', { ID: 'HQ:wiki' }),
      await cutOff(browser, 'wiki', { origin: 'https://example.org' }),
      await browser.open('/end_application?ID=HQ:wiki'),
      await cutOff(other.browser, 'wiki'),
    ];
    expect(replies.map(({ status }) => status)).toEqual([403, 400, 405, 200]);
    expect([await works(online), await works(other.online)]).toEqual([true, false]);
  });

  test('the console shows the same list, and cuts one off', async () => {
    const [{ name, online, offline }, root] = [await newUser(), await admin()];
    const page = await root.press(await root.user(name), 'Cut off chat');
    expect(page.text).toMatch(/That application is cut off[^]*Cut off The &lt;b&gt;wiki/);
    expect(page.text).not.toContain('HQ:chat');
    expect([await works(online), await refreshes(offline, chat)]).toEqual([true, false]);
  });
});
