import { describe, expect, test, vi } from 'vitest';
import { setRolesOf } from '../../src/admin/roles.js';
import { allUsers, listUsers } from '../../src/admin/user-list.js';
import { addUser } from '../../src/admin/users.js';
import { getAll } from '../../src/store/entries.js';
import { operatorAt, outcome } from '../support/operators.js';
import { PASSWD, startSite } from '../support/site.js';
import { giveToken } from '../support/tokens.js';

const RECORD = JSON.stringify({ v: 2, enabled: true });
const names = (count: number) =>
  Array.from({ length: count }, (_, n) => `user${String(n).padStart(5, '0')}`);

describe.each([
  ['SQLite', ''],
  ['files', 'VFS "[passwds]dacs-kwv-fs:users"\nVFS "[roles]dacs-kwv-fs:roles"\n'],
])('in %s', async (_, stores) => {
  const site = await startSite(`NAME_COMPARE "nocase"\n${stores}${PASSWD}`);
  const op = operatorAt(site);
  const [passwds, roles] = ['passwds', 'roles'].map((type) => site.jurisdiction.store(type));
  const grow = async (count: number) => {
    await passwds.update(names(count), () => RECORD);
    await roles.update(names(count), () => 'staff');
  };
  const found = async (search: string) =>
    (await listUsers(op, { search })).users.map(({ username }) => username);

  await addUser(op, 'ada', { name: 'Ada Lovelace', email: 'countess@example.com' });
  await addUser(op, 'Jörg', { name: 'Jörg Weiß', roles: ['Büro'] });
  await giveToken(site.jurisdiction, 'ada');
  await roles.update('ADA', () => 'maths');
  await passwds.update('torn', () => '{"v":2,"ena');
  await grow(600);

  test('pages give each user once, a damaged one too', async () => {
    const users: any[] = [];
    for (let after: string | undefined = ''; after !== undefined;) {
      const page = await listUsers(op, { limit: 201, after });
      users.push(...page.users);
      after = page.next;
    }
    expect(users.map(({ username }) => username)).toEqual(['Jörg', 'ada', 'torn', ...names(600)]);
    expect(users.slice(1, 3)).toMatchObject([
      { roles: ['maths'], factors: ['token'] },
      { isDamaged: true, enabled: false },
    ]);
    const all: unknown[] = [];
    for await (const page of allUsers(op)) all.push(...page);
    expect(all).toEqual(users);
    for (const bad of [
      { limit: 0 },
      { limit: 1.5 },
      { limit: 1001 },
      { after: '\0' },
      { search: 'x'.repeat(257) },
    ])
      expect(await outcome(listUsers(op, bad))).toContain('invalid');
  });

  test.each([
    ['JORG', ['Jörg']],
    ['weiss buro', ['Jörg']],
    [' lovelace  ADA ', ['ada']],
    ['countess@', ['ada']],
    ['maths', ['ada']],
    ['ada büro', []],
    ['%', []],
  ])('a search for "%s" finds %j', async (search, wanted) => {
    expect(await found(search)).toEqual(wanted);
  });

  test('a page reads no more among five times the users, and a search lets other work in', async () => {
    const spies = [passwds, roles].flatMap((store) =>
      (['get', 'page', 'keys'] as const).map((method) => vi.spyOn(store, method as 'get')),
    );
    const reads = async () => {
      for (const spy of spies) spy.mockClear();
      await listUsers(op, { after: 'user00010' });
      return spies.map(({ mock }) => mock.calls.length);
    };
    const before = await reads();
    await grow(3000);
    expect([await reads(), before[2], before[5]]).toEqual([before, 0, 0]);

    let [turns, isDone] = [0, false];
    const turn = () => void (isDone || (turns++, setImmediate(turn)));
    turn();
    expect(await found('user02999')).toEqual(['user02999']);
    isDone = true;
    expect(turns).toBeGreaterThanOrEqual(12);
  });

  test('many roles are set at once, also on a line in another case', async () => {
    await setRolesOf(op, new Map(['ada', ...names(500)].map((name) => [name, ['new']])));
    expect(await getAll(roles, ['ADA', 'ada', 'user00499', 'user00500'])).toEqual([
      'new',
      undefined,
      'new',
      'staff',
    ]);
  });
});
