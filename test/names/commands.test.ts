import { expect, test } from 'vitest';
import { Accounts } from '../../src/accounts/passwords.js';
import { commandsIn } from '../support/processes.js';
import { PASSWD, startSite } from '../support/site.js';

const site = await startSite(`NAME_COMPARE "nocase"\nVFS "[roles]dacs-kwv-fs:roles"\n${PASSWD}`, {
  users: ['Van Dyke'],
  files: { roles: 'ada:staff\nrob:staff, /x, C# Team\na|b:staff\n' },
});
const dacs = commandsIn(site.home);

test('commands find an account in any case, and print its stored name', async () => {
  const [listing, cookie] = await Promise.all([
    dacs(['dacspasswd', '-long', 'van dyke ']),
    dacs(['dacscookie', '-user', 'VAN DYKE', '-role', 'Human Resources, R&D']),
  ]);
  expect(listing.stdout).toBe('"Van Dyke" enabled argon2\n');
  expect(await site.who(cookie.stdout.trim())).toBe('HQ:Van Dyke Human Resources,R&D');
});

test('a name outside the rule is refused with the reason', async () => {
  const { status, stderr } = await dacs(['dacstoken', '-create', 'a\u200bb']);
  expect([status === 0, stderr]).toEqual([false, expect.stringContaining('character U+200B')]);
});

test('dacsconf names bad lines of roles, and accounts that differ only in case', async () => {
  await new Accounts(site.jurisdiction.store('passwds')).add('van dyke', undefined);
  const { stderr } = await dacs('dacsconf');
  expect(stderr).toContain('roles:2: the role "/x" of rob is left out');
  expect(stderr).toContain('roles:2: the "#" starts a comment');
  expect(stderr).toContain('roles:3: the name holds "|"');
  expect(stderr).toContain('the accounts Van Dyke and van dyke differ only in case');
});
