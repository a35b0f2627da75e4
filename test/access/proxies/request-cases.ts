import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { consoleAs, said } from '../../support/console.js';
import { output } from '../../support/processes.js';
import { PASSWORD } from '../../support/site.js';
import { digestOf } from './applications.js';
import type { Front } from './stage.js';

const UPLOAD = randomBytes(3_000_000);
const CHUNKED = { 'transfer-encoding': 'chunked' };

/** Requests of every shape reach the application unchanged, if they are granted. */
export function requestCases({ ada, ask, at, ca, passed, port, site, stopped }: Front) {
  test.each([
    '/f/50%2510.txt',
    '/f/a%20b+c;v=1?x=%26&y=%2F+&z=100%25',
    '/f/j%C3%B6rg/%E5%B1%B1',
    '/f/what%3F%23.txt',
    '/f/group%2Fproject',
    "/f/$1&(a),'b'=@:~!*",
    '/f/a..b/.hidden/',
    '/cgi-bin/dacsx',
  ])('the path %s arrives as it was sent', async (path) => {
    expect((await passed(path, { cookie: ada })).url).toBe(path);
    expect((await stopped(() => ask(path))).status).not.toBe(200);
  });

  test('a path of 6,000 characters arrives', async () => {
    const path = `/${'long/'.repeat(1200)}`;
    expect((await passed(path, { cookie: ada })).url).toBe(path);
  });

  test.each(['HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'PROPFIND'])(
    'a %s is checked, and keeps its method',
    async (method) => {
      expect((await passed('/x', { method, cookie: ada })).method).toBe(method);
      expect((await stopped(() => ask('/x', { method }))).status).not.toBe(200);
    },
  );

  test.each([
    ['its length', {}],
    ['chunks', CHUNKED],
    ['Expect', { expect: '100-continue', 'content-length': UPLOAD.length }],
  ])('an upload of 3 MB with %s arrives whole', async (_, headers) => {
    const reply = await ask('/upload', { cookie: ada, body: UPLOAD, headers });
    expect([reply.status, reply.headers['body-digest']]).toEqual([200, digestOf(UPLOAD)]);
  });

  test.each([{}, CHUNKED])('an upload that is denied goes nowhere: %j', async (headers) => {
    const upload = () => ask('/admin/upload', { cookie: ada, body: 'a=1', headers });
    expect((await stopped(upload)).status).toBe(403);
  });

  test('an upgrade to h2c, whose requests nobody would check, is not passed on', async () => {
    const upgrade = {
      connection: 'Upgrade, HTTP2-Settings',
      upgrade: 'h2c',
      'http2-settings': 'AAMAAABk',
    };
    expect((await passed('/open/x', { headers: upgrade })).headers.upgrade).toBeUndefined();
  });

  test("the console's pages and forms work under the service path", async () => {
    const cookie = await site.cookieFor('admin');
    const { open, press } = consoleAs({ get: ask, origin: at('wiki', '') }, cookie);
    const page = await stopped(() => open('/cgi-bin/dacs/admin/user?USERNAME=colon'));
    expect(said(await press(page, 'Save the profile'), 'notice')).toBe('The profile is saved.');
  });

  test('a script is told where to sign in, or why it is denied', async () => {
    const headers = { accept: 'application/json' };
    const [unknown, known] = await stopped(() =>
      Promise.all(['', ada].map((cookie) => ask('/admin/x', { cookie, headers }))),
    );
    expect([unknown.status, unknown.location.split('?')[0]]).toEqual([
      401,
      at('wiki', '/cgi-bin/dacs/login'),
    ]);
    expect([known.status, known.headers['dacs-error-code']]).toEqual([403, '901']);
  });

  test.each([401, 403, 404, 500])("the application's own %i is left alone", async (status) => {
    const path = `/x?status=${status}`;
    expect(await ask(path, { cookie: ada, headers: { accept: 'text/html' } })).toMatchObject({
      status,
      text: `wiki ${path} for HOME::MAIN:ada`,
    });
  });

  test.each([
    ['--basic', 'colon:a:b:ü€', '/api/x', 'wiki /api/x for HOME::MAIN:colon200'],
    ['--anyauth', `ada:${PASSWORD}`, '/api/x', 'wiki /api/x for HOME::MAIN:ada200'],
    ['--basic', 'ada:wrong', '/api/x', '401'],
    ['--digest', `dora:${PASSWORD}`, '/files/x?y=1', 'wiki /files/x?y=1 for HOME::MAIN:dora200'],
    ['--digest', 'dora:wrong', '/files/x', '401'],
    ['--digest', `ada:${PASSWORD}`, '/files/x', '401'],
    ['--basic', `dora:${PASSWORD}`, '/files/x', '401'],
  ])('curl %s -u %s %s', async (scheme, user, path, ending) => {
    const args = [
      ...['-s', '--noproxy', '*', '--cacert', ca.certFile, '-w', '%{http_code}'],
      ...['--resolve', `wiki.example.com:${port}:127.0.0.1`],
      ...[scheme, '-u', user, at('wiki', path)],
    ];
    expect((await output('curl', args)).slice(-ending.length)).toBe(ending);
  });
}
