import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { PROXIED, rule } from '../support/access.js';
import { heading, openTab, submit } from '../support/browser.js';
import { temporaryFolder, writeFiles } from '../support/cleanup.js';
import { send, sendRaw, webService } from '../support/http.js';
import { commandsIn, output, serve } from '../support/processes.js';
import { fromDocs, startProxy } from '../support/servers/proxies.js';
import { auth, PASSWORD, startSite } from '../support/site.js';

const application = (name: string) =>
  webService(
    (_, __, { url, headers }) => `${name} ${url} for ${headers['dacs-identity'] || 'nobody'}`,
  );
const [wiki, mail] = [await application('wiki'), await application('mail')];

describe.each(['nginx', 'caddy'] as const)('behind %s', async (kind) => {
  const ha1 = createHash('md5').update(`dora:Files:${PASSWORD}`).digest('hex');
  const clauses =
    auth('own', 'URL "passwd"', 'STYLE "pass"', 'CONTROL "suff"') +
    auth(
      'digest',
      'URL "apache"',
      'STYLE "digest"',
      'CONTROL "suff"',
      'OPTION "AUTH_FILE=digests"',
      'OPTION "AUTH_MODULE=mod_auth_digest"',
    );
  const lines = `ACS_ERROR_HANDLER "902 /cgi-bin/dacs/login"\nHTTP_AUTH_ENABLE "yes"\nHTTP_AUTH "Basic \\"Our API\\" /api/*"\nHTTP_AUTH "Digest \\"Files\\" /files/*"\n`;
  const files = {
    digests: `dora:Files:${ha1}\n`,
    'acls/acl-all.0': rule('/*', 'user("auth")'),
    'acls/acl-open.1': rule('/open/*', '<allow/>'),
    'acls/acl-admin.2': rule('/admin/*', 'user("%:admin")'),
  };
  const site = await startSite(PROXIED + lines + clauses, { files, users: ['ada'] });
  await site.accounts.add('colon', 'a:b:ü€');
  const port = await startProxy(kind, site.port, {
    'wiki.example.com': wiki.url,
    'mail.example.com': mail.url,
  });
  const at = (host: string, path: string) => `http://${host}.example.com:${port}${path}`;
  const ask = (path: string, { headers, ...options }: any = {}) =>
    send(`http://127.0.0.1:${port}`, path, {
      ...options,
      headers: { host: `wiki.example.com:${port}`, ...headers },
    });

  test('one sign-in reaches two applications, and one sign-out ends both', async () => {
    const page = await openTab();
    const wanted = '/a%20b/c?x=1&y=%26%2F+z';
    await page.goto(at('wiki', wanted));
    await submit(page, 'Sign in', { Username: 'ada', Password: PASSWORD });
    expect([page.url(), await page.innerText('body')]).toEqual([
      at('wiki', wanted),
      `wiki ${wanted} for EX::HQ:ada`,
    ]);
    expect(await (await page.goto(at('mail', '/')))?.text()).toBe('mail / for EX::HQ:ada');
    expect((await page.goto(at('mail', '/admin')))?.status()).toBe(403);
    const [{ name, value }] = await page.context().cookies();
    await page.goto(at('mail', '/cgi-bin/dacs/dacs_signout'));
    for (const host of ['wiki', 'mail']) {
      await page.goto(at(host, '/later'));
      expect(await heading(page)).toBe('Sign in');
    }
    expect((await ask('/', { cookie: `${name}=${value}` })).status).not.toBe(200);
  });

  test('a visitor can supply neither an identity nor another URL', async () => {
    const names = ['dacs-identity', 'dacs-roles', 'remote-user', 'remote_user', 'dacs_username'];
    const headers = {
      ...Object.fromEntries(names.map((name) => [name, 'root'])),
      'x-original-url': at('wiki', '/open'),
      'x-forwarded-uri': '/open',
    };
    expect((await ask('/open/x', { headers, body: 'a=1' })).text).toBe('wiki /open/x for nobody');
    expect(JSON.stringify(wiki.calls.at(-1)?.headers)).not.toMatch(/root|\{http/);
    const served = wiki.calls.length;
    for (const path of [
      '/admin',
      '/open/../admin',
      '/open/%2e%2e/admin',
      '/admin/../open',
      '/cgi-bin/dacs/../../admin',
    ])
      await ask(path, { headers });
    await sendRaw(
      port,
      `GET /admin HTTP/1.1\r\nHost: wiki.example.com/open?\r\nConnection: close\r\n\r\n`,
    );
    expect([
      wiki.calls.length,
      (await ask('/cgi-bin/dacs/dacs_acs/auth-request', { headers })).status,
    ]).toEqual([served, 404]);
  });

  test("a visitor can neither choose another host's rules nor have a header dropped", async () => {
    const served = wiki.calls.length;
    await ask('/open/x', { headers: { host: 'blog.example.com' } });
    expect(wiki.calls.length).toBe(served);
    await ask('/x', {
      cookie: await site.cookieFor('ada'),
      headers: { connection: 'Dacs-Username, Remote-User' },
    });
    expect(wiki.calls.at(-1)?.headers).toMatchObject({
      'dacs-username': 'ada',
      'remote-user': 'ada',
    });
  });

  test.each([
    ['--basic', 'colon:a:b:ü€', '/api/x', 'wiki /api/x for EX::HQ:colon200'],
    ['--anyauth', `ada:${PASSWORD}`, '/api/x', 'wiki /api/x for EX::HQ:ada200'],
    ['--basic', 'ada:wrong', '/api/x', '401'],
    ['--digest', `dora:${PASSWORD}`, '/files/x?y=1', 'wiki /files/x?y=1 for EX::HQ:dora200'],
    ['--digest', 'dora:wrong', '/files/x', '401'],
    ['--digest', `ada:${PASSWORD}`, '/files/x', '401'],
    ['--basic', `dora:${PASSWORD}`, '/files/x', '401'],
  ])('curl %s -u %s %s', async (scheme, user, path, ending) => {
    const args = [
      '-s',
      '--noproxy',
      '*',
      '--resolve',
      `wiki.example.com:${port}:127.0.0.1`,
      '-w',
      '%{http_code}',
      scheme,
      '-u',
      user,
      at('wiki', path),
    ];
    expect((await output('curl', args)).slice(-ending.length)).toBe(ending);
  });

  test("the manual's page leads from dacs init to a protected application", async () => {
    const home = temporaryFolder();
    const dacs = commandsIn(home);
    const [, Password] = /Password: (\S+)/.exec((await dacs('dacs init')).stdout) ?? [];
    writeFiles(home, {
      'dacs.conf': readFileSync(`${home}/dacs.conf`, 'utf8').replace(
        '</Jurisdiction>',
        `${fromDocs('dacs')}$&`,
      ),
      'acls/acl-admin.1': fromDocs('xml'),
    });
    const front = await startProxy(kind, (await serve(home)).port, { localhost: wiki.url });
    const page = await openTab();
    await page.goto(`http://localhost:${front}/admin/users`);
    await submit(page, 'Sign in', { Username: 'admin', Password });
    expect(await page.innerText('body')).toBe('wiki /admin/users for HOME::MAIN:admin');
    expect(await dacs('dacscheck -i ada /admin/users')).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^deny 901: .*acl-admin.1:3/),
    });
  });
});
