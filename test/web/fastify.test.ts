import fastifyCookie from '@fastify/cookie';
import formBody from '@fastify/formbody';
import multipart from '@fastify/multipart';
import { openDacs } from 'dacs-server';
import fc from 'fast-check';
import Fastify from 'fastify';
import { describe, expect, test } from 'vitest';
import { readXml } from '../../src/text/xml.js';
import { writeXml } from '../../src/web/reply/xml.js';
import { rule } from '../support/access.js';
import { atEnd } from '../support/cleanup.js';
import { sendRaw } from '../support/http.js';
import { ANYONE, client, conf, makeHome, PASSWD, section, startSite } from '../support/site.js';

const site = await startSite(PASSWD, {
  files: { 'acls/acl-a.0': rule('/cgi-bin/dacs/dacs_token', '<deny/>') },
});
const part = (name: string, value: string) =>
  `--cut\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
const MULTIPART = { 'content-type': 'multipart/form-data; boundary=cut' };

test('every service is a route', () => {
  const routes = site.app.printRoutes({ commonPrefix: false });
  for (const name of ['dacs_authenticate', 'dacs_token', 'login', 'dacs_acs/auth-request'])
    expect(routes).toContain(`${name} (GET, `);
});

test.each([
  '/dacs%5Ftoken',
  '/dacs_token;a',
  '//dacs_token',
  '/dacs_token/',
  '/DACS_TOKEN',
  '/cgi-bin/dacs/healthz',
  '/x/dacs_acs/auth-request',
])('%s is no other spelling of a route', async (path) => {
  expect((await site.get(path)).status).toBe(404);
});

test.each([
  ['HEAD', '/dacs_passwd', 'GET, POST'],
  ['DELETE', '/login', 'GET, HEAD, POST'],
  ['GET', '/dacs_tgma', 'POST'],
])('%s %s is told the methods that there are', async (method, path, allow) => {
  expect(await site.get(path, { method })).toMatchObject({ status: 405, headers: { allow } });
});

test.each([
  ['bare Latin-1', 'é', 'PASSWORD=\xe9', 'application/x-www-form-urlencoded'],
  ['no type', 'é', 'PASSWORD=%C3%A9', ''],
  [
    'a declared charset',
    'Ã©',
    'PASSWORD=%C3%A9',
    'application/x-www-form-urlencoded; charset=latin1',
  ],
])('a body with %s is read', async (name, password, text, type) => {
  const user = name.replace(/\W/g, '');
  await site.accounts.add(user, password);
  const options = { body: Buffer.from(text, 'latin1'), headers: { 'content-type': type } };
  const reply = await site.get(`/dacs_authenticate?FORMAT=TEXT&USERNAME=${user}`, options);
  expect(reply.text).toBe(`EX::HQ:${user}\n`);
});

describe('a body over the limit', () => {
  const pad = 'x'.repeat(40_000);
  const bodies = [
    ['a form', `FORMAT=TEXT&a=${pad}&b=${pad}`, {}],
    ['multipart', `${part('FORMAT', 'TEXT')}${part('a', pad)}${part('b', pad)}--cut--`, MULTIPART],
  ] as const;

  test.each(bodies)(
    'as %s is refused in the FORMAT that it starts with',
    async (_, body, headers) => {
      const { status, text } = await site.get('/dacs_version', { body, headers });
      expect([status, text]).toEqual([413, expect.stringMatching(/^801 .*64 KiB/)]);
    },
  );

  test.each(bodies)('as %s is refused in chunks too', async (_, body, more) => {
    const headers = { ...more, 'transfer-encoding': 'chunked' };
    const { status, text } = await site.get('/dacs_version', { body, headers });
    expect([status, text]).toEqual([413, expect.stringMatching(/^801 /)]);
  });

  test('is refused even if it is only announced', async () => {
    const head = 'POST /dacs_version HTTP/1.1\r\nHost: a\r\nContent-Length: 9999999';
    expect(await sendRaw(site.port, `${head}\r\n\r\n`)).toMatch(/^HTTP\/1.1 413/);
  });
});

test.each(['/healthz', '/dacs_acs/auth-request', '/nothing'])(
  '%s does not wait for a body',
  async (path) => {
    const head = `POST ${path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Length: 9`;
    const reply = await sendRaw(site.port, `${head}\r\nContent-Type: application/json\r\n\r\n`);
    expect(reply).toMatch(/^HTTP\/1.1 (200|403|404)/);
  },
);

test('a cookie is set for a domain with an underscore', async () => {
  const odd = await startSite(conf(ANYONE).replace('example.com', 'my_co.example.com'));
  const options = { headers: { host: 'sso.my_co.example.com' } };
  const { cookies } = await odd.post(
    'dacs_authenticate',
    { USERNAME: 'a', DACS_BROWSER: '1' },
    options,
  );
  expect(cookies[0]).toContain('; Domain=my_co.example.com;');
});

test('text comes back from XML as it went in', () => {
  const piece = fc.oneof(
    fc.constantFrom('&amp;', '&foo;', '&#60;', '"', '<', '\n', '\t'),
    fc.string(),
  );
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const text = pieces.join('');
      const { attributes, children } = readXml(writeXml('a', { text, b: [{ text }] }, `urn:a&b;`));
      expect([attributes, children[0].attributes]).toEqual([{ xmlns: 'urn:a&b;', text }, { text }]);
    }),
  );
  expect(writeXml('a', { b: '\x01' })).toBe('<a b="\uFFFD"/>');
});

describe.each([
  ['no plugins', async () => {}],
  [
    'our plugins too',
    async (app) => {
      await app.register(fastifyCookie, {
        secret: 'a',
        parseOptions: { signed: true, maxAge: 5, priority: 'high' },
      });
      const limits = { fileSize: 2, files: 1 };
      await app.register(formBody).register(multipart, { throwFileSizeLimit: false, limits });
      app.addContentTypeParser('application/xml', { parseAs: 'string' }, async () => ({}));
    },
  ],
])('inside an application with %s', async (_, prepare) => {
  const lines = `LOG_FILE "log"\nEVAL \${Conf::CGI_SUFFIX} = ".cgi"\n${ANYONE}`;
  const dacs = await openDacs({ config: `${makeHome(section('*/auth', 'HQ', lines))}/dacs.conf` });
  const app = Fastify();
  await prepare(app);
  await app.register(dacs.plugin);
  app.addHook('onRequest', dacs.hook());
  app.get('/*', (request) => request.dacs?.username);
  const host = client(await app.listen({ host: '127.0.0.1', port: 0 }));
  atEnd(() => app.close().then(() => dacs.close()));

  test("the services are routes under each of the jurisdiction's paths", async () => {
    expect(app.printRoutes().includes('"/dacs_authenticate"')).toBe(true);
    expect((await host.get('/auth/dacs_passwd', { method: 'HEAD' })).status).toBe(405);
    const paths = [
      '/auth/dacs_version',
      '/auth/cgi-bin/dacs/dacs_version.cgi',
      '/auth/cgi-bin/dacs/assets/style.css',
    ];
    for (const path of paths) expect((await host.get(path)).status, path).toBe(200);
    for (const path of ['/dacs_version', '/auth/dacs%5Fversion', '/auth/dacs_nothing'])
      expect((await host.get(path)).status, path).toBe(401);
  });

  test('a hook on the whole application lets people sign in', async () => {
    const body = `${part('USERNAME', 'ada')}${part('DACS_BROWSER', '1')}--cut--`;
    const { cookie, cookies } = await host.get('/auth/dacs_authenticate', {
      body,
      headers: MULTIPART,
    });
    expect(cookies[0]).not.toMatch(/Max-Age|Priority/);
    const xml = { body: '<a/>', headers: { 'content-type': 'application/xml' } };
    expect((await host.get('/auth/dacs_version', xml)).status).toBe(400);
    expect((await host.get('/reports', { cookie })).text).toBe('ada');
    expect((await host.post('auth/dacs_authenticate', { USERNAME: 'bob' })).status).toBe(200);
  });
});
