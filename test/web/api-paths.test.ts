import { openDacs } from 'dacs-server';
import Fastify from 'fastify';
import { describe, expect, test } from 'vitest';
import { rule } from '../support/access.js';
import { bearer, keyFor } from '../support/api-keys.js';
import { apiOf } from '../support/api.js';
import { atEnd } from '../support/cleanup.js';
import { client, PASSWD, section, startSite } from '../support/site.js';

const lines = `LOG_FILE "log"\nNAME_COMPARE "nocase"\nEVAL \${Conf::CGI_SUFFIX} = ".cgi"\n${PASSWD}`;
const site = await startSite(section('*/auth', 'HQ', lines), {
  users: ['root'],
  files: {
    'acls/acl-a.0': rule('/cgi-bin/dacs/api/v1/roles', '<deny/>'),
    'acls/acl-b.0': rule('/cgi-bin/dacs/api/v1/users/zoé/*', '<deny/>'),
  },
});
const headers = bearer(await keyFor(site, 'root'));
await site.accounts.add('zoé', 'a password');

const dacs = await openDacs({ config: `${site.home}/dacs.conf` });
const app = Fastify();
await app.register(dacs.plugin);
app.get('/auth/api/v1/sessions', () => ({ whose: "the application's" }));
const embedded = client(await app.listen({ host: '127.0.0.1', port: 0 }));
atEnd(() => app.close().then(() => dacs.close()));

const NAMES = [
  'Renée de Lys',
  'a+b=c@example.com',
  'report.cgi',
  '..',
  '50%41 #?;&',
  'dacs_acs',
  '𠀀'.repeat(254),
];

describe.each([
  ['our own server', '/auth', site],
  ['our own server', '/auth/cgi-bin/dacs', site],
  ['an application', '/auth', embedded],
  ['an application', '/auth/cgi-bin/dacs', embedded],
])('in %s under %s', (_, base, server) => {
  const call = apiOf(server, { headers }, base);

  test.each(NAMES)('an odd name is a path (%#)', async (username) => {
    const path = `/users/${encodeURIComponent(username)}`;
    const added = await call('POST', '/users', { username });
    expect(added.headers.location).toBe(`${base}/api/v1${path}`);
    expect((await call('GET', path)).body.username).toBe(username);
    expect((await call('GET', `${path}/factors`)).body).toEqual({ factors: [] });
    expect((await call('PUT', path)).headers.allow).toBe('GET, HEAD, PATCH, DELETE');
    expect((await call('DELETE', path)).status).toBe(204);
  });

  test('a plus sign is no space, and needs no escape', async () => {
    await call('POST', '/users', { username: 'a+b=c@d' });
    expect((await call('DELETE', '/users/a+b=c@d')).status).toBe(204);
  });

  test.each([
    ['/roles', 403],
    ['/%72oles', 403],
    ['/roles%20', 403, 404],
    ['//roles', 404],
    ['/ROLES', 404],
    ['/roles.cgi', 404],
    ['/users/zo%C3%A9', 403],
    ['/users/zo%E9', 403, 400],
    ['/users/ZO%c3%89/keys', 403],
    ['/users/%20zoe%CC%81/keys', 403],
    ['/users/zo%25C3%25A9/keys', 404],
    ['/users/zo%C3%A9%2Fkeys', 404],
    ['/users/root/../zo%C3%A9', 404],
  ])('%s does not get past a rule', async (path, status, inApplication = status) => {
    // An application's own router refuses some spellings first.
    const expected = server === embedded ? inApplication : status;
    expect((await call('GET', path)).status).toBe(expected);
  });
});

test("an application's own route wins, and ours stays at the long path", async () => {
  const ask = (base: string) => apiOf(embedded, { headers }, base)('GET', '/sessions');
  expect((await ask('/auth')).body).toEqual({ whose: "the application's" });
  expect((await ask('/auth/cgi-bin/dacs')).body).toEqual({ sessions: [] });
});
