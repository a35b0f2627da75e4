// The checks of the OpenID Foundation's Basic and Config plans. This is not their suite.
import { createPublicKey, verify } from 'node:crypto';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { form, type Args } from '../support/http.js';
import {
  callbackOf,
  claimsIn,
  clientClause,
  SECRET,
  startProvider,
  type TestProvider,
} from '../support/provider.js';
import { PASSWORD } from '../support/site.js';

let site: TestProvider;
let wiki: ReturnType<TestProvider['client']>;
let ada: ReturnType<TestProvider['browser']>;

beforeAll(async () => {
  site = await startProvider(clientClause('wiki') + clientClause('blog'));
  await site.accounts.setProfile('ada', { name: 'Ada L', email: 'ada@example.com' });
  wiki = site.client('wiki');
  ada = await site.browserOf('ada');
});

const discovery = async () => (await wiki.call('/.well-known/openid-configuration')).body;
const answerTo = async (args: Args, browser = ada) =>
  (await browser.open(wiki.authorizationUrl({ state: 's', ...args }))).answer;
const claimsFor = async ({ answer }: { answer: any }) =>
  claimsIn((await wiki.redeem(answer.code)).body.id_token);

describe('Config', () => {
  test('discovery names the issuer, its endpoints, and only what is offered', async () => {
    const found = await discovery();
    expect(found).toMatchObject({
      issuer: site.issuer,
      authorization_endpoint: `${site.issuer}/authorize`,
      token_endpoint: `${site.issuer}/token`,
      userinfo_endpoint: `${site.issuer}/userinfo`,
      jwks_uri: `${site.issuer}/jwks`,
      device_authorization_endpoint: `${site.issuer}/device_authorization`,
      introspection_endpoint: `${site.issuer}/introspect`,
      revocation_endpoint: `${site.issuer}/revoke`,
      response_types_supported: ['code'],
      subject_types_supported: ['public'],
      id_token_signing_alg_values_supported: ['RS256'],
      code_challenge_methods_supported: ['S256'],
      request_uri_parameter_supported: false,
      scopes_supported: expect.arrayContaining(['openid', 'profile', 'email', 'address', 'phone']),
      claims_supported: expect.arrayContaining(['sub', 'name', 'email']),
    });
    expect(found.grant_types_supported).not.toContain('implicit');
    expect(found).not.toHaveProperty('registration_endpoint');
  });

  test('the keys are public ones, and one of them has signed the ID token', async () => {
    const { keys } = (await wiki.call('/jwks')).body;
    for (const key of keys)
      expect(Object.keys(key).sort()).toEqual(['alg', 'e', 'kid', 'kty', 'n', 'use']);
    const { id_token } = await wiki.tokensFor(ada);
    const [header, payload, signature] = id_token.split('.');
    const key = keys.find(({ kid }) => kid === claimsIn(id_token, 0).kid);
    const signed = Buffer.from(`${header}.${payload}`);
    const publicKey = createPublicKey({ key, format: 'jwk' });
    expect(verify('sha256', signed, publicKey, Buffer.from(signature, 'base64url'))).toBe(true);
  });
});

describe('Basic: the code flow', () => {
  test.each([['n 1'], [undefined]])('with the nonce %s', async (nonce) => {
    const reply = await wiki.redeem(await wiki.codeFor(ada, { nonce }));
    expect(reply.headers['cache-control']).toContain('no-store');
    expect(reply.body.token_type).toBe('Bearer');
    const claims = claimsIn(reply.body.id_token);
    expect(claims).toMatchObject({ iss: site.issuer, aud: 'wiki', exp: claims.iat + 3600 });
    expect(claims.nonce).toBe(nonce);
  });

  test('with PKCE', async () => {
    // The example of RFC 7636, appendix B.
    const code_verifier = 'dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk';
    const code_challenge = 'E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM';
    const code = () => wiki.codeFor(ada, { code_challenge, code_challenge_method: 'S256' });
    expect((await wiki.redeem(await code(), { code_verifier })).status).toBe(200);
    for (const wrong of [undefined, 'x'.repeat(43)])
      expect((await wiki.redeem(await code(), { code_verifier: wrong })).status).toBe(400);
  });

  test('with the secret in the form', async () => {
    const args = { client_secret: `${SECRET}wiki`, code_verifier: undefined };
    expect((await site.client('wiki', null).redeem(await wiki.codeFor(ada), args)).status).toBe(
      200,
    );
  });

  test('by POST', async () => {
    const [url, body] = wiki.authorizationUrl().split('?');
    expect(await claimsFor(await ada.open(url, { body }))).toHaveProperty('sub');
  });

  test('with its parameters and scopes in another order', async () => {
    const [url, query] = wiki.authorizationUrl({ scope: 'email openid' }).split('?');
    const page = await ada.open(`${url}?${query.split('&').reverse().join('&')}`);
    expect((await claimsFor(page)).email).toBe('ada@example.com');
  });

  test.each([
    { extra: 'unknown' },
    { display: 'page' },
    { display: 'popup' },
    { login_hint: 'ada@example.com' },
    { ui_locales: 'se' },
    { claims_locales: 'se' },
    { acr_values: '1 2' },
  ])('with %o', async (args) => {
    const { claims } = await wiki.tokensFor(ada, args);
    expect(claims.preferred_username).toBe('ada');
    expect(claims).not.toHaveProperty('acr');
    expect((await site.browser().open(wiki.authorizationUrl(args))).url.pathname).toBe('/login');
  });

  test('with id_token_hint', async () => {
    const { id_token, claims } = await wiki.tokensFor(ada);
    const args = { id_token_hint: id_token, prompt: 'none' };
    expect((await wiki.tokensFor(ada, args)).claims.sub).toBe(claims.sub);
    expect((await answerTo(args, await site.browserOf('bob'))).error).toBe('login_required');
  });

  test('with an essential claim', async () => {
    const claims = JSON.stringify({ userinfo: { name: { essential: true } } });
    const { access_token } = await wiki.tokensFor(ada, { scope: 'openid', claims });
    expect((await wiki.userinfo(access_token)).body.name).toBe('Ada L');
  });
});

describe('Basic: bad requests', () => {
  test('a missing response_type', async () => {
    expect(await answerTo({ response_type: undefined })).toMatchObject({
      error: 'invalid_request',
      state: 's',
    });
  });

  test.each([
    'https://evil.example.net/cb',
    `${callbackOf('wiki')}/x`,
    `${callbackOf('wiki')}?x=1`,
  ])('the unregistered redirect URI %s gives a page', async (redirect_uri) => {
    const page = await ada.open(wiki.authorizationUrl({ redirect_uri }));
    expect([page.status, page.location]).toEqual([400, undefined]);
    expect(page.text).toContain('not registered');
  });

  test.each([
    ['request', 'eyJhbGciOiJub25lIn0.e30.'],
    ['request_uri', 'urn:example:request'],
  ])('%s is refused as unsupported', async (name, value) => {
    expect((await answerTo({ [name]: value })).error).toBe(`${name}_not_supported`);
  });
});

describe('Basic: userinfo', () => {
  const profile = { name: 'Ada L', preferred_username: 'ada' };
  const email = { email: 'ada@example.com', email_verified: true };

  test.each([
    ['profile', profile],
    ['email', email],
    ['address', {}],
    ['phone', {}],
    ['profile email address phone', { ...profile, ...email }],
  ])('with the scope %s', async (scope, expected) => {
    const { access_token, claims } = await wiki.tokensFor(ada, { scope: `openid ${scope}` });
    expect((await wiki.userinfo(access_token)).body).toEqual({ sub: claims.sub, ...expected });
  });

  test('by GET, and by POST with the token in a header or the form', async () => {
    const { access_token, claims } = await wiki.tokensFor(ada);
    const headers = { authorization: `Bearer ${access_token}` };
    for (const options of [{ headers }, { headers, body: '' }, { body: form({ access_token }) }])
      expect((await wiki.call('/userinfo', options)).body.sub).toBe(claims.sub);
  });
});

describe('Basic: prompt and max_age', () => {
  test.each([{ prompt: 'login' }, { max_age: '1' }])(
    '%o has the user sign in again',
    async (args) => {
      const browser = await site.browserOf('bob');
      const before = (await wiki.tokensFor(browser)).claims;
      site.clock.ahead = 2000;
      onTestFinished(() => void (site.clock.ahead = 0));
      const login = await browser.open(wiki.authorizationUrl(args));
      const after = await claimsFor(await browser.submit(login, { USERNAME: 'bob', PASSWORD }));
      expect(after.sub).toBe(before.sub);
      expect(after.auth_time).toBeGreaterThan(before.auth_time);
    },
  );

  test.each([{ prompt: 'none' }, { max_age: '10000' }])('%o keeps a sign-in', async (args) => {
    const { sub, auth_time } = (await wiki.tokensFor(ada)).claims;
    expect(auth_time).toBeGreaterThan(0);
    expect((await wiki.tokensFor(ada, args)).claims).toMatchObject({ sub, auth_time });
  });

  test('prompt=none fails for someone who is not signed in', async () => {
    expect(await answerTo({ prompt: 'none' }, site.browser())).toMatchObject({
      error: 'login_required',
      state: 's',
    });
  });
});

describe('Basic: codes and refresh tokens', () => {
  test.each([0, 30])(
    'a code used again after %i seconds fails, and revokes its tokens',
    async (wait) => {
      const code = await wiki.codeFor(ada);
      const { body } = await wiki.redeem(code);
      site.clock.ahead = wait * 1000;
      onTestFinished(() => void (site.clock.ahead = 0));
      expect((await wiki.redeem(code)).body.error).toBe('invalid_grant');
      expect((await wiki.userinfo(body.access_token)).status).toBe(401);
      expect((await wiki.refresh(body.refresh_token)).body.error).toBe('invalid_grant');
    },
  );

  test('a refresh token is bound to its client, and keeps what the ID token said', async () => {
    const { refresh_token, claims } = await wiki.tokensFor(ada);
    expect((await site.client('blog').refresh(refresh_token)).body.error).toBe('invalid_grant');
    const { iss, sub, aud, auth_time } = claims;
    const { id_token } = (await wiki.refresh(refresh_token)).body;
    expect(claimsIn(id_token)).toMatchObject({ iss, sub, aud, auth_time });
  });
});
