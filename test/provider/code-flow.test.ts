import { createPublicKey, verify } from 'node:crypto';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { form } from '../support/http.js';
import {
  callbackOf,
  claimsIn,
  clientClause,
  publicClient,
  SECRET,
  startProvider,
  type ScriptedBrowser,
  type TestProvider,
} from '../support/provider.js';
import { PASSWD, PASSWORD, roles } from '../support/site.js';

const APP_URI = 'app.immich:///oauth-callback';
const ROLES = roles('all', `EXPR '"staff,ops"'`);

let site: TestProvider;
let ada: ScriptedBrowser;
let wiki: ReturnType<TestProvider['client']>;
let spa: typeof wiki;

beforeAll(async () => {
  site = await startProvider(
    PASSWD +
      ROLES +
      clientClause('wiki', `REDIRECT_URI "${APP_URI}"`) +
      clientClause('blog', 'GRANT_TYPES "authorization_code"') +
      publicClient('spa', 'REDIRECT_URI "http://127.0.0.1/cb"'),
  );
  await site.accounts.add('zoë', PASSWORD);
  ada = await site.browserOf('ada');
  [wiki, spa] = [site.client('wiki'), site.client('spa', null)];
});

function later(seconds: number) {
  site.clock.ahead = seconds * 1000;
  onTestFinished(() => void (site.clock.ahead = 0));
}

describe('the code flow', () => {
  test('a user signs in on our page, and the client gets a signed ID token', async () => {
    const browser = site.browser();
    const login = await browser.open(wiki.authorizationUrl({ state: 'a b&c', nonce: 'n' }));
    expect(login.url.pathname).toBe('/login');
    const before = Math.floor(Date.now() / 1000);
    const { answer } = await browser.submit(login, { USERNAME: 'zoë', PASSWORD });
    expect(answer).toEqual({ code: expect.any(String), state: 'a b&c', iss: site.issuer });

    const { body } = await wiki.redeem(answer.code);
    const claims = claimsIn(body.id_token);
    const shared = { sub: claims.sub, preferred_username: 'zoë', groups: ['staff', 'ops'] };
    expect(claims).toMatchObject({
      ...shared,
      iss: site.issuer,
      aud: 'wiki',
      nonce: 'n',
      amr: ['pwd'],
    });
    expect(claims.sid).toMatch(/^[\w-]{20,}$/);
    expect(claims.auth_time).toBeGreaterThanOrEqual(before);
    expect((await wiki.userinfo(body.access_token)).body).toEqual(shared);

    const [key] = (await wiki.call('/jwks')).body.keys;
    expect(key).not.toHaveProperty('d');
    const [, signed, signature] = /^(.*)\.(.*)$/.exec(body.id_token)!;
    const publicKey = createPublicKey({ key, format: 'jwk' });
    expect(
      verify('sha256', Buffer.from(signed), publicKey, Buffer.from(signature, 'base64url')),
    ).toBe(true);
  });

  test('a signed-in user gets a code at once, with no cookie, and the flow writes three times', async () => {
    await wiki.tokensFor(ada);
    const update = vi.spyOn(site.jurisdiction.store('state'), 'update');
    onTestFinished(() => update.mockRestore());
    const page = await ada.open(wiki.authorizationUrl());
    expect(page).toMatchObject({ status: 303, redirects: 0, cookies: [] });
    expect((await wiki.redeem(page.answer.code)).status).toBe(200);
    expect(update.mock.calls.filter(([keys]) => String(keys).startsWith('oidc/'))).toHaveLength(3);
  });

  test('claims come only by scope or by name', async () => {
    const bare = await wiki.tokensFor(ada, { scope: 'openid' });
    expect(bare.claims).not.toHaveProperty('groups');
    expect((await wiki.userinfo(bare.access_token)).body).toEqual({ sub: bare.claims.sub });
    const claims = JSON.stringify({ userinfo: { groups: { essential: true } } });
    const named = await wiki.tokensFor(ada, { scope: 'openid', claims });
    expect((await wiki.userinfo(named.access_token)).body.groups).toEqual(['staff', 'ops']);
  });

  test('neither the store nor the log holds a code, a token or a secret', async () => {
    const code = await wiki.codeFor(ada);
    const { body } = await wiki.redeem(code);
    await site.client(`${SECRET}wiki`, 'wiki').redeem(code);
    await site.client('blog').refresh(body.refresh_token);
    const store = site.jurisdiction.store('state');
    const keys = await store.keys();
    const all = [keys, await Promise.all(keys.map((key) => store.get(key))), site.log()].join();
    for (const secret of [code, body.access_token, body.refresh_token, SECRET])
      expect(all).not.toContain(secret);
    expect(site.lines).toContainEqual(
      expect.objectContaining({ audit: 'authorization', identity: 'EX::HQ:ada', client: 'wiki' }),
    );
  });

  test('a custom scheme works beside https, and a public client may use any loopback port', async () => {
    expect((await ada.open(wiki.authorizationUrl({ redirect_uri: APP_URI }))).location).toContain(
      `${APP_URI}?code=`,
    );
    const redirect_uri = 'http://127.0.0.1:9/cb';
    expect((await ada.open(spa.authorizationUrl({ redirect_uri }))).answer).toHaveProperty('code');
  });

  test.each([
    [{ response_type: 'id_token', nonce: 'n', response_mode: 'query' }, /error=/],
    [{ response_type: 'token' }, /error=unsupported_response_type/],
    [{ scope: 'other' }, /error=invalid_scope/],
    [{ claims: '{"id_token":{"acr":{"essential":true,"value":"gold"}}}' }, /error=unmet_auth/],
  ])('%o is refused', async (args, error) => {
    expect((await ada.open(wiki.authorizationUrl(args))).location).toMatch(error);
  });
});

describe('the token endpoint', () => {
  test('takes the secret by Basic or in the form, and no other', async () => {
    const inForm = async (client_secret?: string) => {
      const args = {
        grant_type: 'authorization_code',
        client_id: 'wiki',
        redirect_uri: callbackOf('wiki'),
      };
      const body = form({ ...args, code: await wiki.codeFor(ada), client_secret });
      return (await wiki.call('/token', { body })).status;
    };
    expect([await inForm(`${SECRET}wiki`), await inForm(`${SECRET}blog`), await inForm()]).toEqual([
      200, 401, 401,
    ]);
  });

  test('demands PKCE with S256 of a public client', async () => {
    const none = { code_challenge: undefined, code_challenge_method: undefined };
    for (const args of [none, { code_challenge_method: 'plain' }])
      expect((await ada.open(spa.authorizationUrl(args))).answer.error).toBe('invalid_request');
    const code = await spa.codeFor(ada);
    expect((await spa.redeem(code, { code_verifier: 'x'.repeat(43) })).body.error).toBe(
      'invalid_grant',
    );
    expect((await spa.redeem(code)).status).toBe(200);
  });

  test("lets only a public client's own pages read its replies", async () => {
    const from = async (client: typeof wiki, origin: string) => {
      const { status, headers } = await client.redeem(await client.codeFor(ada), {}, { origin });
      return [status, headers['access-control-allow-origin']];
    };
    expect(await from(spa, 'https://spa.example.net')).toEqual([200, 'https://spa.example.net']);
    expect(await from(spa, 'https://wiki.example.net')).toEqual([400, undefined]);
    expect(await from(wiki, 'https://wiki.example.net')).toEqual([400, undefined]);
  });

  test('a code lasts a minute, and is no access token', async () => {
    const code = await wiki.codeFor(ada);
    expect((await wiki.userinfo(code)).status).toBe(401);
    later(61);
    expect((await wiki.redeem(code)).body.error).toBe('invalid_grant');
  });

  test('a code that is used again ends its tokens, for good', async () => {
    const code = await wiki.codeFor(ada);
    const { body } = await wiki.redeem(code);
    expect((await wiki.redeem(code)).body.error).toBe('invalid_grant');
    await wiki.tokensFor(ada);
    expect((await wiki.userinfo(body.access_token)).status).toBe(401);
    expect((await wiki.refresh(body.refresh_token)).body.error).toBe('invalid_grant');
  });

  test('of simultaneous uses of a code or a refresh token, one succeeds', async () => {
    const wins = async (use: () => Promise<{ status: number }>) =>
      (await Promise.all([1, 2, 3, 4].map(use))).map(({ status }) => status).sort();
    const code = await wiki.codeFor(ada);
    expect(await wins(() => wiki.redeem(code))).toEqual([200, 400, 400, 400]);
    const { refresh_token } = await wiki.tokensFor(ada);
    expect(await wins(() => wiki.refresh(refresh_token))).toEqual([200, 400, 400, 400]);
  });

  test('a refresh rotates the token, and the old one then ends the new', async () => {
    const first = await wiki.tokensFor(ada);
    const { body } = await wiki.refresh(first.refresh_token);
    const { sub, sid, auth_time, amr } = first.claims;
    expect(claimsIn(body.id_token)).toMatchObject({ sub, sid, auth_time, amr });
    expect((await wiki.userinfo(body.access_token)).status).toBe(200);
    expect((await wiki.refresh(first.refresh_token)).body.error).toBe('invalid_grant');
    expect((await wiki.refresh(body.refresh_token)).body.error).toBe('invalid_grant');
  });

  test('only tokens with offline_access outlive a sign-out, however a refresh narrows them', async () => {
    const bob = await site.browserOf('bob');
    const offline = await wiki.tokensFor(bob, { scope: 'openid offline_access' });
    const plain = await wiki.tokensFor(bob);
    const code = await wiki.codeFor(bob, { scope: 'openid offline_access' });
    await site.post('dacs_signout', {}, { cookie: bob.cookie() });
    expect((await wiki.userinfo(plain.access_token)).status).toBe(401);
    expect((await wiki.refresh(plain.refresh_token)).status).toBe(400);
    expect((await wiki.redeem(code)).status).toBe(400);
    const { body } = await wiki.refresh(offline.refresh_token, { scope: 'openid' });
    expect((await wiki.userinfo(body.access_token)).status).toBe(200);
  });

  test('a client that may not refresh gets no refresh token', async () => {
    const tokens = await site.client('blog').tokensFor(ada, { scope: 'openid offline_access' });
    expect([tokens.scope, tokens.refresh_token]).toEqual(['openid', undefined]);
  });

  test('tokens that cannot be stored are not given out', async () => {
    const code = await wiki.codeFor(ada);
    const store = site.jurisdiction.store('state');
    const write = store.update.bind(store);
    const update = vi
      .spyOn(store, 'update')
      .mockImplementation((keys, change) =>
        Array.isArray(keys) && keys.length === 2
          ? Promise.reject(new Error('the disk is full'))
          : write(keys, change),
      );
    onTestFinished(() => update.mockRestore());
    expect(await wiki.redeem(code)).toMatchObject({
      status: 503,
      text: '{"error":"server_error"}',
    });
    expect(site.log()).toContain('the disk is full');
  });

  test('a login that cannot be read costs the client no refresh token', async () => {
    const { refresh_token, claims } = await wiki.tokensFor(ada);
    const store = site.jurisdiction.store('state');
    const read = store.get.bind(store);
    const get = vi.spyOn(store, 'get').mockImplementation(async (key) => {
      const text = await read(key);
      return !key.startsWith('oidc/') && text?.includes(claims.sid) ? 'damaged' : text;
    });
    const reply = await wiki.refresh(refresh_token).finally(() => get.mockRestore());
    expect(reply).toMatchObject({ status: 503, body: { error: 'temporarily_unavailable' } });
    expect((await wiki.refresh(refresh_token)).status).toBe(200);
  });
});
