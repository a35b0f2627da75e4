import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import Fastify from 'fastify';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { Artifacts } from '../../src/provider/engine/artifacts.js';
import { rotateSigningKeys } from '../../src/provider/signing-keys.js';
import { sweepExpired } from '../../src/store/records.js';
import { packagePath, packageText } from '../../src/text/package-file.js';
import { embed } from '../../src/web/embedding.js';
import { freePort } from '../support/http.js';
import {
  claimsIn,
  clientClause,
  scriptedClient,
  startProvider,
  type TestProvider,
} from '../support/provider.js';
import { ANYONE, client, conf, load, section } from '../support/site.js';

const DISCOVERY = '/oidc/.well-known/openid-configuration';
const WIKI = ANYONE + clientClause('wiki');
const STRICT = 'SECURE_MODE "on"\n';

let site: TestProvider;
beforeAll(async () => {
  site = await startProvider(
    section('*/authority', 'HQ', WIKI) +
      section('*/lab', 'LAB', WIKI) +
      section('*/strict', 'STRICT', STRICT + WIKI) +
      section('*/proxied', 'PROXIED', `${STRICT}TRUSTED_PROXY "127.0.0.1"\n${WIKI}`) +
      section('*/bare', 'BARE', ANYONE),
    { users: [] },
  );
});

function reload(change: (text: string) => string) {
  const [before, text] = [site.site.configuration, readFileSync(`${site.home}/dacs.conf`, 'utf8')];
  site.write({ 'dacs.conf': conf(change(text)) });
  site.site.configuration = load(site.home);
  onTestFinished(() => void (site.site.configuration = before));
}

test('the server imports oidc-provider only on demand', () => {
  const seen = new Set(['library.ts', 'server.ts'].map((name) => packagePath(`src/web/${name}`)));
  for (const file of seen) {
    if (!file.endsWith('.ts')) continue;
    const imports = readFileSync(file, 'utf8').matchAll(
      /^(?:im|ex)port (?!type)[^;(]* from '(.*)';/gm,
    );
    for (const [, name] of imports)
      seen.add(name.startsWith('.') ? join(dirname(file), name.replace(/js$/, 'ts')) : name);
  }
  expect(seen).toContain(packagePath('src/web/provider/index.ts'));
  expect(seen).not.toContain('oidc-provider');
});

test('with no Client clause, /oidc is like any unknown path', async () => {
  const [asked, unknown] = [await site.get(`/bare${DISCOVERY}`), await site.get('/bare/nothing')];
  expect([asked.status, asked.text]).toEqual([404, unknown.text]);
  expect(site.app.printRoutes()).not.toMatch(/oidc(?!_)/);
});

test("every URL is the issuer's, whatever the headers say", async () => {
  const headers = {
    host: 'evil.example',
    'x-forwarded-host': 'evil.example',
    'x-forwarded-proto': 'https',
  };
  for (const path of ['/authority', '/proxied']) {
    const found = JSON.parse((await site.get(path + DISCOVERY, { headers })).text);
    const issuer = `${site.origin}${path}/oidc`;
    expect(found).toMatchObject({
      issuer,
      authorization_endpoint: `${issuer}/authorize`,
      token_endpoint: `${issuer}/token`,
      response_types_supported: ['code'],
      code_challenge_methods_supported: ['S256'],
    });
    expect(found.grant_types_supported).not.toContain('implicit');
    expect(found).not.toHaveProperty('registration_endpoint');
    expect(JSON.stringify(found)).not.toContain('evil');
  }
  const path = site.client('wiki').authorizationUrl().slice(site.origin.length);
  const { location } = await site.get(path, { headers });
  expect(location).toContain(
    `${site.origin}/authority/login?DACS_AUTH_SUCCESS_HANDLER=%2Fauthority%2Foidc`,
  );
});

test("SECURE_MODE holds, and only a TRUSTED_PROXY's word on the scheme counts", async () => {
  const headers = { 'x-forwarded-proto': 'https' };
  for (const reply of [
    await site.get(`/strict${DISCOVERY}`, { headers }),
    await site.get(`/proxied${DISCOVERY}`),
  ])
    expect([reply.status, JSON.parse(reply.text).error_description]).toEqual([
      400,
      expect.stringContaining('SECURE_MODE'),
    ]);
  const page = await site.browser().open('/strict/oidc/authorize');
  expect([page.status, page.headers['content-type']]).toEqual([400, 'text/html; charset=utf-8']);
});

test.each([{}, { 'transfer-encoding': 'chunked' }])(
  'a large body is refused (%o)',
  async (headers) => {
    const reply = await site.get('/authority/oidc/token', { body: 'a'.repeat(65 * 1024), headers });
    expect([reply.status, reply.text]).toEqual([413, expect.stringContaining('64 KiB')]);
  },
);

test('a code or a token is of no use at another jurisdiction, with the same store and client', async () => {
  const [ada, wiki] = [await site.browserOf('ada'), site.client('wiki')];
  const lab = scriptedClient(`${site.origin}/lab/oidc`, 'wiki');
  const { access_token, refresh_token } = await wiki.tokensFor(ada);
  expect((await lab.redeem(await wiki.codeFor(ada))).status).toBe(400);
  expect((await lab.refresh(refresh_token)).status).toBe(400);
  expect((await lab.userinfo(access_token)).status).toBe(401);
  expect((await wiki.userinfo(access_token)).status).toBe(200);
});

test('a new signing key signs at once, and the old one is still published', async () => {
  const [ada, wiki] = [await site.browserOf('ada'), site.client('wiki')];
  const kid = async () => claimsIn((await wiki.tokensFor(ada)).id_token, 0).kid;
  const old = await kid();
  const { jwk } = await rotateSigningKeys(site.jurisdiction, 0);
  await expect.poll(kid).toBe(jwk.kid);
  expect((await wiki.call('/jwks')).body.keys.map((key) => key.kid)).toEqual([jwk.kid, old]);
});

test("the library's plugin serves the provider beside an application's own routes", async () => {
  const app = Fastify().get('/authority/oidc/ours', () => 'ours');
  await app.register((scope) => embed(scope, site.site));
  const origin = await app.listen({ host: '127.0.0.1', port: await freePort() });
  onTestFinished(() => app.close());
  const code = await site.client('wiki').codeFor(await site.browserOf('ada'));
  expect((await scriptedClient(`${origin}/authority/oidc`, 'wiki').redeem(code)).status).toBe(200);
  expect((await client(origin).get('/authority/oidc/ours')).text).toBe('ours');
  expect((await client(origin).get(`/bare${DISCOVERY}`)).text).toContain('Route GET');
});

test('a reload removes a client with its tokens, and adds another', async () => {
  const [ada, wiki] = [await site.browserOf('ada'), site.client('wiki')];
  const { access_token } = await wiki.tokensFor(ada);
  reload((text) =>
    text
      .replace(clientClause('wiki'), clientClause('blog'))
      .replace('"BARE"\n', `$&${clientClause('wiki')}`),
  );
  expect((await wiki.userinfo(access_token)).status).toBe(401);
  expect(await site.client('blog').tokensFor(ada)).toHaveProperty('id_token');
  expect((await site.get(`/bare${DISCOVERY}`)).status).toBe(200);
});

test('a sweep removes codes and tokens that have expired', async () => {
  await site.client('wiki').tokensFor(await site.browserOf('ada'));
  const store = site.jurisdiction.store('state');
  const count = async () => (await store.keys()).filter((key) => key.startsWith('oidc/')).length;
  expect(await count()).toBeGreaterThan(2);
  await sweepExpired(store, Date.now() + 31 * 86_400_000);
  expect(await count()).toBe(0);
});

test('version 1 of stored codes and tokens', async () => {
  const items = JSON.parse(packageText('test/fixtures/provider-tokens-v1.json'));
  await site.jurisdiction.store('state').update(Object.keys(items), (_, key) => items[key]);
  const artifacts = new Artifacts(site.jurisdiction, 'https://auth.example.com/oidc');
  const token = await artifacts.find(artifacts.keyOf('RefreshToken', 'a-refresh-token'));
  expect(token).toMatchObject({
    consumed: undefined,
    payload: { clientId: 'wiki', isOffline: true },
  });
  const code = await artifacts.find(artifacts.keyOf('AuthorizationCode', 'a-used-code'));
  expect(code?.consumed).toBe(1790000000000);
});
