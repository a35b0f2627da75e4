import { hash } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { endSessions } from '../../src/accounts/end-sessions.js';
import { endSession, sessionsOf } from '../../src/accounts/sessions.js';
import { flushUses } from '../../src/sessions/use.js';
import { sweep } from '../../src/web/housekeeping.js';
import { askAbout, PROXIED, rule, verdict } from '../support/access.js';
import { ANYONE, auth, roles, section, startSite } from '../support/site.js';

const FILE = 'VFS "[roles]dacs-kwv-fs:${Conf::DACS_HOME}/roles"\n';
const LOCAL = roles('local', 'URL "roles"');
const RULES = {
  'acls/acl-all.0': rule('/*', 'user("auth")'),
  'acls/acl-staff.0': rule('/staff/*', 'user("%:staff")'),
};

const start = (body = '', files = {}) =>
  startSite(body.includes('<Jurisdiction') ? body : PROXIED + FILE + ANYONE + body, {
    files: { ...RULES, roles: '', ...files },
  });

/** Edits the roles file, and lets the time pass in which that must take effect. */
function edit(site, text: string) {
  site.write({ roles: text });
  site.clock.ahead += 2000;
}

/** Another server with the same keys. */
const beside = (site, body: string) =>
  startSite(section('*', 'LAB', PROXIED + ANYONE + body), {
    files: { ...RULES, federation_keyfile: readFileSync(join(site.home, 'federation_keyfile')) },
  });
const sharing = (site) => `VFS "[state]dacs-sqlite:${join(site.home, 'dacs.db')}"`;

async function recordKeys(site) {
  const keys = await site.jurisdiction.store('state').keys();
  return keys.filter((key) => key.startsWith('session/'));
}

describe('live roles', () => {
  test('a role that is taken or given reaches a session whose grant is being repeated', async () => {
    const site = await start(LOCAL, { roles: 'ada:staff\n' });
    const cookie = await site.cookieFor('ada');
    for (let n = 0; n < 4; n++) expect(await verdict(site, '/staff/', cookie)).toBe('ada');
    edit(site, 'ada:guests\n');
    expect([await verdict(site, '/staff/', cookie), await site.who(cookie)]).toEqual([
      '901',
      'HQ:ada guests',
    ]);
    edit(site, 'ada:staff,ops\n');
    expect((await askAbout(site, '/staff/', cookie)).headers['dacs-roles']).toBe('staff,ops');
  });

  test('they are not worked out again while the file stays as it is', async () => {
    const site = await start(LOCAL, { roles: 'ada:staff\nbob:staff\n' });
    const [ada, bob] = [await site.cookieFor('ada'), await site.cookieFor('bob')];
    for (const cookie of [ada, bob]) await verdict(site, '/staff/', cookie);
    site.clock.frozen = Date.now() + 2000;
    await verdict(site, '/staff/', ada);
    const get = vi.spyOn(site.jurisdiction.store('roles'), 'get');
    expect([await verdict(site, '/staff/', bob), get.mock.calls.length]).toEqual(['bob', 0]);
    site.write({ roles: 'ada:staff\n' });
    site.clock.frozen += 2000;
    expect(await verdict(site, '/staff/', ada)).toBe('ada');
    expect(await verdict(site, '/staff/', bob)).toBe('901');
  });

  test('a file that came and went between two looks leaves no role behind', async () => {
    const site = await start(LOCAL);
    const [ada, bob] = [await site.cookieFor('ada'), await site.cookieFor('bob')];
    site.clock.frozen = Date.now();
    rmSync(join(site.home, 'roles'));
    await verdict(site, '/', ada);
    site.write({ roles: 'bob:staff\n' });
    expect(await verdict(site, '/staff/', bob)).toBe('bob');
    rmSync(join(site.home, 'roles'));
    site.clock.frozen += 2000;
    await verdict(site, '/', ada);
    expect(await verdict(site, '/staff/', bob)).toBe('901');
  });

  test('a store that cannot tell of a change is read again for each session', async () => {
    const site = await startSite(`${PROXIED}VFS "[roles]dacs-sqlite:roles.db"\n${ANYONE}${LOCAL}`, {
      files: RULES,
    });
    const store = site.jurisdiction.store('roles');
    await store.update(['ada', 'bob'], () => 'staff');
    const cookies = [await site.cookieFor('ada'), await site.cookieFor('bob')];
    for (const cookie of cookies) await verdict(site, '/staff/', cookie);
    await store.update(['ada', 'bob'], () => 'guests');
    site.clock.ahead += 2000;
    for (const cookie of cookies) expect(await verdict(site, '/staff/', cookie)).toBe('901');
  });

  test("what a failed clause left out is not kept on the strength of another's look", async () => {
    const site = await start(LOCAL, { roles: 'ada:staff\n' });
    const bob = await site.cookieFor('bob');
    const get = vi
      .spyOn(site.jurisdiction.store('roles'), 'get')
      .mockRejectedValue(new Error('EIO'));
    const ada = await site.cookieFor('ada');
    expect(await verdict(site, '/', ada)).toBe('ada');
    get.mockRestore();
    site.clock.ahead += 2000;
    await verdict(site, '/', bob);
    const again = vi.spyOn(site.jurisdiction.store('roles'), 'get');
    await verdict(site, '/', ada);
    expect(again).toHaveBeenCalledWith('ada');
  });

  test('an entry in another case stops counting once a password file has both names', async () => {
    const apache = auth(
      'file',
      'URL "apache"',
      'STYLE "password"',
      'CONTROL "sufficient"',
      'OPTION "AUTH_MODULE=htpasswd"',
      'OPTION "AUTH_FILE=users"',
    );
    const line = (name: string) => `${name}:{SHA}${hash('sha1', 'secret', 'base64')}\n`;
    const site = await startSite(`${PROXIED}${FILE}NAME_COMPARE "nocase"\n${apache}${LOCAL}`, {
      files: { ...RULES, roles: 'ADA:staff\n', users: line('ada') + line('bob') },
    });
    const signIn = (name: string) => site.cookieFor(name, { PASSWORD: 'secret' });
    const [ada, bob] = [await signIn('ada'), await signIn('bob')];
    expect(await verdict(site, '/staff/', ada)).toBe('ada');
    site.write({ users: line('ada') + line('bob') + line('ADA') });
    site.clock.ahead += 2000;
    await verdict(site, '/', bob);
    expect(await verdict(site, '/staff/', ada)).toBe('901');
  });

  test("a new name reaches a session whose grant is kept, after another's look", async () => {
    const simple = auth('names', 'URL "simple"', 'STYLE "simple"', 'CONTROL "required"');
    const site = await startSite(PROXIED + simple, { files: RULES });
    const rename = (name: string) =>
      site.jurisdiction
        .store('simple')
        .update(['ada', 'bob'], () => JSON.stringify({ v: 2, enabled: true, name }));
    await rename('Before');
    const cookies = [await site.cookieFor('ada'), await site.cookieFor('bob')];
    for (const name of ['Before', 'After']) {
      await rename(name);
      site.clock.ahead += 2000;
      for (const cookie of cookies)
        expect((await askAbout(site, '/', cookie)).headers['remote-name']).toBe(name);
    }
  });

  const fromRequest = roles('asked', `EXPR '\${Args::MORE:?}'`);
  const derived = roles(
    'derived',
    `EXPR 'regmatch(\${Auth::CURRENT_ROLES}, "staff") ? "paid" : ""'`,
  );
  const onlyIf = roles('local', 'URL "roles"', `PREDICATE '\${Args::MORE:e}'`);
  const filter = roles(
    'filter',
    `EXPR '""'`,
    `EXIT* '\${Args::MORE:e} and (\${Auth::CURRENT_ROLES} = "")'`,
  );
  test.each([
    ['what the request gave stays', fromRequest + LOCAL, { MORE: 'x', ROLES: 'y' }, 'y,x,new'],
    ['what follows from a role goes with it', LOCAL + derived, {}, 'new'],
    ['a clause that applied still does', onlyIf, { MORE: 'x' }, 'new'],
    ['a clause that did not apply still does not', onlyIf, {}, ''],
    ['nothing is gained past a filter that needs the request', LOCAL + filter, { MORE: 'x' }, ''],
    ['roles are lost past such a filter', LOCAL + filter, {}, ''],
  ])('%s', async (_, clauses, args, after) => {
    const site = await start(clauses, { roles: 'ada:staff\n' });
    const cookie = await site.cookieFor('ada', args);
    edit(site, 'ada:new\n');
    expect(await site.who(cookie)).toBe(`HQ:ada ${after}`.trim());
  });

  test('roles that an Auth clause has set are not those of the file', async () => {
    const set = auth(
      'set',
      'STYLE "expr,set_roles"',
      'CONTROL "required"',
      `EXPR '\${Auth::ROLES} = "x"; "ada"'`,
    );
    const site = await startSite(FILE + set + LOCAL, { files: { roles: 'ada:staff\n' } });
    const cookie = await site.cookieFor('ada');
    edit(site, 'ada:new\n');
    expect(await site.who(cookie)).toBe('HQ:ada x');
  });

  test('while the roles cannot be read the session counts for nothing', async () => {
    const site = await start(LOCAL, { roles: 'ada:staff\n' });
    const cookie = await site.cookieFor('ada');
    const get = vi
      .spyOn(site.jurisdiction.store('roles'), 'get')
      .mockRejectedValue(new Error('EIO'));
    expect(await verdict(site, '/', cookie)).toBe('902');
    get.mockRestore();
    expect(await verdict(site, '/staff/', cookie)).toBe('ada');
  });

  test("another jurisdiction goes by the issuer's roles, and not by its own file", async () => {
    const lab =
      'VFS "[roles]dacs-kwv-fs:${Conf::DACS_HOME}/lab"\nVFS "[state]dacs-sqlite:${Conf::DACS_HOME}/lab.db"\n';
    const site = await start(
      section('lab.example.com', 'LAB', lab + ANYONE + LOCAL) +
        section('*', 'HQ', FILE + ANYONE + LOCAL),
      { roles: 'ada:staff\n', lab: 'ada:boss\n' },
    );
    const cookie = await site.cookieFor('ada');
    edit(site, 'ada:new\n');
    expect(await site.who(cookie, { headers: { host: 'lab.example.com' } })).toBe('HQ:ada new');
  });

  test('a server that shares the store learns of them, and one with only the keys does not', async () => {
    const site = await start(LOCAL, { roles: 'ada:staff\n' });
    const [near, far] = [await beside(site, sharing(site)), await beside(site, '')];
    const cookie = await site.cookieFor('ada');
    expect(await near.who(cookie)).toBe('HQ:ada staff');
    edit(site, 'ada:new\n');
    await site.who(cookie);
    await expect.poll(() => near.who(cookie), { timeout: 20_000 }).toBe('HQ:ada new');
    expect(await far.who(cookie)).toBe('HQ:ada staff');
  });

  test('a thousand roles stay in the record, without which the cookie is refused', async () => {
    const many = Array.from({ length: 1000 }, (_, n) => `department-group-${n}`).join(',');
    const site = await start(LOCAL, { roles: `ada:${many}\n` });
    const cookie = await site.cookieFor('ada');
    expect([cookie.length < 1000, await site.who(cookie)]).toEqual([true, `HQ:ada ${many}`]);
    expect(await (await beside(site, '')).who(cookie)).toBe('');
  });
});

describe('inactivity', () => {
  const LIMIT = 'ACS_INACTIVITY_LIMIT_SECS 600\nAUTH_REMEMBER_SECS 2592000\n';

  test('use keeps a session alive, and a pause ends it for good with 909', async () => {
    const site = await start(LIMIT);
    const cookie = await site.cookieFor('ada');
    for (let n = 0; n < 5; n++) {
      site.clock.ahead += 500_000;
      expect(await verdict(site, '/', cookie)).toBe('ada');
    }
    site.clock.ahead += 601_000;
    const { status, headers } = await askAbout(site, '/', cookie);
    expect([status, headers.location]).toEqual([
      401,
      expect.stringMatching(/\/login\?.*DACS_ERROR_CODE=909/),
    ]);
    site.clock.ahead -= 601_000;
    expect([await verdict(site, '/', cookie), await site.who(cookie)]).toEqual(['909', '']);
  });

  test("use at another server counts, and the issuer's limit holds there", async () => {
    const site = await start(LIMIT);
    const other = await beside(site, sharing(site));
    const cookie = await site.cookieFor('ada');
    const after = (seconds: number) => (other.clock.ahead = site.clock.ahead += seconds * 1000);
    after(400);
    expect(await verdict(other, '/', cookie)).toBe('HQ:ada');
    await flushUses();
    const [key] = await recordKeys(site);
    const { lastUse, authTime } = JSON.parse(await site.jurisdiction.store('state').get(key));
    expect(lastUse - authTime).toBeGreaterThanOrEqual(400_000);
    after(601);
    expect(await verdict(other, '/', cookie)).toBe('909');
  });

  test('a repeated grant counts as a use, and is not repeated after a pause', async () => {
    const site = await start(LIMIT);
    const cookie = await site.cookieFor('ada');
    for (let n = 0; n < 3; n++) await verdict(site, '/', cookie);
    site.clock.frozen = Date.now() + 500_000;
    expect(await verdict(site, '/', cookie)).toBe('ada');
    await flushUses();
    const [key] = await recordKeys(site);
    const { lastUse } = JSON.parse(await site.jurisdiction.store('state').get(key));
    expect(lastUse).toBeGreaterThanOrEqual(site.clock.frozen);
    site.clock.frozen += 601_000;
    expect(await verdict(site, '/', cookie)).toBe('909');
  });

  test('use is not written once a request', async () => {
    const site = await start(LIMIT);
    const cookies = [await site.cookieFor('ada'), await site.cookieFor('bob')];
    site.clock.frozen = Date.now() + 100_000;
    const update = vi.spyOn(site.jurisdiction.store('state'), 'update');
    for (let n = 0; n < 20; n++) await verdict(site, '/', cookies[n % 2]);
    await flushUses();
    const written = update.mock.calls.flatMap(([keys]) => keys);
    expect(written.filter((key) => key.startsWith('session/'))).toHaveLength(2);
  });

  test('the uses of more sessions than one write takes are all recorded', async () => {
    const site = await start(LIMIT);
    const users = Array.from({ length: 130 }, (_, n) => `user${n}`);
    const cookies = await Promise.all(users.map((user) => site.cookieFor(user)));
    const now = (site.clock.frozen = Date.now() + 100_000);
    await Promise.all(cookies.map((cookie) => verdict(site, '/', cookie)));
    await flushUses();
    const state = site.jurisdiction.store('state');
    const records = await Promise.all((await recordKeys(site)).map((key) => state.get(key)));
    expect(records.filter((text) => JSON.parse(text).lastUse >= now)).toHaveLength(130);
  });

  test('staying signed in gives a lasting cookie with no such limit', async () => {
    const site = await start(LIMIT);
    const signIn = (args) => site.post('dacs_authenticate', { DACS_BROWSER: '1', ...args });
    const [lasting, plain] = [
      await signIn({ USERNAME: 'ada', REMEMBER: '1' }),
      await signIn({ USERNAME: 'bob' }),
    ];
    expect(String(lasting.headers['set-cookie'])).toMatch(/; Max-Age=259\d{4};/);
    expect(String(plain.headers['set-cookie'])).not.toMatch(/Max-Age|Expires/);
    site.clock.ahead = 29 * 86_400_000;
    expect(await verdict(site, '/', lasting.cookie)).toBe('ada');
    site.clock.ahead = 31 * 86_400_000;
    expect(await verdict(site, '/', lasting.cookie)).toBe('902');
  });

  test.each([
    ['it is not offered', ''],
    [
      'a clause limits the lifetime',
      LIMIT +
        auth(
          'short',
          'STYLE "expr"',
          'CONTROL "required"',
          `EXPR '"ada"'`,
          'CREDENTIALS_LIFETIME_SECS 60',
        ),
    ],
  ])('REMEMBER does nothing where %s', async (_, body) => {
    const site = await start(body);
    const cookie = await site.cookieFor('ada', { REMEMBER: '1' });
    site.clock.ahead = 86_400_000;
    expect(await site.who(cookie)).toBe('');
  });
});

describe('records', () => {
  const listed = async (site, name = 'ada') =>
    sessionsOf(await Account.of(site.jurisdiction, name));

  test('the id survives a new sign-in, and the earlier cookie does not', async () => {
    const site = await start();
    const first = await site.cookieFor('ada');
    const [{ id }] = await listed(site);
    const second = await site.cookieFor('ada', {}, { cookie: first });
    expect((await listed(site)).map((each) => each.id)).toEqual([id]);
    expect([await site.who(first), await site.who(second)]).toEqual(['', 'HQ:ada']);
  });

  test("an account lists and ends its own sessions, and nobody else's", async () => {
    const site = await start();
    const phone = await site.cookieFor('ada', {}, { headers: { 'user-agent': 'Phone' } });
    const [desk, bob] = [await site.cookieFor('ada'), await site.cookieFor('bob')];
    await site.signIn({ USERNAME: 'ada' });
    const sessions = await listed(site);
    expect(sessions).toHaveLength(2);
    const ada = await Account.of(site.jurisdiction, 'ada');
    expect(await endSession(ada, (await listed(site, 'bob'))[0].id)).toBe(false);
    expect(await endSession(ada, sessions.find((each) => each.userAgent === 'Phone').id)).toBe(
      true,
    );
    expect(await Promise.all([phone, desk, bob].map((each) => site.who(each)))).toEqual([
      '',
      'HQ:ada',
      'HQ:bob',
    ]);
    await endSessions(ada, 'all');
    expect(await listed(site)).toEqual([]);
  });

  test.each(['{"v":1,', '{"v":1,"roles":7}', '{"v":99}'])(
    'the record %s ends that session alone',
    async (damage) => {
      const site = await start();
      const first = await site.cookieFor('ada');
      const [key] = await recordKeys(site);
      const second = await site.cookieFor('ada');
      await site.jurisdiction.store('state').update(key, () => damage);
      expect([await site.who(first), await site.who(second)]).toEqual(['', 'HQ:ada']);
      expect([await listed(site), site.log()]).toEqual([
        [expect.anything()],
        expect.stringContaining(key),
      ]);
      expect(await site.who(await site.cookieFor('ada', {}, { cookie: first }))).toBe('HQ:ada');
    },
  );

  test('no cookie is given out if its record cannot be written', async () => {
    const site = await start();
    vi.spyOn(site.jurisdiction.store('state'), 'update').mockRejectedValue(new Error('disk full'));
    const reply = await site.post('dacs_authenticate', { USERNAME: 'ada', DACS_BROWSER: '1' });
    expect([reply.status, reply.cookies]).toEqual([503, []]);
  });

  test('expired ones are swept', async () => {
    const site = await start();
    await site.cookieFor('ada');
    site.clock.ahead = 13 * 3600_000;
    await site.cookieFor('bob');
    await sweep(site.site);
    expect(await recordKeys(site)).toHaveLength(1);
  });

  test("another server's sign-out of one user leaves the others cached", async () => {
    const site = await start();
    const other = await beside(site, sharing(site));
    const [ada, bob] = [await site.cookieFor('ada'), await site.cookieFor('bob')];
    for (const cookie of [ada, bob]) await site.who(cookie);
    await other.post('dacs_signout', {}, { cookie: bob });
    await expect.poll(() => site.who(bob), { timeout: 20_000 }).toBe('');
    const read = vi.spyOn(site.jurisdiction.store('state'), 'getMany');
    expect([await site.who(ada), read.mock.calls.length]).toEqual(['HQ:ada', 0]);
    expect([await site.who(bob), read.mock.calls.length > 0]).toEqual(['', true]);
  });
});
