import { cpSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readKey } from '../../src/accounts/tokens/settings.js';
import { noteOwnAddress } from '../../src/config/public-url.js';
import { packagePath, packageText } from '../../src/text/package-file.js';
import { verdict } from '../support/access.js';
import { temporaryFolder, writeFiles, type Files } from '../support/cleanup.js';
import { guideBlock, guideConf } from '../support/guides.js';
import { freePort } from '../support/http.js';
import { hiddenIn } from '../support/pages.js';
import { binPath, isListening, launch, output } from '../support/processes.js';
import { client, PASSWORD, startSite } from '../support/site.js';
import { giveToken, hotp } from '../support/tokens.js';

const NPX = `npx() { "${process.execPath}" "${binPath('$1')}" "\${@:2}"; }`;

/** Runs lines of a guide in a folder that stands for the clone. */
const shell = (clone: string, script: string) =>
  output('bash', ['-ec', `${NPX}\n${script}`], { cwd: clone });

/** The guide's configuration, serving from the clone's `var`. */
async function follow(
  guide: string,
  users: string[],
  files: Files = {},
  clone = temporaryFolder(),
) {
  const site = await startSite(guideConf(guide), { home: `${clone}/var`, users, files });
  const local = (text: string) =>
    text.replace(/(localhost|127\.0\.0\.1):8080/g, `127.0.0.1:${site.port}`);
  const steps = (...words: string[]) =>
    shell(clone, local(words.map((each) => guideBlock(guide, 'sh', each)).join('')));
  return { ...site, clone, local, steps };
}

/** Answers a page that shows a QR code, as an authenticator app would. */
const firstCode = (html: string) => ({
  ...hiddenIn(html),
  AUTH_PROMPT_VAR1: hotp(
    Math.floor(Date.now() / 30_000),
    readKey(/secret=(\w+)/.exec(html)![1], 'base32'),
  ),
});

test('two applications over HTTPS', async () => {
  const block = (language: string, words?: string) =>
    guideBlock('two-applications', language, words);
  const site = await follow('two-applications', ['ada', 'bob'], {
    roles: 'ada:finance\n',
    'acls/acl-signed-in.0': packageText('config/starter/acls/acl-signed-in.0'),
    'acls/acl-pay.1': block('xml'),
  });
  const { clone } = site;
  const [wiki, pay, caddy, nginx] = [
    await freePort(),
    await freePort(),
    await freePort(),
    await freePort(),
  ];
  const ports = { 3000: wiki, 3001: pay, 8443: caddy, 443: `127.0.0.1:${nginx}` };
  const local = (text: string) =>
    site
      .local(text)
      .replace(/\b(3000|3001|8?443)\b/g, (port) => ports[port])
      .replaceAll('/etc/nginx/dacs', `${clone}/config/nginx`)
      .replaceAll('/etc/ssl', `${clone}/var`);
  const shipped = [
    'caddy/dacs.caddy',
    ...['upstream', 'server', 'protect'].map((name) => `nginx/dacs-${name}.conf`),
  ];
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  writeFiles(clone, {
    ...Object.fromEntries(
      shipped.map((name) => [`config/${name}`, site.local(packageText(`config/${name}`))]),
    ),
    'var/apps.mjs': local(block('js')),
    'var/Caddyfile': local(block('caddy')),
    'nginx.conf': `daemon off; master_process off; pid pid; events {}
      http { access_log off; ${temporary.join(' ')} ${local(block('nginx'))} }`,
  });
  await site.steps('openssl');
  const env = { HOME: clone, XDG_CONFIG_HOME: clone, XDG_DATA_HOME: clone };
  const start = (port: number, program: string, ...args: string[]) =>
    launch(program, args, { cwd: clone, env }).until(() => isListening(port));
  await Promise.all([
    start(pay, process.execPath, 'var/apps.mjs'),
    start(caddy, 'caddy', 'run', '--config', 'var/Caddyfile'),
    start(nginx, 'nginx', '-e', 'stderr', '-p', clone, '-c', `${clone}/nginx.conf`),
  ]);
  expect(await shell(clone, local(block('sh', 'visit()')))).toBe(block('text'));

  const ca = readFileSync(`${clone}/var/site.crt`);
  const at = (host: string, port: number) =>
    client(`https://127.0.0.1:${port}`, { ca, headers: { host: `${host}.example.test:${port}` } });
  const authenticate = (host: string, args: object, cookie = '') =>
    at(host, caddy).post(
      'cgi-bin/dacs/dacs_authenticate',
      { DACS_BROWSER: '1', ...args },
      { cookie },
    );
  const bob = (await authenticate('wiki', { USERNAME: 'bob', PASSWORD })).cookie;
  const { cookie } = await authenticate('wiki', { USERNAME: 'ada', PASSWORD });
  const { pathname, search } = new URL((await at('pay', caddy).get('/', { cookie })).location);
  const { text } = await at('pay', caddy).get(pathname + search, { cookie });
  const ada = (await authenticate('pay', firstCode(text), cookie)).cookie;
  for (const port of [caddy, nginx]) {
    expect([
      (await at('wiki', port).get('/', { cookie: bob })).text,
      (await at('pay', port).get('/', { cookie: bob })).status,
      (await at('pay', port).get('/', { cookie: ada })).text,
      (await at('wiki', port).get('/')).location,
    ]).toEqual([
      'wiki: hello, bob\n',
      403,
      'pay: hello, ada\n',
      expect.stringContaining('/cgi-bin/dacs/login'),
    ]);
  }
});

test('two-factor sign-in for everyone', async () => {
  const site = await follow('two-factor', ['ada']);
  const asked = await site.post('dacs_authenticate', {
    USERNAME: 'ada',
    PASSWORD,
    DACS_BROWSER: '1',
    FORMAT: 'HTML',
  });
  expect(await site.who(asked.cookie)).toBe('');
  const done = await site.post('dacs_authenticate', { ...firstCode(asked.text), FORMAT: 'HTML' });
  expect(await site.who(done.cookie)).toBe('MAIN:ada');
  expect(await site.tryAll(['ada', PASSWORD], ['ada', 'wrong'])).toEqual(['prompts', '800']);
});

test('joiners, leavers and lost phones', async () => {
  const site = await follow('joiners-and-leavers', []);
  await noteOwnAddress(site.jurisdiction, `${site.origin}/`);
  const printed = await site.steps('-add ada');
  const { text } = await site.get(/\/set_password\S+/.exec(printed)![0]);
  await site.post('set_password', {
    ...hiddenIn(text),
    NEW_PASSWORD: PASSWORD,
    CONFIRM_NEW_PASSWORD: PASSWORD,
  });
  const signIn = () => site.signIn({ USERNAME: 'ada', PASSWORD });
  expect(await signIn()).toBe('MAIN:ada staff');
  await giveToken(site.jurisdiction, 'ada');
  expect(await signIn()).toBe('prompts');
  await site.steps('dacstoken -delete');
  expect(await signIn()).toBe('MAIN:ada staff');
  await site.steps('-disable');
  expect(await signIn()).toBe('800');
});

test('PINs over REST', async () => {
  const site = await follow('pins-over-rest', ['admin']);
  const printed = await site.steps(
    'api()',
    'POST /users',
    'PUT',
    'transaction=',
    'PIN=0042',
    'NEW_PIN=2580',
    'DELETE',
  );
  expect(printed.match(/^\d{3}$|"hasPin":true|"name":"ada"|The PIN of ada is set/gm)).toEqual([
    ...['201', '201', '204', '"hasPin":true', '200', '"name":"ada"'],
    ...['The PIN of ada is set', 'The PIN of ada is set', '204'],
  ]);
  expect(await site.signIn({ USERNAME: 'ada', PASSWORD, AUXILIARY: hotp(2) })).toBe('MAIN:ada');
});

test('moving from DACS', async () => {
  const guide = 'moving-from-dacs';
  const clone = temporaryFolder({ 'var/acls/acl-wiki.0': guideBlock(guide, 'xml') });
  await shell(clone, guideBlock(guide, 'sh', 'htpasswd'));
  const site = await follow(guide, [], {}, clone);
  const headers = { host: 'www.example.com', 'x-forwarded-proto': 'https' };
  const cookie = await site.cookieFor('ada', {}, { headers });
  const url = 'https://www.example.com/wiki/Home';
  expect([await verdict(site, url, cookie), await verdict(site, url)]).toEqual(['ada', '902']);
  expect(await verdict(site, url, await site.cookieFor('bob', {}, { headers }))).toBe('901');
  expect(
    JSON.parse(await site.steps('curl')).dacs_auth_reply.dacs_current_credentials.credentials,
  ).toMatchObject([{ name: 'ada', roles: 'staff' }]);
});

test("upgrading keeps the first release's accounts", async () => {
  const clone = temporaryFolder();
  for (const file of ['dacs.db', 'federation_keyfile'])
    cpSync(packagePath(`test/fixtures/accounts-v1/${file}`), `${clone}/var/${file}`);
  const site = await follow('upgrading', [], { roles: 'ada:staff\n' }, clone);
  expect(await site.steps('readyz')).toBe('200\n');
  expect(await site.tryAll(['ada', 'pässwörd€'], ['ada', 'wrong'])).toEqual([
    'MAIN:ada staff',
    '800',
  ]);
});
