import { expect, test, vi } from 'vitest';
import { askAbout, PROXIED, rule } from '../support/access.js';
import { startEitherWay } from '../support/both-ways.js';
import { commandsIn } from '../support/processes.js';
import { ANYONE, auth, PASSWORD, section, startSite } from '../support/site.js';

const statuses = (site, paths: string[], cookie = '') =>
  Promise.all(paths.map(async (path) => (await site.get(path, { cookie })).status));
const both = (name: string, base = '') => [`${base}/cgi-bin/dacs/${name}`, `${base}/${name}`];
const start = (lines: string, ...rules: string[]) =>
  startSite(lines, {
    files: Object.fromEntries(rules.map((text, index) => [`acls/acl-a.${index}`, text])),
  });

test('a rule denies a service under both of its paths, and no other service', async () => {
  const site = await start(ANYONE, rule('/cgi-bin/dacs/dacs_token', '<deny/>'));
  const cookie = await site.cookieFor('root');
  for (const path of both('dacs_token')) {
    const reply = await site.post(path.slice(1), { OPERATION: 'LIST' }, { cookie });
    expect([reply.status, reply.headers['dacs-error-code']]).toEqual([403, '901']);
  }
  expect(await statuses(site, both('dacs_version'))).toEqual([200, 200]);
  expect(site.log()).toMatch(/acl-a.0:3.*EX::HQ:root/);
  const dacs = commandsIn(site.home);
  expect((await dacs('dacscheck -i root /cgi-bin/dacs/dacs_token')).stdout).toMatch(/^deny 901/);
  expect((await dacs('dacscheck /cgi-bin/dacs/login')).stdout).toMatch(/^grant/);
  expect((await dacs('dacscheck /cgi-bin/dacs/no_service')).stdout).toMatch(/^deny/);
});

test('a rule sees the user, the arguments of a body, and the long path', async () => {
  const allow =
    'user("%:ops") and ${Args::X} eq "1" and ${DACS::URI} eq "/cgi-bin/dacs/dacs_version"';
  const site = await start(ANYONE, rule('/cgi-bin/dacs/dacs_version', allow));
  const [ops, bob] = [await site.cookieFor('ada', { ROLES: 'ops' }), await site.cookieFor('bob')];
  const status = async (X: string, cookie: string) =>
    (await site.post('dacs_version', { X }, { cookie })).status;
  expect(
    await Promise.all([status('1', ops), status('2', ops), status('1', bob), status('1', '')]),
  ).toEqual([200, 403, 403, 403]);
});

test.each(['/*', '/cgi-bin/*', '/dacs_version', '/cgi-bin/dacsx/*'])(
  'the pattern %s does not count for a service',
  async (pattern) => {
    const site = await start(ANYONE, rule(pattern, '<deny/>'));
    expect(await statuses(site, [...both('dacs_version'), '/login'])).toEqual([200, 200, 200]);
  },
);

test('a rule cannot open what a service keeps for administrators', async () => {
  const site = await start(ANYONE, rule('/cgi-bin/dacs/*', '<allow/>'));
  const cookie = await site.cookieFor('bob');
  expect((await site.post('dacs_token', { OPERATION: 'LIST' }, { cookie })).status).toBe(403);
});

test.each(['dacs_version', 'dacs_version.cgi'])(
  'with CGI_SUFFIX, a rule on %s holds for every spelling, and beats a wider one',
  async (name) => {
    const lines = `EVAL \${Conf::CGI_SUFFIX} = ".cgi"\n${ANYONE}`;
    const paths = [...both('dacs_version'), ...both('dacs_version.cgi')];
    for (const [own, wide, status, others] of [
      ['<deny/>', '<allow/>', 403, 200],
      ['<allow/>', '<deny/>', 200, 403],
    ] as const) {
      const rules = [rule(`/cgi-bin/dacs/${name}`, own), rule('/cgi-bin/dacs/*', wide)];
      const site = await start(lines, ...rules);
      expect(await statuses(site, paths)).toEqual(paths.map(() => status));
      expect(await statuses(site, both('login'))).toEqual([others, others]);
    }
  },
);

test.each(['/auth/cgi-bin/dacs/dacs_version', '/cgi-bin/dacs/dacs_version'])(
  'under a path, %s restricts the service',
  async (pattern) => {
    const site = await start(section('*/auth', 'HQ', ANYONE), rule(pattern, '<deny/>'));
    expect(await statuses(site, both('dacs_version', '/auth'))).toEqual([403, 403]);
  },
);

test('with no prefix, only a rule that names a service restricts it', async () => {
  const lines = `EVAL \${Conf::dacs_cgi_bin_prefix} = ""\n${ANYONE}`;
  const site = await start(lines, rule('/*', '<deny/>'), rule('/dacs_version', '<deny/>'));
  expect(await statuses(site, ['/login', '/dacs_version'])).toEqual([200, 403]);
});

test('a revocation line about the long path holds for the short one', async () => {
  const files = { 'acls/revocations': 'deny regmatch(${DACS::URI}, "^/cgi-bin/dacs/dacs_cur")' };
  const site = await startSite(ANYONE, { files });
  expect(await statuses(site, both('dacs_current_credentials'))).toEqual([403, 403]);
});

test('a rule file that breaks does not open the service that it closed', async () => {
  const site = await start(ANYONE, rule('/cgi-bin/dacs/dacs_version', '<deny/>'));
  site.write({ 'acls/acl-a.0': '<acl_rule' });
  await vi.waitFor(
    async () => expect(await statuses(site, ['/dacs_version'])).toEqual([503]),
    9000,
  );
});

test('decisions are given only at the exact paths of dacs_acs', async () => {
  const site = await start(section('*/auth', 'HQ', PROXIED + ANYONE), rule('/*', '<allow/>'));
  const under = async (base: string) => {
    const moved = { get: (path: string, options) => site.get(base + path, options) };
    return (await askAbout(moved, '/auth/page')).status;
  };
  const bases = ['', '/auth', '/auth/cgi-bin/dacs', '/auth/cgi-bin/dacs/x', '/x', '/'];
  expect(await Promise.all(bases.map(under))).toEqual([200, 200, 200, 404, 404, 404]);
});

test.each([
  ['dacs_admin()', 'HQ:ada'],
  ['<deny/>', '802'],
])("with the rule %s on a module, another server's call gives %s", async (test, result) => {
  const name = 'local_passwd_authenticate';
  const site = await startEitherWay(
    'through its endpoint',
    auth('a', `URL "${name}"`, 'STYLE "password"', 'CONTROL "required"'),
    { users: ['ada'], files: { 'acls/acl-a.0': rule(`/cgi-bin/dacs/${name}`, test) } },
  );
  expect(await site.signIn({ USERNAME: 'ada', PASSWORD })).toBe(result);
  expect((await site.module.post(name)).status).toBe(403);
});
