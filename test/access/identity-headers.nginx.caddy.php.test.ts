import { describe, expect, test } from 'vitest';
import { PROXIED, rule, verdict } from '../support/access.js';
import { temporaryFolder, writeFiles } from '../support/cleanup.js';
import { freePort, send, sendRaw } from '../support/http.js';
import { isListening, launch } from '../support/processes.js';
import { startProxy } from '../support/servers/proxies.js';
import { ANYONE, startSite } from '../support/site.js';

const NAMES = ['Identity', 'Username', 'Jurisdiction', 'Federation', 'Roles']
  .map((name) => `DACS-${name}`)
  .concat('Remote-User', 'Remote-Name', 'Remote-Email', 'Remote-Groups');
/** All the punctuation that HTTP allows in a header's name. */
const PUNCTUATION = "-_.!#$%&'*+^`|~";

const [folder, phpPort] = [temporaryFolder(), await freePort()];
writeFiles(folder, { 'index.php': '<?php echo json_encode(["server" => $_SERVER]);' });
await launch('php', ['-S', `127.0.0.1:${phpPort}`, 'index.php'], { cwd: folder }).until(() =>
  isListening(phpPort),
);
const php = `http://127.0.0.1:${phpPort}`;
const site = await startSite(PROXIED + ANYONE, {
  files: { 'acls/acl-all.0': rule('/*', '<allow/>') },
});
const ada = await site.cookieFor('ada');

test('PHP by itself takes a dot for a dash', async () => {
  const { json } = await send(php, '/', { headers: { 'Remote.User': 'forged' } });
  expect(json.HTTP_REMOTE_USER).toBe('forged');
});

test('a proxy that drops no other spelling gets a denial, even after a grant', async () => {
  const results = [];
  for (const name of ['A.b', 'A_b', 'A.b', 'Remote.User', 'dacs_roles', 'DACS~Identity'])
    results.push(await verdict(site, '/', ada, { [name]: 'forged' }));
  expect(results).toEqual(['ada', 'ada', 'ada', '998', '998', '998']);
  expect(site.log()).toContain('could take the header remote.user for Remote-User');
});

// The last column has the marks that the proxy does not drop, so that the request is denied.
describe.each([
  ['caddy', '', ''],
  ['nginx', '', ''],
  ['nginx', 'underscores_in_headers on;', '_'],
  ['nginx', 'ignore_invalid_headers off;', PUNCTUATION.slice(1)],
] as const)('behind %s %s', async (kind, more, denied) => {
  const port = await startProxy(kind, site.port, { localhost: php }, more);
  const host = `localhost:${port}`;
  const ask = (path: string, headers = {}, cookie = '') =>
    send(`http://127.0.0.1:${port}`, path, { cookie, headers: { host, ...headers } });

  test.each([...PUNCTUATION])(
    'no identity header gets through with %s in its name',
    async (mark) => {
      for (const spell of [String, (name) => name.toLowerCase(), (name) => name.toUpperCase()]) {
        const forged = NAMES.map((name) => [spell(name).replace('-', mark), 'forged']);
        const headers = { ...Object.fromEntries(forged), 'X-Other': 'kept' };
        const [anonymous, known] = [await ask('/', headers), await ask('/', headers, ada)];
        expect(anonymous.text + known.text).not.toContain('forged');
        if (denied.includes(mark)) expect([anonymous.status, known.status]).toEqual([403, 403]);
        else
          expect([anonymous.json.HTTP_X_OTHER, known.json.HTTP_REMOTE_USER]).toEqual([
            'kept',
            'ada',
          ]);
      }
    },
  );

  test.each(['Remote-User', 'Remote.User'])('nor does %s as a trailer', async (name) => {
    const head = `POST / HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\nTransfer-Encoding: chunked\r\nTrailer: ${name}`;
    const reply = await sendRaw(port, `${head}\r\n\r\n1\r\na\r\n0\r\n${name}: forged\r\n\r\n`);
    expect(reply).toContain('"REQUEST_METHOD":"POST"');
    expect(reply).not.toContain('forged');
  });

  test.each([
    '/cgi-bin/dacs/dacs_acs',
    '/cgi-bin/dacs/x/dacs_acs',
    '/cgi-bin/dacs/cgi-bin/dacs/dacs_acs',
    '/cgi-bin/dacs/assets/dacs_acs',
    '/cgi-bin/dacs//dacs_acs',
  ])('a visitor cannot ask for decisions under %s', async (base) => {
    const headers = { 'x-original-url': `http://${host}/`, 'x-original-method': 'GET' };
    for (const name of ['auth-request', 'forward-auth'])
      expect((await ask(`${base}/${name}`, headers)).status).toBe(404);
  });
});
