import { copyFileSync, readFileSync, renameSync } from 'node:fs';
import { Agent } from 'node:http';
import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { PROXIED, rule, verdict } from '../support/access.js';
import { authority, SERVER_NAMES } from '../support/certificates.js';
import { writeFiles } from '../support/cleanup.js';
import { send, sendRaw, webService } from '../support/http.js';
import { underLoad } from '../support/load.js';
import { commandsIn, serve } from '../support/processes.js';
import {
  ANYONE,
  auth,
  conf,
  load,
  makeHome,
  PASSWD,
  PASSWORD,
  startSite,
} from '../support/site.js';
import { CODES, giveToken, tokenClause } from '../support/tokens.js';

const poll = (ask: () => unknown) => expect.poll(ask, { timeout: 30_000 });
const files = { 'acls/acl-all.0': rule('/*', 'user("auth")') };
const pidsIn = (log: string) =>
  new Set([...log.matchAll(/"pid":(\d+).*"audit"/g)].map(([, pid]) => Number(pid)));

test('workers share the work, a dead one is replaced, and metrics add up without names', async () => {
  const home = makeHome(PROXIED + PASSWD.replace('required', 'optional') + ANYONE, files);
  const server = await serve(home, ['--workers', '2', '--metrics-port', '0']);
  const workers = async () => (
    await server.signIn({ USERNAME: 'ada', PASSWORD }),
    pidsIn(server.output.stderr).size
  );
  await poll(workers).toBe(2);
  await verdict(server, '/');
  const [, origin] = /Metrics at (\S+)\/metrics/.exec(server.output.stdout) ?? [];
  const { text } = await send(origin, '/metrics');
  const signIns = server.output.stderr.match(/"sign-in"/g)?.length;
  for (const line of [
    `dacs_sign_in_seconds_count{result="success"} ${signIns}`,
    `dacs_module_seconds_count{module="passwd",result="rejected"} ${signIns}`,
    'dacs_access_seconds_count{result="902"} 1',
  ])
    expect(text).toContain(line);
  expect([/\bada\b/.test(text), (await server.get('/metrics')).status]).toEqual([false, 404]);

  // Half-made edits must not keep the replacement from starting.
  writeFiles(home, { 'dacs.conf': '<Conf', 'acls/acl-typo.9': rule('/wiki/*', '<alow/>') });
  process.kill([...pidsIn(server.output.stderr)][0], 'SIGKILL');
  await server.until(() => server.output.stderr.includes('is replaced'));
  await poll(workers).toBe(3);
  expect(
    await commandsIn(makeHome(''))(`dacs serve --workers 2 --port ${server.port}`),
  ).toMatchObject({ status: 1, stderr: expect.stringContaining('is in use') });
  expect((await server.stop()).status).toBe(0);
});

test.each(['1', '2'])('SIGTERM lets a request finish (%s workers)', async (workers) => {
  let release = () => {};
  const slow = await webService(() => new Promise((resolve) => (release = () => resolve(''))));
  const server = await serve(
    makeHome(
      auth(
        'a',
        'URL "http"',
        'STYLE "pass"',
        'CONTROL "required"',
        'TIMEOUT_SECS 100',
        `OPTION "AUTH_URL=${slow.url}"`,
      ),
    ),
    ['--workers', workers],
  );
  const pending = server.signIn(
    { USERNAME: 'ada', PASSWORD },
    { agent: new Agent({ keepAlive: true }) },
  );
  await server.until(() => slow.calls.length > 0);
  const stopped = server.stop();
  // A connection that the primary takes as the workers close is left waiting until it exits.
  await poll(() =>
    server.get('/healthz', { signal: AbortSignal.timeout(2000) }).then(
      () => 'open',
      () => 'closed',
    ),
  ).toBe('closed');
  release();
  expect([await pending, (await stopped).status]).toEqual(['HQ:ada', 0]);
});

test.each(['1', '2'])(
  'reloading and rotating keys fails no request (%s workers)',
  async (workers) => {
    const body = (more = '') => `LOG_FILE "log"\n${PROXIED}${more}\n${ANYONE}`;
    const home = makeHome(body(), files);
    const [server, other, dacs] = [
      await serve(home, ['--workers', workers]),
      await serve(home),
      commandsIn(home),
    ];
    const old = await server.cookieFor('ada');
    const traffic = underLoad(
      async () =>
        `${await verdict(other, '/', await server.cookieFor('bob'))} ${await verdict(server, '/', old)}`,
      2,
    );
    const reload = (text: string) => {
      writeFiles(home, { 'dacs.conf': conf(text) });
      server.child.kill('SIGHUP');
    };
    const log = () => readFileSync(`${home}/log`, { encoding: 'utf8', flag: 'a+' });
    renameSync(`${home}/log`, `${home}/log.1`);
    reload(body('XML_NAMESPACE "urn:new"'));
    await poll(() => log().match(/is reloaded/g)?.length).toBe(workers === '1' ? 1 : 3);
    reload(body('NONSENSE 1'));
    await poll(log).toMatch(/old configuration stays.*NONSENSE/);
    expect((await server.get('/dacs_version?FORMAT=XML')).text).toContain('urn:new');

    writeFiles(home, { 'dacs.conf': conf(body()) });
    await dacs('dacskey -rotate');
    const keyId = (cookie: string) => cookie.split('=')[1].slice(0, 6);
    await poll(async () => keyId(await server.cookieFor('bob'))).not.toBe(keyId(old));
    expect(await dacs('dacskey -retire')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('may be in use until'),
    });
    await traffic.more();
    expect(await traffic.stop()).toEqual(['bob ada']);
    const recent = await server.cookieFor('bob');
    await dacs('dacskey -retire -force');
    await poll(async () => [
      await verdict(other, '/', old),
      await verdict(other, '/', recent),
    ]).toEqual(['902', 'bob']);
  },
);

test('SIGHUP takes a new certificate', async () => {
  const [first, second] = [await authority(), await authority('Second')];
  const pair = async (ca) => ca.issue('/CN=server', SERVER_NAMES);
  const home = makeHome('TLS_CERT_FILE "cert"\nTLS_KEY_FILE "key"', await pair(first));
  const server = await serve(home);
  writeFiles(home, await pair(second));
  server.child.kill('SIGHUP');
  await poll(() =>
    server.get('/healthz', { ca: second.cert }).then(({ text }) => text, String),
  ).toBe('ok\n');
});

test('tokens work on under a new key, once the old one has gone', async () => {
  const site = await startSite(tokenClause());
  await giveToken(site.jurisdiction, 'ada', { mode: 'hotp' });
  const [dacs, keys] = [
    commandsIn(site.home),
    () => JSON.parse(readFileSync(`${site.home}/auth_token_keys`, 'utf8')).keys,
  ];
  const [old] = keys();
  await dacs('dacsgrid -set bob');
  expect((await dacs('dacskey -tokens -rotate -after 0')).stderr).toContain('anew: 2');
  await dacs('dacskey -tokens -retire');
  expect([
    keys().length,
    keys()[0].id === old.id,
    await site.tryAll(['ada', CODES[0]]),
    (await dacs('dacsgrid -get bob')).status,
  ]).toEqual([1, false, ['HQ:ada'], 0]);
});

test('a backup of a busy store is whole, and restores', async () => {
  const site = await startSite(PASSWD, { users: ['ada'] });
  const store = site.jurisdiction.store('pairs');
  let count = 0;
  const writing = underLoad(
    () => store.update(['a', 'b'], () => String(count)).then(() => (count++, '')),
    1,
  );
  const dacs = commandsIn(site.home);
  expect([
    (await dacs('dacs backup copy.db')).status,
    (await dacs('dacs backup copy.db')).status,
    await writing.stop(),
  ]).toEqual([0, 1, ['']]);
  const home = makeHome(PASSWD);
  copyFileSync(`${site.home}/copy.db`, `${home}/dacs.db`);
  const restored = load(home).jurisdictions[0].store('pairs');
  expect([await restored.get('a'), await (await serve(home)).tryAll(['ada', PASSWORD])]).toEqual([
    await restored.get('b'),
    ['HQ:ada'],
  ]);
});

test("an administrator ends a user's credentials, and the history shows their own", async () => {
  const site = await startSite(ANYONE);
  const [root, bob] = [
    await site.cookieFor('root'),
    await site.cookieFor('bob', {}, { headers: { 'user-agent': '<Bobs> Firefox/140.0' } }),
  ];
  const end = async (cookie: string) =>
    (await site.post('dacs_admin', { OPERATION: 'SIGNOUT', USERNAME: 'ada' }, { cookie })).status;
  const first = await site.cookieFor('ada');
  expect([await end(bob), await site.who(first), await end(root), await site.who(first)]).toEqual([
    403,
    'HQ:ada',
    200,
    '',
  ]);
  const second = await site.cookieFor('ada');
  await commandsIn(site.home)('dacs signout ada');
  expect(await site.who(second)).toBe('');

  const page = async (cookie: string) => (await site.get('/account', { cookie })).text;
  expect(await page(bob)).toContain('Firefox');
  expect(await page(bob)).not.toContain('Bobs');
  expect(await page(root)).not.toContain('Firefox');
  await site.post('dacs_signout', {}, { cookie: bob });
  const history = async () =>
    (
      await site.post(
        'dacs_admin',
        { OPERATION: 'HISTORY', USERNAME: 'bob' },
        { cookie: await site.cookieFor('root') },
      )
    ).json.event.map(({ kind }) => kind);
  expect(await history()).toEqual(['sign-out', 'sign-in']);
  site.clock.ahead = 91 * 86_400_000;
  expect(await history()).toEqual([]);
});

test('with a heap of 256 MB, floods past the limits and slow clients are refused, and service goes on', async () => {
  const server = await serve(makeHome(ANYONE), [], {
    env: { NODE_OPTIONS: '--max-old-space-size=256' },
  });
  const post = 'POST /dacs_authenticate?FORMAT=TEXT HTTP/1.1\r\nHost: a\r\n';
  const slow = [post, `${post}Content-Length: 9\r\n\r\na`].flatMap((start) =>
    Array.from({ length: 100 }, () => sendRaw(server.port, start)),
  );
  const endless = () =>
    new Promise((resolve) => {
      const socket = connect(server.port, '127.0.0.1')
        .on('error', () => {})
        .on('close', () => resolve('cut off'))
        .resume();
      const chunk = `10000\r\n${'x'.repeat(0x10000)}\r\n`;
      const pour = () => socket.write(chunk, (error) => error ?? setImmediate(pour));
      socket.write(`${post}Transfer-Encoding: chunked\r\n\r\n`, pour);
    });
  expect(new Set(await Promise.all(Array.from({ length: 50 }, endless)))).toEqual(
    new Set(['cut off']),
  );
  const large = [
    { body: 'a&'.repeat(30_000) },
    { body: `USERNAME=${'%ff'.repeat(20_000)}` },
    { headers: { cookie: 'x'.repeat(33_000) } },
  ];
  for (const reply of await Promise.all(
    large.flatMap((options) =>
      Array.from({ length: 30 }, () => server.get('/dacs_authenticate?FORMAT=TEXT', options)),
    ),
  ))
    expect(reply.text).toMatch(/^801 .*limit/);
  expect(
    await server.signIn({ USERNAME: 'ada' }, { cookie: 'DACS:EX::HQ:a=b; '.repeat(1800) }),
  ).toBe('HQ:ada');
  for (const reply of await Promise.all(slow))
    expect(reply).toMatch(/^HTTP\/1.1 408[^]*limit of 15 s/);
});

test('a folder of rules is not left behind by a copy, and an empty state is no error', async () => {
  const dacs = commandsIn(
    makeHome('', { ...files, 'acls/acl-site.1/acl-admin.1': rule('/admin/*', '0') }),
  );
  expect([
    await dacs('dacs copy -to dacs-sqlite:other.db acls'),
    await dacs('dacs copy -to dacs-sqlite:other.db state'),
  ]).toMatchObject([
    { status: 1, stderr: expect.stringContaining('acl-site.1 is a folder') },
    { status: 0 },
  ]);
});
