import { expect, test } from 'vitest';
import { addUser, changeUser, getUser } from '../../src/admin/users.js';
import { basic } from '../support/api-keys.js';
import { addPasskey, passkeyAnswer, softPasskey } from '../support/authenticator.js';
import { at, CODE, homes, STACK } from '../support/homes.js';
import { startSignIn } from '../support/new-password.js';
import { operatorAt } from '../support/operators.js';
import { commandsIn } from '../support/processes.js';
import { PASSWD, PASSWORD, startSite } from '../support/site.js';
import { CODES, giveToken } from '../support/tokens.js';

const NEW = 'battery staple 9';
const MARKED = { password: PASSWORD, mustChangePassword: true };
const site = await startSite(homes({ HQ: `PASSWORD_CONSTRAINTS "10L,1D"\n${STACK}${CODE}` }));
const [hq, op] = [at(site, 'HQ'), operatorAt(site)];

test('a marked password leads to a new one that differs and meets the rules, and then to the code', async () => {
  await addUser(op, 'ada', { password: 'old password 1', mustChangePassword: true });
  await giveToken(site.jurisdiction, 'ada', { mode: 'hotp' });
  expect((await startSignIn(hq, 'ada', 'wrong')).said).toMatch(/^800/);
  let step = await startSignIn(hq, 'ada', 'old password 1');
  const steps = [[step.said, step.cookie]];
  for (const answer of ['old password 1', 'short', NEW]) {
    step = await step.answer(answer);
    steps.push([step.said, step.cookie]);
  }
  expect(steps).toEqual([
    ['New password', ''],
    ['The new password must differ from the old one.', ''],
    ['The password needs at least 10 characters and 1 digit.', ''],
    [expect.stringMatching(/code/i), ''],
  ]);
  expect(await hq.who((await step.answer(CODES[0])).cookie)).toBe('HQ:ada');
  expect([
    (await getUser(op, 'ada')).mustChangePassword,
    await hq.tries('ada', { PASSWORD: 'old password 1' }),
  ]).toEqual([false, 403]);
});

test("an administrator's later change stops a choice that is under way", async () => {
  for (const [name, change] of Object.entries({
    bob: { mustChangePassword: false },
    cy: { enabled: false },
  })) {
    await addUser(op, name, MARKED);
    const step = await startSignIn(hq, name, PASSWORD);
    await changeUser(op, name, change);
    expect([(await step.answer(NEW)).cookie, await hq.tries(name, { PASSWORD: NEW })]).toEqual([
      '',
      403,
    ]);
  }
});

test('the mark ends sessions, and holds back a passkey', async () => {
  await addUser(op, 'di', { password: PASSWORD });
  const [cookie, key] = [await hq.cookieFor('di'), softPasskey(hq.url)];
  await addPasskey(hq, 'di', cookie, key);
  await changeUser(op, 'di', { mustChangePassword: true });
  expect([await hq.who(cookie), await hq.signIn(await passkeyAnswer(hq, key))]).toEqual([
    '',
    '800',
  ]);
  await changeUser(op, 'di', { password: NEW });
  expect(await hq.signIn(await passkeyAnswer(hq, key))).toBe('HQ:di');
});

test('no other way in takes a password that dacspasswd has marked', async () => {
  const here = await startSite(`HTTP_AUTH_ENABLE "on"\nHTTP_AUTH "Basic Site /*"\n${PASSWD}`, {
    users: ['ada', 'bob'],
  });
  const endpoint = PASSWD.replace('"passwd"', `"${here.origin}/local_passwd_authenticate"`);
  const byUrl = await startSite(endpoint, { home: here.home });
  const byExpression = await startSite(
    `<Auth id="e">\nSTYLE "expr"\nCONTROL "required"\nEXPR 'dacsauth("-m passwd password required -u", \${Args::USERNAME}, "-p", \${Args::PASSWORD}) ? \${Args::USERNAME} : ""'\n</Auth>\n`,
    { home: here.home },
  );
  expect((await commandsIn(here.home)('dacspasswd -must-change ada')).status).toBe(0);
  const ways = async (USERNAME: string) => {
    const args = { USERNAME, PASSWORD, DACS_BROWSER: '1' };
    const replies = [
      await here.post('dacs_authenticate', { ...args, FORMAT: 'XML' }),
      await here.get('/dacs_authenticate?DACS_BROWSER=1', { headers: basic(USERNAME, PASSWORD) }),
      await byUrl.post('dacs_authenticate', args),
      await byExpression.post('dacs_authenticate', args),
    ];
    return replies.map(({ cookie }) => cookie !== '');
  };
  expect([await ways('ada'), await ways('bob')]).toEqual([
    [false, false, false, false],
    [true, true, true, true],
  ]);
});
