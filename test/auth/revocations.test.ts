import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { RECENT_MS } from '../../src/store/recent.js';
import { SAVED_AS } from '../support/encodings.js';
import { ANYONE, startSite } from '../support/site.js';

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
