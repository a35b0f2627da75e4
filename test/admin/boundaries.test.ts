import { expect, test } from 'vitest';
import { blocksOf } from '../../src/admin/blocks.js';
import { makeLink } from '../../src/admin/links.js';
import { addMember, membersOf } from '../../src/admin/members.js';
import { exportUsers } from '../../src/admin/sheets/export.js';
import { planImport } from '../../src/admin/sheets/plan.js';
import { readPeople } from '../../src/admin/sheets/people.js';
import { addUser } from '../../src/admin/users.js';
import { APART, at, CODE, homes, STACK, startHomes } from '../support/homes.js';
import { PUBLIC, useLink } from '../support/links.js';
import { operatorAt, outcome } from '../support/operators.js';
import { credentialsIn, secondFactor } from '../support/second-factors.js';
import { auth, PASSWD, PASSWORD, roles } from '../support/site.js';
import { giveToken } from '../support/tokens.js';

const ROLES = roles('local', 'URL "roles"');
const STAFF = auth(
  'staff',
  'STYLE "expr"',
  'CONTROL "sufficient"',
  `EXPR '\${Args::USERNAME} eq "boss" ? "boss" : ""'`,
);
const site = await startHomes(
  homes({
    HQ: PUBLIC + STACK + CODE + ROLES,
    SHOP: APART + PASSWD + ROLES,
    LAB: STAFF + ROLES,
    // It has no passwords, but sees HQ's in the default store. Its module is never called.
    OUT:
      PUBLIC + auth('far', 'URL "http://127.0.0.1/far"', 'STYLE "password"', 'CONTROL "required"'),
    ASK: `VFS "[passwds]dacs-sqlite:ask.db"\n${PASSWD}${secondFactor('token', 'on_demand')}`,
  }),
);
const [hq, shop, , out, ask] = site.site.configuration.jurisdictions.map((each) =>
  operatorAt(site, each),
);
const web = at(site, 'HQ');

async function wrongCode(USERNAME: string) {
  const { json } = await web.post('dacs_authenticate', { USERNAME, PASSWORD });
  const AUTH_TRANSID = json.prompts?.transid;
  await web.post('dacs_authenticate', { AUTH_TRANSID, AUTH_PROMPT_VAR1: '000000' });
}

test('a link lifts the block on a password, but gives no new guesses at codes', async () => {
  await addUser(hq, 'ada', { password: PASSWORD });
  await giveToken(hq.jurisdiction, 'ada');
  for (let count = 0; count < 6; count++) await wrongCode('ada');
  for (let count = 0; count < 6; count++) await web.tries('ada', { PASSWORD: 'wrong' });
  const blocks = async () => (await blocksOf(hq, 'ada')).map(({ kind }) => kind);
  expect(await blocks()).toEqual(['account', 'otp']);
  await useLink(web, (await makeLink(hq, 'ada')).url, PASSWORD);
  expect(await blocks()).toEqual(['otp']);
});

test("no link is made for another home's user, and none is shown to exist", async () => {
  await addUser(hq, 'bob');
  for (const username of ['bob', 'nobody'])
    expect(await outcome(makeLink(out, username))).toMatch(/^invalid: .*no local password/);
});

test("a role's page leaves out another home's users", async () => {
  await addUser(hq, 'carol', { roles: ['payroll'] });
  expect([await membersOf(hq, 'payroll'), await membersOf(shop, 'payroll')]).toEqual([
    ['carol'],
    [],
  ]);
});

test("an administrator gives no role to a name that another home's module may sign in", async () => {
  const cookie = await at(site, 'SHOP').cookieFor('admin');
  const person = { ...shop, people: [await credentialsIn(site, cookie)] };
  expect(await outcome(addUser(person, 'boss', { roles: ['admin'] }))).toMatch(/^conflict: .*LAB/);
  await addUser(person, 'boss');
  expect(await outcome(addMember(person, 'admin', 'boss'))).toMatch(/^conflict/);
  const sheet = await readPeople(Buffer.from('Username,Groups\nboss,admin\n'));
  expect((await planImport(person, sheet)).faults).toHaveLength(1);
  expect(await at(site, 'LAB').who(await at(site, 'LAB').cookieFor('boss'))).toBe('LAB:boss');
  // A command's user can write the store anyway.
  expect(await outcome(addMember(shop, 'admin', 'boss'))).toBe('done');
});

test('UNBLOCK takes any ADDRESS, and is audited as "administration"', async () => {
  const cookie = await web.cookieFor('admin');
  const args = { OPERATION: 'UNBLOCK', ADDRESS: 'nonsense' };
  expect((await web.post('dacs_admin', args, { cookie })).status).toBe(200);
  expect(site.log()).toMatch(/^(?=.*"administration").*Blocks lifted: 0/m);
});

test('no spelling lets an administrator who owes a code lift their own block', async () => {
  const there = at(site, 'ASK');
  await giveToken(ask.jurisdiction, 'admin');
  const cookie = await there.cookieFor('admin');
  const lift = async (USERNAME: string) =>
    (await there.post('dacs_admin', { OPERATION: 'UNBLOCK', USERNAME }, { cookie })).status;
  expect(await Promise.all(['admin', 'ADMIN', 'ádmin', 'ada'].map(lift))).toEqual([
    403, 403, 403, 200,
  ]);
});

test('a role with a semicolon comes back from an export as one role', async () => {
  await addUser(hq, 'dave', { roles: ['sales;admin', 'staff'] });
  let text = '';
  for await (const piece of exportUsers(hq, () => undefined)) text += piece;
  const { changes, faults } = await planImport(hq, await readPeople(Buffer.from(text)));
  expect([changes, faults]).toEqual([[], []]);
});
