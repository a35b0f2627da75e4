import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { Cards, managedCardKey } from '../../src/accounts/cards/cards.js';
import { Grids } from '../../src/accounts/grids/grids.js';
import { Accounts } from '../../src/accounts/passwords.js';
import { Validators } from '../../src/accounts/tgma/validators.js';
import { blocksOf, liftBlock } from '../../src/admin/blocks.js';
import {
  factorsOf,
  removeFactor,
  removeFactors,
  removePin,
  setPin,
} from '../../src/admin/factors.js';
import { userHistory } from '../../src/admin/history.js';
import { endKey, keysOf } from '../../src/admin/keys.js';
import { listRoles, rolesOfAll, setRolesOf } from '../../src/admin/roles.js';
import { listSessions, signOutUser, userSessions } from '../../src/admin/sessions.js';
import { addUser, changeUser, deleteUser, getUser } from '../../src/admin/users.js';
import { rule } from '../support/access.js';
import { keyFor } from '../support/api-keys.js';
import { addPasskey, softPasskey } from '../support/authenticator.js';
import { group } from '../support/groups.js';
import { APART, at, CODE, homes, STACK } from '../support/homes.js';
import { operatorAt, outcome, signedInOperator } from '../support/operators.js';
import { commandsIn } from '../support/processes.js';
import { auth, PASSWD, PASSWORD, roles, startSite } from '../support/site.js';
import { giveToken } from '../support/tokens.js';

const ROLES = `VFS "[roles]dacs-kwv-fs:roles"\n${roles('local', 'URL "roles"')}`;
const NOCASE = 'NAME_COMPARE "nocase"\n';
const password = PASSWORD;
const rolesFile = ({ home }) => readFileSync(join(home, 'roles'), 'utf8');

async function oneHome(body = '', files = {}) {
  const site = await startSite(homes({ HQ: NOCASE + STACK + CODE + ROLES + body }), { files });
  return { site, hq: at(site, 'HQ'), op: operatorAt(site) };
}

async function giveEveryFactor({ site, hq }, username: string) {
  const { jurisdiction } = site;
  await addPasskey(hq, username, await hq.cookieFor(username), softPasskey(hq.url));
  const account = await Account.of(jurisdiction, username);
  await giveToken(jurisdiction, username, { serial: 'S1' });
  await new Grids(jurisdiction).issue(account, 3, 3);
  await new Validators(jurisdiction).add(account, { username, salt: '00', verifier: '00' });
  await new Cards(jurisdiction).register(account, managedCardKey(username));
}

describe('one home', async () => {
  const home = await oneHome();
  const { site, hq, op } = home;

  test('a user is added, changed and audited', async () => {
    const added = await addUser(op, ' Jörg Doe ', {
      name: 'Jörg',
      roles: ['a', ' a', 'b/c'],
      password,
    });
    expect(added).toEqual({
      username: 'Jörg Doe',
      name: 'Jörg',
      roles: ['a', 'b/c'],
      enabled: true,
      factors: [],
      hasPassword: true,
      mustChangePassword: false,
      isLocal: true,
    });
    const cookie = await hq.cookieFor('JÖRG DOE');
    expect(await hq.who(cookie)).toBe('HQ:Jörg Doe a,b/c');
    const change = { name: '', email: 'j@example.com', roles: [], enabled: false };
    expect(await changeUser(op, 'jörg doe', change)).toEqual({
      ...added,
      ...change,
      name: undefined,
    });
    expect([await hq.who(cookie), await hq.tries('Jörg Doe')]).toEqual(['', 403]);
    expect(site.lines.filter(({ by }) => by === 'operator').map(({ message }) => message)).toEqual([
      'the account is added',
      'the roles are now: a,b/c',
      'the account is disabled',
      'the roles are now: none',
      'the account has the address j@example.com',
    ]);
  });

  test.each([
    [{ roles: ['a,b'] }, 'invalid: the role "a,b"'],
    [{ roles: ['a\nroot:admin'] }, 'invalid: the role'],
    [{ roles: ['a#b'] }, 'invalid: the role'],
    [{ email: 'nobody' }, 'invalid: an e-mail address'],
    [{ password: 'x'.repeat(129) }, 'invalid: the password is over the limit'],
    [{ mustChangePassword: true }, 'has no password to change'],
  ])('%j changes nothing', async (bad, reason) => {
    await addUser(op, 'plain').catch(() => {});
    const before = await getUser(op, 'plain');
    const change = { name: 'New', enabled: false, roles: ['new'], ...bad };
    expect(await outcome(changeUser(op, 'plain', change))).toContain(reason);
    expect(await outcome(addUser(op, 'other', change))).toContain(reason);
    expect(await getUser(op, 'plain')).toEqual(before);
    expect(await outcome(getUser(op, 'other'))).toBe('unknown: there is no user named other');
  });

  test('a name is given once, in any case, and a password is never empty', async () => {
    const both = await Promise.all([1, 2].map(() => outcome(addUser(op, 'twin'))));
    expect([...both.sort(), await outcome(addUser(op, 'TWIN'))]).toEqual([
      'conflict: the user twin exists already',
      'done',
      'conflict: the user twin exists already',
    ]);
    expect(await outcome(changeUser(op, 'twin', { password: '' }))).toContain('must not be empty');
  });

  test('factors of every kind are listed, and removed one by one or all at once', async () => {
    await addUser(op, 'ada', { password });
    await giveEveryFactor(home, 'ada');
    await setPin(op, 'ADA', '2468');
    const factors = await factorsOf(op, 'ada');
    expect(factors.map(({ kind, hasPin }) => [kind, hasPin])).toEqual([
      ['token', true],
      ['grid', false],
      ['passkey', undefined],
      ['tgma', undefined],
      ['card', undefined],
    ]);
    expect(await outcome(removeFactor(op, 'ada', 'passkey', 'other'))).toContain('unknown');
    expect(await outcome(removeFactor(op, 'ada', 'toString'))).toContain('invalid');
    expect(await outcome(setPin(op, 'ada', ''))).toContain('must not be empty');
    await removeFactor(op, 'ada', 'passkey', factors[2].id);
    await removeFactor(op, 'ada', 'token');
    await setPin(op, 'ada', '1357');
    expect((await factorsOf(op, 'ada'))[0]).toMatchObject({ kind: 'grid', hasPin: true });
    await removePin(op, 'ada');
    expect((await factorsOf(op, 'ada'))[0]).toMatchObject({ kind: 'grid', hasPin: false });
    expect((await getUser(op, 'ada')).factors).toEqual(['grid', 'tgma', 'card']);
    const cookie = await hq.cookieFor('ada');
    await removeFactors(op, 'ada');
    expect([await factorsOf(op, 'ada'), await hq.who(cookie)]).toEqual([[], '']);
  });

  test('sessions are listed in pages and ended, and keys and blocks too', async () => {
    await addUser(op, 'bob', { password });
    const cookies = [
      await hq.cookieFor('bob'),
      await hq.cookieFor('bob'),
      await hq.cookieFor('bob'),
    ];
    const first = await listSessions(op, { limit: 2 });
    const second = await listSessions(op, { limit: 2, after: first.next });
    const ids = (await userSessions(op, 'bob')).map(({ id }) => id).sort();
    expect([...first.sessions, ...second.sessions].map(({ id }) => id).sort()).toEqual(ids);
    expect([ids.length, second.next]).toEqual([3, undefined]);
    expect(await outcome(listSessions(op, { after: 'x' }))).toContain('invalid');
    expect(await outcome(signOutUser(op, 'ada', ids[0]))).toBe('unknown: ada has no such session');
    await signOutUser(op, 'bob', ids[0]);
    expect((await Promise.all(cookies.map((each) => hq.who(each)))).sort()).toEqual([
      '',
      'HQ:bob',
      'HQ:bob',
    ]);
    await signOutUser(op, 'bob');
    expect(await listSessions(op)).toEqual({ sessions: [] });

    await keyFor(site, 'bob');
    const [key] = await keysOf(op, 'bob');
    expect(Object.keys(key)).toEqual(['id', 'name', 'created', 'expires']);
    expect(await outcome(endKey(op, 'ada', key.id))).toContain('unknown');
    await endKey(op, 'bob', key.id);
    expect(await keysOf(op, 'bob')).toEqual([]);

    for (let count = 0; count < 5; count++) await hq.tries('bob', { PASSWORD: 'wrong' });
    expect([(await blocksOf(op)).length, await blocksOf(op, 'ada')]).toEqual([1, []]);
    for (const nobody of [{}, { username: ' ' }, { address: 'here' }])
      expect(await outcome(liftBlock(op, nobody))).toContain('invalid');
    expect([await liftBlock(op, { username: 'Bob' }), await hq.tries('bob')]).toEqual([
      1,
      'HQ:bob',
    ]);
  });
});

describe('deletion', () => {
  test('leaves nothing for a new user of the name, and says what names the user', async () => {
    const home = await oneHome('ADMIN_IDENTITY ":Ada"\nVFS "[groups]dacs-fs:groups"\n', {
      roles: '# Staff\nada:staff # since May\nADA:admin\nbob:staff\n',
      'acls/acl-ada.0': rule('/ada/*', 'user("HQ:ada")'),
      'acls/acl-bob.0': rule('/bob/*', 'user("HQ:bob") or user("LAB:ada")'),
      ...group('HQ:board', 'HQ:ada', 'HQ:bob'),
    });
    const { site, hq, op } = home;
    await site.accounts.add('ada', PASSWORD);
    const cookie = await hq.cookieFor('ada');
    await giveEveryFactor(home, 'ada');
    await keyFor(site, 'ada');
    for (let count = 0; count < 5; count++) await hq.tries('ada', { PASSWORD: 'wrong' });

    const left = await deleteUser(op, 'ADA');
    expect(
      left.map((note) => note.replace(`${site.home}/`, '').replace(/ still names ada.*/, '')),
    ).toEqual([
      'ADMIN_IDENTITY of HQ',
      'the group at groups/HQ/board.grp:3',
      'the rule at acls/acl-ada.0:3',
    ]);
    expect(rolesFile(site)).toBe('# Staff\nbob:staff\n');
    const keysIn = (type: string) => site.jurisdiction.store(type).keys();
    for (const type of [
      'passwds',
      'auth_token',
      'auth_grid',
      'auth_passkey',
      'auth_tgma',
      'infocards',
      'user_info',
    ])
      expect([type, await keysIn(type)]).toEqual([type, []]);
    expect((await keysIn('state')).filter((key) => /^(session|apikey)\//.test(key))).toEqual([]);
    expect([await blocksOf(op), await outcome(deleteUser(op, 'ada'))]).toEqual([
      [],
      'unknown: there is no user named ada',
    ]);
    expect(await addUser(op, 'ada', { password })).toMatchObject({ roles: [], factors: [] });
    expect([await userHistory(op, 'ada'), await hq.who(cookie), await hq.tries('ada')]).toEqual([
      [],
      '',
      'HQ:ada',
    ]);
  });

  test('that fails half-way leaves the account shut, and can be repeated', async () => {
    const { site, hq, op } = await oneHome();
    await addUser(op, 'ada', { password, roles: ['staff'] });
    await giveToken(site.jurisdiction, 'ada');
    vi.spyOn(site.jurisdiction.store('user_info'), 'update').mockRejectedValueOnce(
      new Error('disk full'),
    );
    await expect(deleteUser(op, 'ada')).rejects.toThrow('disk full');
    expect([await hq.tries('ada'), (await getUser(op, 'ada')).enabled]).toEqual([403, false]);
    await site.jurisdiction.store('auth_grid').update('ada', () => 'torn');
    expect(await deleteUser(op, 'ada')).toEqual([expect.stringContaining('"ada" is damaged')]);
    expect(await site.accounts.find('ada')).toBeUndefined();
  });

  test('spares an older account whose name differs only in case', async () => {
    const { site, op } = await oneHome('', { roles: 'ada:one\nAda:two\n' });
    const record = JSON.stringify({ v: 1, enabled: true });
    await site.jurisdiction.store('passwds').update(['ada', 'Ada'], () => record);
    await giveToken(site.jurisdiction, 'Ada');
    await deleteUser(op, 'ada');
    expect(await getUser(op, 'Ada')).toMatchObject({ roles: ['two'], factors: ['token'] });
  });

  test("spares another home's user of the name, and the roles that both have", async () => {
    const body = APART + STACK + CODE + ROLES;
    const site = await startSite(homes({ HQ: body, SHOP: body }), {
      files: { roles: 'ada:staff\nsam:sales\n' },
    });
    const [hq, shop] = ['HQ', 'SHOP'].map((name) =>
      operatorAt(
        site,
        site.site.configuration.jurisdictions.find(({ naming }) => naming.jurisdiction === name),
      ),
    );
    await Accounts.of(shop.jurisdiction).add('sam', PASSWORD);
    for (const { jurisdiction } of [hq, shop]) {
      await Accounts.of(jurisdiction).add('ada', PASSWORD);
      await giveToken(jurisdiction, 'ada');
    }
    await at(site, 'SHOP').cookieFor('sam');
    expect([
      await listSessions(hq),
      await listRoles(hq),
      await outcome(deleteUser(hq, 'sam')),
    ]).toEqual([
      { sessions: [] },
      [{ role: 'staff', members: ['ada'] }],
      'unknown: there is no user named sam',
    ]);
    expect(await outcome(changeUser(hq, 'ada', { roles: ['admin'] }))).toContain('conflict');
    expect(await deleteUser(hq, 'ada')).toEqual([expect.stringContaining('the roles of ada stay')]);
    expect(await getUser(shop, 'ada')).toMatchObject({ roles: ['staff'], factors: ['token'] });
    expect(await outcome(addUser(hq, 'ada'))).toContain('conflict: the roles of ada are also');
  });

  test('by dacspasswd says what it leaves, which a new user does not get', async () => {
    const { site, op } = await oneHome('', { roles: 'ADA:admin\n' });
    await site.accounts.add('ada', PASSWORD);
    await giveToken(site.jurisdiction, 'ada');
    expect(await commandsIn(site.home)('dacspasswd -d ada')).toMatchObject({
      status: 0,
      stdout: '',
      stderr: expect.stringContaining(
        'the roles (admin) and factors (token) of ada are left behind; to remove them, run: dacs users -delete ada',
      ),
    });
    expect(await getUser(op, 'ada')).toMatchObject({ isLocal: false, factors: ['token'] });
    expect(await addUser(op, 'ada')).toMatchObject({ roles: [], factors: [] });
    expect(site.log()).toContain('roles left under the name are removed: admin');
  });
});

test("roles are set in bulk, and a file's comments and other lines stay", async () => {
  const text = '# Staff\nADA: staff , a b # since May\nbob:staff # temp\n\ncy:old\n';
  const { site, op } = await oneHome('', { roles: text });
  await site.accounts.add('ada', PASSWORD);
  const set = (wanted: object) => outcome(setRolesOf(op, new Map(Object.entries(wanted))));
  expect(await set({ cy: [], bob: ['a:b'] })).toContain('invalid');
  expect([await set({ ada: ['a b', 'staff'] }), rolesFile(site)]).toEqual(['done', text]);
  await set({ ada: ['staff', 'x'], bob: [], cy: [], di: ['x'] });
  expect(rolesFile(site)).toBe('# Staff\nADA:staff,x # since May\nbob:# temp\n\ndi:x\n');
  expect([Object.fromEntries(await rolesOfAll(site.jurisdiction)), await listRoles(op)]).toEqual([
    { ada: ['staff', 'x'], di: ['x'] },
    [
      { role: 'staff', members: ['ada'] },
      { role: 'x', members: ['ada', 'di'] },
    ],
  ]);
});

test('an account with no password signs in by no module that shares its store', async () => {
  const simple = auth('simple', 'URL "simple"', 'STYLE "simple"', 'CONTROL "sufficient"');
  const stores = 'VFS "[passwds]dacs-kwv-fs:users"\nVFS "[simple]dacs-kwv-fs:users"\n';
  const site = await startSite(stores + PASSWD.replace('required', 'sufficient') + simple);
  await Accounts.of(site.jurisdiction, 'simple').add('guest', undefined);
  expect((await addUser(operatorAt(site), 'ada')).hasPassword).toBe(false);
  expect(await site.tryAll(['guest', ''], ['ada', ''], ['ada', 'x'])).toEqual([
    'HQ:guest',
    '800',
    '800',
  ]);
});

test("a jurisdiction without passwords cannot reach another home's, which share its database", async () => {
  const file = auth(
    'file',
    'URL "apache"',
    'STYLE "password"',
    'CONTROL "required"',
    'OPTION "AUTH_MODULE=htpasswd"',
    'OPTION "AUTH_FILE=users"',
  );
  const site = await startSite(homes({ HQ: PASSWD, LAB: file }), {
    users: ['ada'],
    files: { users: 'eve:{SHA}EfatjsUqKYSrqv18O1FlA3hcIHI=\n' },
  });
  const lab = operatorAt(
    site,
    site.site.configuration.jurisdictions.find(({ naming }) => naming.jurisdiction === 'LAB'),
  );
  expect([
    await outcome(changeUser(lab, 'ada', { password: 'taken over' })),
    await outcome(addUser(lab, 'bob')),
    (await getUser(lab, 'eve')).isLocal,
  ]).toEqual([
    'unknown: there is no user named ada',
    'conflict: this jurisdiction has no password accounts of its own',
    false,
  ]);
});

describe('the last administrator', () => {
  const LAST = 'conflict: the last administrator cannot be removed';
  const REMOVALS = {
    deletion: deleteUser,
    disabling: (op, name) => changeUser(op, name, { enabled: false }),
    'loss of the role': (op, name) => changeUser(op, name, { roles: ['staff'] }),
    'a change in bulk': (op, name) => setRolesOf(op, new Map([[name, []]])),
  };
  // ADMIN_IDENTITY also names root, whom nobody can sign in as.
  async function withAdministrators(...names: string[]) {
    const site = await startSite(
      `ADMIN_IDENTITY "HQ:root"\nADMIN_IDENTITY "%HQ:admin"\n${PASSWD}${ROLES}`,
    );
    const op = operatorAt(site);
    for (const name of names) await addUser(op, name, { password, roles: ['admin'] });
    return {
      site,
      op,
      people: await Promise.all(names.map((name) => signedInOperator(site, name))),
    };
  }

  test('cannot remove themselves until another can sign in, though a command can', async () => {
    const {
      op,
      people: [ada],
    } = await withAdministrators('ada');
    await addUser(op, 'invited', { roles: ['admin'] });
    await addUser(op, 'off', { password, roles: ['admin'], enabled: false });
    for (const remove of Object.values(REMOVALS))
      expect(await outcome(remove(ada, 'ada'))).toContain(LAST);
    expect(await getUser(op, 'ada')).toMatchObject({ enabled: true, roles: ['admin'] });
    await changeUser(ada, 'off', { enabled: true });
    expect([await outcome(deleteUser(ada, 'ada')), await outcome(deleteUser(op, 'off'))]).toEqual([
      'done',
      'done',
    ]);
  });

  test.each(Object.entries(REMOVALS))(
    'stays when two try %s on each other at once',
    async (_, remove) => {
      const {
        people: [ada, bob],
      } = await withAdministrators('ada', 'bob');
      const both = await Promise.all([outcome(remove(ada, 'bob')), outcome(remove(bob, 'ada'))]);
      expect(both.sort()).toEqual([expect.stringContaining(LAST), 'done']);
    },
  );
});
