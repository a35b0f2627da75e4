import { expect, test } from 'vitest';
import { parseOtpauth } from '../../src/accounts/tokens/otpauth.js';
import { at, CODE, homes, STACK, startHomes } from '../support/homes.js';
import { CODES, hotp } from '../support/tokens.js';

const PIN = { NEW_PIN: '0042', CONFIRM_NEW_PIN: '0042' };
const from = (n: number) => ({ headers: { 'x-forwarded-for': `198.51.100.${n}` } });

async function start(more = '') {
  const site = await startHomes(homes({ HQ: more + STACK + CODE, LAB: STACK + CODE }), ['ada']);
  const hq = at(site, 'HQ');
  return { hq, lab: at(site, 'LAB'), clock: site.clock, admin: await hq.cookieFor('admin') };
}

async function enrol(hq, cookie: string, meanwhile = () => {}) {
  const { uri, ticket: TICKET } = (await hq.token(cookie, 'ENROL', 'ada')).json.enrolment;
  meanwhile();
  const PASSWORD = hotp(Math.floor(Date.now() / 30_000), parseOtpauth(uri).key);
  return hq.token(cookie, 'CONFIRM', 'ada', { TICKET, PASSWORD, MODE: undefined });
}

test('enrolling ends a session that another jurisdiction of the home has issued', async () => {
  const { hq, lab } = await start();
  const [here, there] = [await hq.cookieFor('ada'), await lab.cookieFor('ada')];
  expect((await enrol(hq, here)).status).toBe(200);
  expect([await hq.who(here), await lab.who(there)]).toEqual(['HQ:ada', '']);
  expect((await lab.token(there, 'SET_PIN', 'ada', { ...PIN, MODE: 'totp' })).status).toBe(403);
});

test('a sign-in over ten minutes old neither adds a token nor sets its PIN', async () => {
  const { hq, clock, admin } = await start();
  const old = await hq.cookieFor('ada');
  const late = await enrol(hq, old, () => (clock.ahead += 601_000));
  for (const reply of [late, await hq.token(old, 'ENROL', 'ada')])
    expect([reply.status, reply.text]).toEqual([403, expect.stringContaining('sign in again')]);
  expect((await hq.get('/account', { cookie: old })).text).toContain('Sign in again to set up');

  await hq.giveToken(admin, 'ada');
  const cookie = await hq.cookieFor('ada', { AUXILIARY: CODES[0] });
  clock.ahead += 601_000;
  expect((await hq.token(cookie, 'SET_PIN', 'ada', PIN)).text).toContain('sign in again');
  const withCode = await hq.token(cookie, 'SET_PIN', 'ada', { ...PIN, PASSWORD: CODES[1] });
  expect([withCode.status, await hq.who(cookie)]).toEqual([200, 'HQ:ada']);
});

test.each([
  ['SYNC', {}, false],
  ['SET_PIN', PIN, false],
  ['SYNC', {}, true],
  ['DEMO_VALIDATE', {}, false],
])(
  "a stranger's guesses by %s %j are bounded, and block no sign-in",
  async (operation, args, asAda) => {
    const { hq, admin } = await start('VFS "[auth_token_demo]dacs-sqlite:dacs.db"\n');
    await hq.giveToken(admin, 'admin');
    const cookie = asAda ? await hq.cookieFor('ada') : '';
    const statuses: number[] = [];
    for (let n = 0; n < 6; n++) {
      const guess = { ...args, PASSWORD: '000000' };
      statuses.push((await hq.token(cookie, operation, 'admin', guess, from(n))).status);
    }
    expect(statuses).toEqual([403, 403, 403, 403, 403, 429]);
    expect(await hq.tries('admin', { AUXILIARY: CODES[0] })).toBe('HQ:admin');
  },
);

test("an administrator's PIN without NEW_PIN is refused, and no PIN at all removes it", async () => {
  const { hq, admin } = await start();
  const hasPin = async () => (await hq.token(admin, 'LIST', 'ada')).json.token[0].pin;
  await hq.giveToken(admin, 'ada');
  await hq.token(admin, 'SET_PIN', 'ada', PIN);
  const { json } = await hq.token(admin, 'SET_PIN', 'ada', { PIN: '9999' });
  expect(json.common_status.message).toMatch(/^801 .*NEW_PIN/);
  expect(await hasPin()).toBe('yes');
  await hq.token(admin, 'SET_PIN', 'ada');
  expect(await hasPin()).toBe('no');
});
