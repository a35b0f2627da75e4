// Client credentials, introspection and revocation, and that nothing of a client's serves another.
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { entriesOf } from '../../src/store/entries.js';
import { poll, startDevice } from '../support/device.js';
import {
  callbackOf,
  clientClause,
  publicClient,
  scriptedClient,
  SECRET,
  startProvider,
  type TestProvider,
} from '../support/provider.js';
import { load, makeHome, PASSWD, section } from '../support/site.js';

const ALL = 'GRANT_TYPES "authorization_code refresh_token device_code client_credentials"';
const WIKI = clientClause('wiki', ALL, 'SCOPES "read write"');
const OTHERS =
  clientClause('blog', ALL, `REDIRECT_URI "${callbackOf('wiki')}"`) +
  clientClause('plain') +
  publicClient('app') +
  clientClause('own');
const sections = (wiki: string, more = '') =>
  section('*/head', 'HQ', more + PASSWD + wiki + OTHERS) +
  section(
    '*/lab',
    'LAB',
    more + PASSWD + WIKI + clientClause('own').replace(SECRET, 'another'.repeat(3)),
  );

type Client = ReturnType<TestProvider['client']>;
let site: TestProvider;
let wiki: Client;
let ada: ReturnType<TestProvider['browser']>;
let lab: string;

beforeAll(async () => {
  site = await startProvider(sections(WIKI, 'LOG_LEVEL "debug"\n'));
  wiki = site.client('wiki');
  ada = await site.browserOf('ada');
  lab = `${site.origin}/lab/oidc`;
});

const ownToken = (client: Client, scope?: string) =>
  client.post('/token', { grant_type: 'client_credentials', scope });
const introspect = async (client: Client, token: string) =>
  (await client.post('/introspect', { token })).body;
const isActive = async (token: string) => (await introspect(wiki, token)).active;

/** Reloads with another clause for the wiki, until the test ends. */
function reloadWith(clause: string) {
  const before = site.site.configuration;
  site.site.configuration = load(
    makeHome(sections(clause, `PUBLIC_URL "${site.origin}"\n`), {}, site.home),
  );
  onTestFinished(() => void (site.site.configuration = before));
}

/** One of each thing that the wiki can be given, all unused. */
async function everything() {
  const { access_token, refresh_token, id_token } = await wiki.tokensFor(ada);
  const device = await startDevice(wiki);
  await device.allow(ada);
  const waiting = await startDevice(wiki);
  const own = (await ownToken(wiki)).body.access_token;
  const code = await wiki.codeFor(ada);
  return { access_token, refresh_token, id_token, device, waiting, own, code };
}

describe('client credentials', () => {
  test('give the scopes that are asked for, or all of SCOPES, and no others', async () => {
    expect((await ownToken(wiki, 'read')).body).toEqual({
      access_token: expect.any(String),
      token_type: 'Bearer',
      expires_in: 3600,
      scope: 'read',
    });
    expect((await ownToken(wiki)).body.scope).toBe('read write');
    for (const scope of ['read admin', 'openid'])
      expect((await ownToken(wiki, scope)).body.error).toBe('invalid_scope');
    expect((await ownToken(site.client('blog'), 'read')).body.error).toBe('invalid_scope');
  });

  test('are only for a client whose GRANT_TYPES name them', async () => {
    for (const client of [site.client('plain'), site.client('app', null)])
      expect((await ownToken(client)).body.error).toBe('unauthorized_client');
  });

  test('name no user, are refused at userinfo, and last an hour', async () => {
    const token = (await ownToken(wiki, 'read')).body.access_token;
    const found = await introspect(wiki, token);
    expect(found).toMatchObject({ active: true, client_id: 'wiki', scope: 'read' });
    expect(found).not.toHaveProperty('sub');
    expect((await wiki.userinfo(token)).status).toBe(401);
    site.clock.ahead = 3601_000;
    onTestFinished(() => void (site.clock.ahead = 0));
    expect(await isActive(token)).toBe(false);
  });

  test.each([
    ['the clause', '', undefined, { error: 'invalid_client' }],
    ['the grant type', clientClause('wiki'), undefined, { active: false }],
    ['the scope', clientClause('wiki', ALL, 'SCOPES "write"'), undefined, { active: false }],
    ['the secret', WIKI.replace(SECRET, `new${SECRET}`), `new${SECRET}wiki`, { active: false }],
    ['only another scope', clientClause('wiki', ALL, 'SCOPES "read"'), undefined, { active: true }],
  ])('after a reload that takes away %s', async (_what, clause, secret, expected) => {
    const token = (await ownToken(wiki, 'read')).body.access_token;
    reloadWith(clause);
    expect(await introspect(site.client('wiki', secret), token)).toMatchObject(expected);
  });
});

describe('introspection', () => {
  test("describes a user's tokens until the session ends", async () => {
    const browser = await site.browserOf('bob');
    const { access_token, refresh_token, claims } = await wiki.tokensFor(browser);
    for (const token of [access_token, refresh_token])
      expect(await introspect(wiki, token)).toMatchObject({ active: true, sub: claims.sub });
    await site.post('head/dacs_signout', {}, { cookie: browser.cookie() });
    for (const token of [access_token, refresh_token])
      expect(await introspect(wiki, token)).toEqual({ active: false });
  });

  test('asks ALLOW again', async () => {
    const { access_token } = await wiki.tokensFor(ada);
    reloadWith(clientClause('wiki', `ALLOW 'user(":bob")'`));
    expect(await isActive(access_token)).toBe(false);
  });

  test('knows no code, and no refresh token that has been used', async () => {
    const { refresh_token, code, device } = await everything();
    await wiki.refresh(refresh_token);
    for (const token of [refresh_token, code, device.device_code, 'nonsense'])
      expect(await isActive(token)).toBe(false);
  });

  test('needs a secret', async () => {
    const app = site.client('app', null);
    const tokens = [
      (await app.tokensFor(ada)).access_token,
      (await wiki.tokensFor(ada)).access_token,
    ];
    for (const client of [app, site.client('wiki', null), site.client('wiki', 'guess')])
      for (const token of [...tokens, 'nonsense'])
        expect((await introspect(client, token)).error).toBe('invalid_client');
  });
});

describe('revocation', () => {
  test('ends an access token alone, and with a refresh token all of its login', async () => {
    const [first, second] = [await wiki.tokensFor(ada), await wiki.tokensFor(ada)];
    const own = (await ownToken(wiki)).body.access_token;
    for (const token of [first.access_token, own, 'nonsense']) {
      expect((await wiki.post('/revoke', { token })).status).toBe(200);
      expect(await isActive(token)).toBe(false);
    }
    expect(await isActive(first.refresh_token)).toBe(true);
    await wiki.post('/revoke', { token: first.refresh_token, token_type_hint: 'access_token' });
    expect((await wiki.refresh(first.refresh_token)).body.error).toBe('invalid_grant');
    expect((await wiki.userinfo(second.access_token)).status).toBe(401);
  });

  test('is open to a public client', async () => {
    const app = site.client('app', null);
    const token = (await app.tokensFor(ada)).access_token;
    await app.post('/revoke', { token });
    expect((await app.userinfo(token)).status).toBe(401);
  });
});

describe('what one client holds', () => {
  test.each([
    ['to another client', () => site.client('blog')],
    [
      'under the same id and secret at a jurisdiction that shares the store',
      () => scriptedClient(lab, 'wiki'),
    ],
  ])('is of no use %s, which cannot spoil it either', async (_where, made) => {
    const [here, there] = site.site.configuration.jurisdictions;
    expect(there.store('state')).toBe(here.store('state'));
    const [held, other] = [await everything(), made()];
    const refusals = [
      await other.redeem(held.code, { redirect_uri: callbackOf('wiki') }),
      await other.refresh(held.refresh_token),
      await poll(other, held.device.device_code),
    ];
    expect(refusals.map(({ body }) => body.error)).toEqual(Array(3).fill('invalid_grant'));
    for (const token of [held.access_token, held.refresh_token, held.own]) {
      expect(await introspect(other, token)).toEqual({ active: false });
      await other.post('/revoke', { token });
      expect(await isActive(token)).toBe(true);
    }
    expect((await wiki.redeem(held.code)).status).toBe(200);
    expect((await held.device.poll()).status).toBe(200);
  });

  test("another jurisdiction takes no access token, user code or secret of this one's", async () => {
    const { access_token, waiting } = await everything();
    expect((await scriptedClient(lab, 'wiki').userinfo(access_token)).status).toBe(401);
    const { user_code } = waiting;
    expect((await ada.submit(await ada.open(`${lab}/device`), { user_code })).status).toBe(400);
    const { search } = (await waiting.enter(ada)).url;
    expect((await ada.open(`${lab}/device/confirm${search}`)).status).toBe(400);
    expect(await introspect(site.client('own'), 'x')).toEqual({ active: false });
    for (const client of [scriptedClient(lab, 'own'), site.client('blog', `${SECRET}wiki`)])
      expect((await introspect(client, 'x')).error).toBe('invalid_client');
  });

  test('is in neither the store nor the log', async () => {
    const { device, waiting, ...held } = await everything();
    const posted = await site
      .client('wiki', null)
      .post('/device_authorization', { scope: 'openid', client_secret: `${SECRET}wiki` });
    await ada.open(waiting.verification_uri_complete);
    const values = [SECRET, posted.body.device_code, ...Object.values(held)];
    for (const { device_code, user_code } of [device, waiting])
      values.push(device_code, user_code, user_code.replace('-', ''));
    for (const token of values)
      for (const path of ['/introspect', '/revoke'])
        await site.client('blog').post(path, { token });
    let text = site.log();
    for await (const page of entriesOf(site.jurisdiction.store('state'))) text += page.join();
    expect(text).toContain('DeviceCode');
    expect(values.filter((value) => text.includes(value))).toEqual([]);
  });
});
