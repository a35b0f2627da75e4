import { createServer } from 'node:http';
import * as library from 'dacs-server';
import express from 'express';
import Fastify from 'fastify';
import { describe, expect, test } from 'vitest';
import { atEnd, writeFiles } from '../support/cleanup.js';
import { listen } from '../support/http.js';
import { ANYONE, auth, client, makeHome, section, startSite } from '../support/site.js';

library.registerModule({
  name: 'members',
  async authenticate({ username, password, options }) {
    if (password === 'crash') throw new Error('the database is down');
    if (password === 'true') return true as any;
    return password === options.WORD
      ? {
          username,
          roles: username === 'ada' ? ['staff'] : [],
          name: 'A. Member',
          email: 'm@example.com',
        }
      : undefined;
  },
});
const home = makeHome(
  `LOG_FILE "log"\n${auth('a', 'URL "members"', 'STYLE "password,add_roles"', 'CONTROL "required"', 'OPTION "WORD=correct horse"')}`,
);
const dacs = await library.openDacs({ config: `${home}/dacs.conf` });
atEnd(() => dacs.close());

const fastify = Fastify();
await fastify.register(dacs.plugin);
fastify.get('/account', () => 'our own');
fastify.post('/echo', (request) => request.body);
fastify.get('/in/staff', { onRequest: dacs.hook({ role: 'staff' }) }, (request) => ({
  user: request.dacs,
}));
fastify.get('/in/bob', { onRequest: dacs.hook({ user: 'bob' }) }, () => 'yes');
const host = client(await fastify.listen({ host: '127.0.0.1', port: 0 }));
atEnd(() => fastify.close());

const router = express.Router();
router.get('/staff', dacs.middleware({ role: 'staff' }), (request, response) =>
  response.json({ user: request.dacs }),
);
router.get('/bob', dacs.middleware({ user: 'bob' }), (_, response) => response.send('yes'));
const other = client(
  `http://127.0.0.1:${await listen(createServer(express().use('/in', router)))}`,
);

test('the exports are few, and stay', () => {
  expect([Object.keys(library).sort(), Object.keys(dacs).sort()]).toEqual([
    ['openDacs', 'registerModule'],
    ['close', 'hook', 'middleware', 'plugin'],
  ]);
});

test("the plugin serves beside the application's routes, with a module of its own", async () => {
  expect(
    await host.tryAll(
      ['ada', 'correct horse'],
      ['ada', 'wrong'],
      ['ada', ''],
      ['ada', 'crash'],
      ['ada', 'true'],
    ),
  ).toEqual(['HQ:ada staff', '800', '800', '802', '802']);
  const echoed = await host.get('/echo', {
    body: '{"a":1}',
    headers: { 'content-type': 'application/json' },
  });
  expect([
    (await host.get('/login')).status,
    (await host.get('/account')).text,
    echoed.text,
    (await host.get('/nothing')).status,
    (await host.post('local_members_authenticate')).status,
  ]).toEqual([200, 'our own', '{"a":1}', 404, 403]);
});

describe.each([
  ['the hook', host, 'carl'],
  ['the middleware', other, 'dora'],
])('%s', (_, app, revoked) => {
  test('needs the role or the user, and honours sign-outs and revocations', async () => {
    const [ada, bob, cookie] = [
      await host.cookieFor('ada'),
      await host.cookieFor('bob'),
      await host.cookieFor(revoked),
    ];
    const status = async (path: string, held: string) =>
      (await app.get(path, { cookie: held })).status;
    expect((await app.get('/in/staff', { cookie: ada })).json).toEqual({
      identity: 'EX::HQ:ada',
      federation: 'EX',
      jurisdiction: 'HQ',
      username: 'ada',
      roles: ['staff'],
      name: 'A. Member',
      email: 'm@example.com',
    });
    expect([
      await status('/in/staff', bob),
      await status('/in/bob', bob),
      await status('/in/bob', ada),
      await status('/in/bob', ''),
    ]).toEqual([403, 200, 403, 401]);
    expect(await app.get('/in/staff?a', { headers: { accept: 'text/html' } })).toMatchObject({
      status: 302,
      location: expect.stringMatching(/\/login\?.*%2Fin%2Fstaff%3Fa$/),
    });
    await host.post('dacs_signout', {}, { cookie: ada });
    expect(await status('/in/staff', ada)).toBe(401);
    writeFiles(home, { 'acls/revocations': `revoke user("${revoked}")` });
    await expect.poll(() => status('/in/bob', cookie), { timeout: 20_000 }).toBe(401);
  });
});

test('a requirement that would let everyone in by mistake is refused', () => {
  for (const requirement of [{ roles: 'staff' }, { role: undefined }, { role: '' }])
    expect(() => dacs.middleware(requirement as any)).toThrow();
});

test('the Host header does not choose whose role is meant', async () => {
  const site = await startSite(
    section('*', 'HQ', 'LOG_FILE "log"') + section('lab.example.com', 'LAB', ANYONE),
  );
  const headers = { host: 'lab.example.com' };
  const cookie = await site.cookieFor('eve', { ROLES: 'admin' }, { headers });
  const open = async (jurisdiction?: string) => {
    const opened = await library.openDacs({ config: `${site.home}/dacs.conf`, jurisdiction });
    atEnd(() => opened.close());
    return opened.middleware({ role: 'admin' });
  };
  await expect(open()).rejects.toThrow('must name one of');
  const app = express().use(await open('HQ'), (_, response) => response.send('in'));
  expect(
    (
      await client(`http://127.0.0.1:${await listen(createServer(app))}`).get('/', {
        cookie,
        headers,
      })
    ).status,
  ).toBe(403);
});

describe.each(['hook', 'middleware'] as const)('the %s, with services under a path', (kind) => {
  async function start(revocations = '') {
    const files = { 'acls/revocations': revocations };
    const site = await startSite(section('*/auth', 'HQ', `LOG_FILE "log"\n${ANYONE}`), { files });
    const own = await library.openDacs({ config: `${site.home}/dacs.conf` });
    const app = Fastify().get('/*', { onRequest: own.hook() }, (request) => request.dacs?.username);
    atEnd(() => app.close().then(() => own.close()));
    const chain = express().use(own.middleware(), (request, response) =>
      response.send(request.dacs?.username),
    );
    const { get } = client(
      kind === 'hook'
        ? await app.listen({ host: '127.0.0.1', port: 0 })
        : `http://127.0.0.1:${await listen(createServer(chain))}`,
    );
    const signIn = { USERNAME: 'ada', DACS_BROWSER: '1' };
    return { get, cookie: (await site.post('auth/dacs_authenticate', signIn)).cookie };
  }

  test('guards a page outside that path', async () => {
    const { get, cookie } = await start();
    expect(await get('/reports', { cookie })).toMatchObject({ status: 200, text: 'ada' });
    expect(await get('/reports/a%0Ab', { cookie })).toMatchObject({ status: 200, text: 'ada' });
    expect(await get('/reports', { headers: { accept: 'text/html' } })).toMatchObject({
      status: 302,
      location: expect.stringMatching(/\/auth\/login\?.*%2Freports$/),
    });
  });

  test('shows the revocation list each reading of the path', async () => {
    const { get, cookie } = await start('deny regmatch(${Env::REQUEST_URI}, "^/auth/secret")');
    for (const path of ['/auth/%73ecret', '/auth/x/..;/secret', '/auth/%73ecret/%0A'])
      expect((await get(path, { cookie })).headers['dacs-error-code']).toBe('903');
  });
});
