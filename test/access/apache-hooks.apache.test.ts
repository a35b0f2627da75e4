import { chmodSync, readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import net from 'node:net';
import { describe, expect, test } from 'vitest';
import { packageText } from '../../src/text/package-file.js';
import { PROXIED, rule } from '../support/access.js';
import { temporaryFolder, writeFiles } from '../support/cleanup.js';
import { guideBlock } from '../support/guides.js';
import { listen, send, sendRaw, webService, type Options } from '../support/http.js';
import { apacheExamples, startApacheProxy } from '../support/servers/apache-proxy.js';
import { ANYONE, startSite } from '../support/site.js';

const site = await startSite(`${PROXIED}ALLOW_HTTP_COOKIE "no"\n${ANYONE}`, {
  files: {
    'acls/acl-all.0': rule('/*', 'user("auth")'),
    'acls/acl-wiki.7': guideBlock('moving-from-dacs', 'xml'),
    'acls/acl-open.1': rule('/open/*', '<allow/>'),
    'acls/acl-secret.2': rule('/secret/*', 'user("%:boss")'),
    'acls/acl-listed.4': rule('/open/listed.txt', 'user("%:boss")'),
    'acls/acl-port.5': rule('/secret/port', '${Env::SERVER_PORT} eq 8443'),
    'acls/acl-pass.6': rule('/pass/*', '<rule order="deny,allow" pass_http_cookie="yes"/>'),
    'acls/acl-index.3': rule('/open/dir/index.html', 'user("%:boss")'),
  },
});
const ada = await site.cookieFor('ada', { ROLES: 'staff,ops' });
const boss = await site.cookieFor('bo', { ROLES: 'boss' });

/** Stands between Apache and dacs-server, so that a test can cut the line or answer instead. */
const line = { sockets: [] as net.Socket[], answer: undefined as string | undefined };
const linePort = await listen(
  net.createServer((socket) => {
    line.sockets.push(socket);
    const { answer } = line;
    if (answer !== undefined) socket.once('data', () => socket.end(answer));
    else socket.pipe(net.connect(site.port, '127.0.0.1').on('error', () => {})).pipe(socket);
  }),
);
function cutLine(answer?: string) {
  line.answer = answer;
  for (const socket of line.sockets.splice(0)) socket.destroy();
}

const application = await webService(() => 'application');
const folder = temporaryFolder();
const CGI = '#!/bin/sh\nprintf "Content-Type: text/plain\\n\\n"\nenv\necho "BODY=$(wc -c)"\n';
const programs = {
  'www/env.cgi': CGI,
  'www/open/env.cgi': CGI,
  'www/whole/env.cgi': CGI,
  'www/pass/env.cgi': CGI,
  'www/open/jump.cgi': '#!/bin/sh\nprintf "Location: /secret/plan.txt\\n\\n"\n',
  'cgi/env': CGI,
};
writeFiles(folder, {
  ...programs,
  'www/page.txt': 'page',
  'www/wiki/Home': 'the wiki',
  'www/secret/port': 'port',
  'www/secret/plan.txt': 'the plan',
  'www/secret/.htaccess': 'Satisfy any\nAllow from all\nRequire all granted\nLuaInherit none\n',
  'www/open/hello.txt': 'hello',
  'www/open/dir/index.html': 'the plan',
  'www/open/listed.txt': 'the plan',
  'www/open/page.shtml': '[<!--#include virtual="/secret/plan.txt" -->]',
  'www/open/.htaccess': 'RewriteEngine On\nRewriteRule ^local$ /secret/plan.txt\n',
  'www/front/.htaccess': 'RewriteEngine On\nRewriteRule . /env.cgi\n',
  'www/pass/.htaccess': 'CGIPassAuth On\n',
  'www/basic/page.txt': 'page',
  'broken.lua': packageText('config/apache/dacs.lua').replace('"socket"', '"missing"'),
  'cache/empty': '',
  passwords: '',
});
for (const name of Object.keys(programs)) chmodSync(`${folder}/${name}`, 0o755);

const [, files, wholeIdentity] = apacheExamples();
const more = `
TypesConfig /dev/null
AddType text/plain .txt
ScriptSock ${folder}/cgi.sock
<Directory ${folder}/www>
  AllowOverride All
  Options ExecCGI Includes FollowSymLinks MultiViews
</Directory>
AddHandler cgi-script .cgi
<VirtualHost *>
  ServerName files.example.com
  ServerAlias alias.example.com
  ${files.replaceAll('/var/www/html', `${folder}/www`).replaceAll('/usr/lib/cgi-bin', `${folder}/cgi`)}
  AddOutputFilter INCLUDES .shtml
  RewriteEngine On
  RewriteRule ^/open/through$ /secret/plan.txt [PT]
  RewriteRule ^/open/mapped$ /secret/plan.txt
  RewriteRule ^/secret/out$ /open/hello.txt [PT]
  RewriteRule ^/open/pass$ /pass/env.cgi [PT]
  Alias /open/alias ${folder}/www/secret
  <Location /open/missing>
    ErrorDocument 404 /secret/plan.txt
  </Location>
  <Location /open/fallback>
    FallbackResource /secret/plan.txt
  </Location>
  ErrorDocument 404 /env.cgi
  <Location /whole>
    ${wholeIdentity}
  </Location>
  <Location /leftover>
    AuthType DACS
    Require valid-user
  </Location>
  <Location /basic>
    AuthType Basic
    AuthName basic
    AuthUserFile ${folder}/passwords
    Require valid-user
  </Location>
</VirtualHost>
<VirtualHost *>
  ServerName broken.example.com
  LuaHookFixups /etc/apache2/broken.lua protect
</VirtualHost>
<VirtualHost *>
  ServerName half.example.com
  <Location />
    Include /etc/apache2/dacs/dacs-protect.conf
  </Location>
</VirtualHost>
<VirtualHost *>
  ServerName part.example.com:8443
  Include /etc/apache2/dacs/dacs-server.conf
  <Location /secret>
    Include /etc/apache2/dacs/dacs-protect.conf
  </Location>
</VirtualHost>
<VirtualHost *>
  ServerName www.example.com
  ${guideBlock('moving-from-dacs', 'apache')}
</VirtualHost>
<VirtualHost *>
  ServerName cache.example.com
  CacheRoot ${folder}/cache
  CacheEnable disk /
  CacheIgnoreNoLastMod On
  ExpiresActive On
  ExpiresDefault A3600
  ${files.replaceAll('/var/www/html', `${folder}/www`)}
</VirtualHost>`;
chmodSync(`${folder}/cache`, 0o777);
const port = await startApacheProxy({
  dacsPort: linePort,
  applications: { 'app.example.com': application.url },
  folder,
  modules:
    'access_compat alias auth_basic authn_file cache cache_disk cgid dir expires include mime negotiation rewrite setenvif'.split(
      ' ',
    ),
  more,
});

function get(path: string, cookie = '', { headers, ...options }: Options = {}) {
  return send(`http://127.0.0.1:${port}`, path, {
    cookie,
    headers: { host: 'files.example.com', ...headers },
    ...options,
  });
}
const at = (name: string, headers = {}) => ({
  headers: { host: `${name}.example.com`, ...headers },
});
/** Sends its requests over one connection, for which the hooks keep their state. */
const kept = () => ({ agent: new Agent({ keepAlive: true, maxSockets: 1 }) });
const BROWSER = { headers: { accept: 'text/html' } };
const errorLog = () => readFileSync(`${folder}/log`, 'utf8');

async function variables(...request: Parameters<typeof get>) {
  const { text } = await get(...request);
  expect(text).toContain('GATEWAY_INTERFACE');
  return Object.fromEntries(text.split('\n').map((each) => each.split(/=(.*)/, 2)));
}

describe('static files and CGI programs', () => {
  test.each(['/page.txt', '/env.cgi', '/cgi-bin/env'])('%s needs a sign-in', async (path) => {
    const [script, browser] = [await get(path), await get(`${path}?a=%26`, '', BROWSER)];
    expect([script.status, browser.status, (await get(path, ada)).status]).toEqual([401, 302, 200]);
    expect(new URL(browser.location).searchParams.get('DACS_ERROR_URL')).toBe(
      `http://files.example.com${path}?a=%26`,
    );
  });

  test("a denial is dacs-server's own page, whatever .htaccess says", async () => {
    const { status, headers, text } = await get('/secret/plan.txt', ada, BROWSER);
    expect([status, headers['dacs-error-code']]).toEqual([403, '901']);
    expect(headers['content-type']).toBe('text/html; charset=utf-8');
    expect(headers['content-security-policy']).toContain('default-src');
    expect(text).toContain('Your account may not see this page.');
    expect((await get('/secret/plan.txt', boss)).text).toBe('the plan');
  });

  test("Apache's own authentication still applies", async () => {
    expect((await get('/basic/page.txt', ada)).headers['www-authenticate']).toContain('Basic');
  });

  test('a cached page is checked too', async () => {
    await get('/secret/plan.txt', boss, at('cache'));
    expect((await get('/secret/plan.txt', boss, at('cache'))).headers.age).toBeDefined();
    expect((await get('/secret/plan.txt', ada, at('cache'))).status).toBe(403);
  });

  test('an upload reaches a program whole, or is refused', async () => {
    const body = Buffer.alloc(2_000_000, 'x');
    expect((await variables('/env.cgi', ada, { body })).BODY).toBe('2000000');
    expect((await get('/env.cgi', '', { body })).status).toBe(401);
  });

  test('only the locations that include the file are protected', async () => {
    const forged = at('part', { 'Remote-User': 'forged' });
    expect((await get('/secret/plan.txt', '', forged)).status).toBe(401);
    expect(await variables('/env.cgi', '', forged)).not.toHaveProperty('HTTP_REMOTE_USER');
  });
});

describe('variables', () => {
  test('name the user', async () => {
    expect(await variables('/cgi-bin/env', ada)).toMatchObject({
      AUTH_TYPE: 'DACS',
      REMOTE_USER: 'ada',
      DACS_USERNAME: 'ada',
      DACS_IDENTITY: 'EX::HQ:ada',
      DACS_JURISDICTION: 'HQ',
      DACS_FEDERATION: 'EX',
      DACS_ROLES: 'staff,ops',
      HTTP_REMOTE_USER: 'ada',
      HTTP_REMOTE_GROUPS: 'staff,ops',
    });
  });

  test('REMOTE_USER can be the whole identity', async () => {
    expect(await variables('/whole/env.cgi', ada)).toMatchObject({
      REMOTE_USER: 'EX::HQ:ada',
      HTTP_REMOTE_USER: 'ada',
    });
  });

  test('hold 1,000 roles', async () => {
    const roles = Array.from({ length: 1000 }, (_, n) => `r${n}`.padEnd(20, 'x')).join(',');
    const cookie = await site.cookieFor('max', { ROLES: roles });
    expect((await variables('/env.cgi', cookie)).DACS_ROLES).toBe(roles);
  });

  test.each([...'-_.~'])(
    'are unset for a stranger, who cannot forge them with %s',
    async (mark) => {
      const headers = { [`remote${mark}USER`]: 'forged', [`Dacs${mark}Roles`]: 'forged' };
      const names = Object.keys(await variables('/open/env.cgi', '', { headers }));
      expect(names.filter((name) => /DACS|REMOTE_USER|AUTH_TYPE/.test(name))).toEqual([
        'DACS_REQUEST_ID',
      ]);
    },
  );

  test('outlast an internal redirect, and none has the cookie', async () => {
    const found = await variables('/front/page', `a=1; ${ada}`);
    expect(found).toMatchObject({ REDIRECT_URL: '/front/page', REMOTE_USER: 'ada' });
    expect(found.HTTP_COOKIE).toBe('a=1');
    expect(JSON.stringify(found)).not.toContain(ada.split('=')[1]);
  });
});

describe('a path that Apache makes of another', () => {
  test.each([
    ['DirectoryIndex', '/open/dir/'],
    ['FallbackResource', '/open/fallback'],
    ['MultiViews', '/open/listed'],
    ['ErrorDocument', '/open/missing'],
    ['RewriteRule in .htaccess', '/open/local'],
    ['RewriteRule with PT', '/open/through'],
    ['RewriteRule to a file', '/open/mapped'],
    ['Alias', '/open/alias/plan.txt'],
    ["a program's Location", '/open/jump.cgi'],
    ['a server-side include', '/open/page.shtml'],
  ])('is checked after %s', async (_, path) => {
    expect((await get(path, boss)).text).toContain('the plan');
    for (const cookie of ['', ada])
      expect((await get(path, cookie)).text).not.toContain('the plan');
  });

  test('leads to the sign-in page, unless it is an error page or a part of a page', async () => {
    const statuses = [];
    for (const name of ['dir/', 'local', 'through', 'missing', 'page.shtml'])
      statuses.push((await get(`/open/${name}`, '', BROWSER)).status);
    expect(statuses).toEqual([302, 302, 302, 404, 200]);
  });

  test("gets no credentials that the first path's rule withholds", async () => {
    const both = { headers: { authorization: `DACS ${ada}` } };
    const passed = await variables('/pass/env.cgi', '', both);
    expect(passed.HTTP_AUTHORIZATION).toBe(`DACS ${ada}`);
    for (const found of [
      await variables('/open/pass', ada),
      await variables('/open/pass', '', both),
    ])
      expect(JSON.stringify(found)).not.toContain(ada.split('=')[1]);
  });

  test('does not open the path that was asked for', async () => {
    expect((await get('/secret/out', ada)).status).toBe(403);
    expect((await get('/secret/out', boss)).text).toBe('hello');
  });

  test("never gets an earlier visitor's identity", async () => {
    // Apache refuses %2F before any hook, so the error page is the first that they see.
    expect((await variables('/a%2Fb', ada)).REMOTE_USER).toBe('ada');
    const connection = kept();
    for (const path of ['/a%2Fb', '/env.cgi']) {
      await get('/env.cgi', ada, connection);
      expect((await get(path, '', connection)).text).not.toContain('GATEWAY_INTERFACE');
    }
  });
});

describe('the request', () => {
  const raw = (first: string, host: string, cookie = '') =>
    sendRaw(port, `${first}\r\nHost: ${host}\r\nCookie: ${cookie}\r\nConnection: close\r\n\r\n`);

  test.each(['other', 'alias'])('for the host %s is refused', async (name) => {
    for (const path of ['/open/hello.txt', '/cgi-bin/dacs/login'])
      expect((await get(path, ada, at(name))).status).toBe(421);
  });

  test('without a host is refused', async () => {
    expect(await sendRaw(port, 'GET /open/ HTTP/1.0\r\n\r\n')).toMatch(/^HTTP\/1.1 421/);
  });

  test("keeps its public port in Apache's redirects and in ours", async () => {
    const headers = { host: 'Files.example.com:8443', accept: 'text/html' };
    for (const path of ['/open', '/page.txt'])
      expect((await get(path, '', { headers })).location).toMatch('http://files.example.com:8443/');
  });

  test('cannot choose the port that rules see', async () => {
    const statuses = [];
    for (const host of ['files.example.com:8443', 'part.example.com:81'])
      statuses.push((await get('/secret/port', ada, { headers: { host } })).status);
    expect(statuses).toEqual([403, 200]);
  });

  test('may have a whole URL, whose host and path then count', async () => {
    const first = 'GET http://files.example.com/secret/plan.txt HTTP/1.1';
    expect(await raw(first, 'other.example.com', boss)).toContain('the plan');
    expect(await raw(first, 'files.example.com', ada)).toMatch(/^HTTP\/1.1 403/);
    expect(await raw(first.replace('files', 'other'), 'files.example.com', boss)).toMatch(
      /^HTTP\/1.1 421/,
    );
  });

  test.each(['/open/../secret/plan.txt', '//secret/plan.txt', '/%73ecret/plan.txt'])(
    'for %s is denied',
    async (path) => expect((await get(path, ada)).status).toBe(403),
  );

  test('may have %2F, which hides nothing', async () => {
    expect((await get('/open/a%2Fb', '', at('app'))).text).toBe('application');
    expect((await get('/open/..%2Fsecret/a', ada, at('app'))).status).toBe(403);
  });

  test('cannot have our headers dropped by naming them in Connection', async () => {
    await get('/', ada, at('app', { connection: 'close, Remote-User,dacs-roles' }));
    expect(application.calls.at(-1)?.headers).toMatchObject({
      'remote-user': 'ada',
      'dacs-roles': 'staff,ops',
    });
  });

  test('cannot choose the address that is checked', async () => {
    const headers = { 'X-Forwarded-Uri': '/open/', 'X-Forwarded-For': '192.0.2.7' };
    expect((await get('/secret/plan.txt', '', { headers })).status).toBe(401);
    expect(site.log()).not.toContain('192.0.2.7');
  });

  test.each([
    '/cgi-bin/dacs/dacs_acs/forward-auth',
    '/cgi-bin/dacs//%64acs_acs/forward-auth',
    '/cgi-bin/dacs/dacs_acs%2Fforward-auth',
    '/cgi-bin/dacs/..%2F..%2Fdacs_acs%2Fforward-auth',
  ])('for %s gets no decision', async (path) => {
    const headers = { 'X-Forwarded-Uri': '/open/', 'X-Forwarded-Method': 'GET' };
    expect((await get(path, '', at('app', headers))).status).toBe(404);
  });

  test('for the sign-in page passes by ScriptAlias and ProxyPass', async () => {
    for (const name of ['files', 'app'])
      expect((await get('/cgi-bin/dacs/login', '', at(name))).text).toContain('<form');
  });
});

describe('faults', () => {
  test('connections are kept, and replaced once the server has closed them', async () => {
    const connection = kept();
    for (let round = 0; round < 2; round++) {
      cutLine();
      for (let n = 0; n < 3; n++)
        expect((await get('/page.txt', ada, connection)).text).toBe('page');
      expect(line.sockets).toHaveLength(1);
    }
  });

  test.each([
    ['no reply', '', 503],
    ['half a grant', 'HTTP/1.1 200 OK\r\nContent-Length: 0\r\nDACS-Identity: \r\n', 503],
    ['a reply that is not HTTP', 'hello\r\n', 503],
    ["another server's 200", 'HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n', 500],
  ])('%s denies', async (_, answer, status) => {
    cutLine(answer);
    const denied = await get('/open/hello.txt', ada).finally(cutLine);
    expect(denied.status).toBe(status);
    expect(denied.text).not.toMatch(/hello|dacs\.lua/);
    expect((await get('/open/hello.txt')).text).toBe('hello');
  });

  test('a virtual host without dacs-server.conf denies, and the log says why', async () => {
    expect((await get('/open/hello.txt', ada, at('half'))).status).toBe(500);
    expect(errorLog()).toContain('the virtual host must include dacs-server.conf');
  });

  test("mod_auth_dacs's lines deny, if they are left over", async () => {
    expect((await get('/leftover/page.txt', ada)).status).toBe(500);
  });

  test('a script that does not load denies', async () => {
    expect((await get('/open/hello.txt', ada, at('broken'))).status).toBe(500);
  });
});

test('the sample of the guide to moving from DACS opens for the staff alone', async () => {
  const [staff, other, visitor] = await Promise.all(
    [ada, boss, ''].map((cookie) => get('/wiki/Home', cookie, at('www'))),
  );
  expect([staff.text, other.status, visitor.status]).toEqual(['the wiki', 403, 401]);
});
