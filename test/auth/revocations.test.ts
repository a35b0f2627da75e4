import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { RECENT_MS } from '../../src/store/recent.js';
import { SAVED_AS } from '../support/encodings.js';
import { ANYONE, roles, startSite } from '../support/site.js';

const site = await startSite(ANYONE);
// After this, no cached reading of the file is left.
const settled = () => sleep(RECENT_MS + 20);
const [ada, bob] = [await site.cookieFor('ada', { ROLES: 'temp' }), await site.cookieFor('bob')];

test.each([
  ['', 'HQ:ada temp', 'HQ:ada temp'],
  ['disable user(":ada")', '800', 'HQ:ada temp'],
  ['revoke user("HQ:ada")', '800', ''],
  ['Revoke \\\n user("%:temp")', '800', ''],
  ['deny user("EX::HQ:ada")', '800', '800'],
  ['block user(":ada") and from("127.0.0.0/8")', '800', '800'],
  ['deny user("OTHER:ada")', 'HQ:ada temp', 'HQ:ada temp'],
  ['revoke user(":ada") and ${undefined}', '800', ''],
])('%j applies to ada alone', async (line, signIn, who) => {
  site.write({ 'acls/revocations': `# comment\n${line}\n` });
  await settled();
  expect([await site.signIn({ USERNAME: 'ada', ROLES: 'temp' }), await site.who(ada)]).toEqual([
    signIn,
    who,
  ]);
  expect([await site.signIn({ USERNAME: 'bob' }), await site.who(bob)]).toEqual([
    'HQ:bob',
    'HQ:bob',
  ]);
});

test.each(Object.entries(SAVED_AS))('a list saved as %s counts', async (_, save) => {
  site.write({ 'acls/revocations': save('revoke user(":ada")\n# Zoë asked\n') });
  await settled();
  expect(await site.who(`${ada}; ${bob}`)).toBe('HQ:bob');
});

test('a broken list lets nobody in, and the log names the line', async () => {
  site.write({ 'acls/revocations': '\nrevok user(":ada")\n' });
  await settled();
  expect([await site.signIn({ USERNAME: 'bob' }), await site.who(bob)]).toEqual(['802', '802']);
  expect(site.log()).toMatch(/revocations:2: .*did you mean revoke/);
});

test.each(['user("a"), user("b")', 'user("EX:HQ:a")', 'from("10.0.0.0/33")', '":a"'])(
  '"revoke %s" is an error at the start',
  async (line) => {
    await expect(
      startSite(ANYONE, { files: { 'acls/revocations': `revoke ${line}` } }),
    ).rejects.toThrow('revocations:1: ');
  },
);

test('a fault in the roles does not get a user past a line that names one', async () => {
  const files = {
    'acls/revocations': 'revoke user("%:temp")',
    roles: 'ada:temp # until May\nbob:temp,a|b\neve:staff',
  };
  const own = await startSite(
    `VFS "[roles]dacs-kwv-fs:roles"\n${ANYONE}${roles('r', 'URL "roles"')}`,
    { files },
  );
  expect(await own.tryAll(['ada', ''], ['bob', ''], ['eve', ''])).toEqual([
    '800',
    '800',
    'HQ:eve staff',
  ]);
  expect(own.site.configuration.problems.warnings.join()).toContain(
    'roles:2: the role "a|b" of bob is left out',
  );
});
