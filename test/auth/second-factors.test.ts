import { describe, expect, test } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { Grids } from '../../src/accounts/grids/grids.js';
import { Tokens } from '../../src/accounts/tokens/tokens.js';
import { addPasskey, passkeyAnswer, softPasskey } from '../support/authenticator.js';
import { commandsIn } from '../support/processes.js';
import { appCode, credentialsIn, postForm, secondFactor } from '../support/second-factors.js';
import { auth, PASSWD, PASSWORD, startSite, type TestSite } from '../support/site.js';
import { CODES, giveToken } from '../support/tokens.js';

const ORIGIN = 'http://sso.example.com';
const request = { headers: { host: 'sso.example.com' } };
let count = 0;

async function newUser(site: TestSite, { token = false } = {}) {
  const name = `user${count++}`;
  await site.accounts.add(name, PASSWORD);
  if (token) await giveToken(site.jurisdiction, name, { mode: 'hotp' });
  return name;
}
const start = (site: TestSite, USERNAME: string, more = {}) =>
  site.post('dacs_authenticate', { USERNAME, PASSWORD, DACS_BROWSER: '1', ...more });
const answer = (site: TestSite, asked, code: string, more = {}) =>
  site.post('dacs_authenticate', {
    AUTH_TRANSID: asked.json.prompts.transid,
    AUTH_PROMPT_VAR1: code,
    DACS_BROWSER: '1',
    ...more,
  });
const linkIn = (asked): string =>
  asked.json.prompts.prompt.find(({ label }) => label.startsWith('otpauth:'))?.label;
const confirm = (site: TestSite, asked, more = {}) =>
  answer(site, asked, appCode(linkIn(asked), site.jurisdiction.now()), more);
const accountOf = (site: TestSite, name: string) => Account.of(site.jurisdiction, name);
const tokenOf = async (site: TestSite, name: string) =>
  new Tokens(site.jurisdiction).find(await accountOf(site, name));
const factorTime = async (site: TestSite, cookie: string) =>
  (await credentialsIn(site, cookie)).secondFactorAt;

describe('the time of a second factor', () => {
  test('is set by a code, and not by a clause that is skipped', async () => {
    const site = await startSite(PASSWD + secondFactor('token', 'if_enrolled'));
    site.clock.frozen = Date.now() + 60_000;
    const [plain, enrolled] = [await newUser(site), await newUser(site, { token: true })];
    site.clock.ahead = 1000;
    expect([
      await factorTime(site, await site.cookieFor(plain, { SECOND_FACTOR: '1' })),
      await factorTime(site, await site.cookieFor(enrolled, { AUXILIARY: CODES[0] })),
    ]).toEqual([undefined, site.jurisdiction.now()]);
  });

  test('is set by a passkey alone, unless a later clause names someone else', async () => {
    const optional = (id: string, ...lines: string[]) => auth(id, ...lines, 'CONTROL "optional"');
    const site = await startSite(
      auth('password', 'URL "passwd"', 'STYLE "password"', 'CONTROL "sufficient"') +
        optional('key', 'URL "passkey"', 'STYLE "passkey"') +
        optional('other', 'STYLE "expr"', `EXPR '\${Args::AS:?}'`),
      { request },
    );
    const [name, key] = [await newUser(site), softPasskey(ORIGIN)];
    await addPasskey(site, name, await site.cookieFor(name), key);
    const signIn = async (first: object) => {
      const args = { ...(await passkeyAnswer(site, key, first)), DACS_BROWSER: '1' };
      return credentialsIn(site, (await site.post('dacs_authenticate', args)).cookie);
    };
    expect(await signIn({})).toMatchObject({ username: name, secondFactorAt: expect.any(Number) });
    expect(await signIn({ AS: 'bob' })).toMatchObject({
      username: 'bob',
      secondFactorAt: undefined,
    });
  });
});

describe('on_demand', async () => {
  const site = await startSite(PASSWD + secondFactor('token', 'on_demand'), { request });

  test('asks only with SECOND_FACTOR=1, and takes a code that comes unasked', async () => {
    const name = await newUser(site, { token: true });
    expect(await factorTime(site, await site.cookieFor(name))).toBeUndefined();
    const asked = await start(site, name, { SECOND_FACTOR: '1' });
    expect(asked.cookie).toBe('');
    expect(await factorTime(site, (await answer(site, asked, CODES[0])).cookie)).toBeDefined();
    expect(
      await factorTime(site, await site.cookieFor(name, { AUXILIARY: CODES[1] })),
    ).toBeDefined();
    expect((await start(site, name, { AUXILIARY: CODES[1] })).status).toBe(403);
  });

  test("a password alone changes none of the user's factors, nor an administrator's own", async () => {
    await site.accounts.add('root', PASSWORD);
    await giveToken(site.jurisdiction, 'root', { mode: 'hotp' });
    const statuses = (cookie: string) =>
      Promise.all(
        [{ OPERATION: 'ENROL' }, { OPERATION: 'LIST' }, { OPERATION: 'RECOVERY_CODES' }].map(
          async (args) =>
            (await site.post('dacs_token', { USERNAME: 'root', ...args }, { cookie })).status,
        ),
      );
    const cookie = await site.cookieFor('root');
    expect(await statuses(cookie)).toEqual([403, 403, 403]);
    await site.post('dacs_token', { USERNAME: 'root', OPERATION: 'DELETE' }, { cookie });
    expect(await tokenOf(site, 'root')).toBeDefined();
    expect(await statuses(await site.cookieFor('root', { AUXILIARY: CODES[0] }))).toEqual([
      200, 200, 200,
    ]);
  });
});

describe('enrol', async () => {
  const site = await startSite(PASSWD + secondFactor('token', 'enrol'));

  test('a user sets up a token while signing in, and is asked for it from then on', async () => {
    const name = await newUser(site);
    const asked = await start(site, name);
    const again = await answer(site, asked, '12345');
    expect([asked.cookie, again.cookie, await tokenOf(site, name)]).toEqual(['', '', undefined]);
    expect([linkIn(again), again.json.prompts.prompt.at(-1).type]).toEqual([
      linkIn(asked),
      'error',
    ]);
    const done = await confirm(site, again);
    expect(await site.who(done.cookie)).toBe(`HQ:${name}`);
    expect(await factorTime(site, done.cookie)).toBeDefined();

    const next = await start(site, name);
    expect(linkIn(next)).toBeUndefined();
    const used = appCode(linkIn(asked), (await tokenOf(site, name))!.next * 30_000 - 1);
    expect((await answer(site, next, used)).status).toBe(403);
    const AUXILIARY = done.json.recovery_code[9].value;
    expect(await site.signIn({ USERNAME: name, PASSWORD, AUXILIARY })).toBe(`HQ:${name}`);
  });

  test('dacs explain says that the user would enrol, and stops there', async () => {
    const name = await newUser(site);
    const { stdout, stderr } = await commandsIn(site.home)([
      'dacs',
      'explain',
      '-u',
      name,
      '-p',
      PASSWORD,
    ]);
    expect(stdout + stderr).toContain('would now set one up');
  });

  test('a wrong password is offered no key', async () => {
    const name = await newUser(site);
    expect(await site.tryAll([name, 'wrong'], ['nobody', PASSWORD])).toEqual(['800', '800']);
  });

  test('a disabled token, or a factor of another kind, is not joined by a new one', async () => {
    const [disabled, gridded] = [await newUser(site, { token: true }), await newUser(site)];
    await new Tokens(site.jurisdiction).setEnabled(await accountOf(site, disabled), false);
    await new Grids(site.jurisdiction).issue(await accountOf(site, gridded), 10, 10);
    expect(linkIn(await start(site, disabled))).toBeUndefined();
    expect((await start(site, gridded)).text).toContain('800 Authentication failed');
  });

  test.each<[string, (name: string) => Promise<unknown>]>([
    ['a token', (name) => giveToken(site.jurisdiction, name, { mode: 'hotp' })],
    [
      'a grid',
      async (name) => new Grids(site.jurisdiction).issue(await accountOf(site, name), 10, 10),
    ],
    ['a new password', (name) => site.accounts.setPassword(name, 'another good password')],
  ])('nothing is stored if the account gets %s meanwhile', async (_, change) => {
    const name = await newUser(site);
    const asked = await start(site, name);
    await change(name);
    const before = await tokenOf(site, name);
    const { status, cookie } = await confirm(site, asked);
    expect([status, cookie, await tokenOf(site, name)]).toEqual([403, '', before]);
  });

  test('of two enrolments at once, one wins', async () => {
    const name = await newUser(site);
    const both = [await start(site, name), await start(site, name)];
    const replies = await Promise.all(both.map((asked) => confirm(site, asked)));
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 403]);
  });

  test('TOKEN_REQUIRES_PIN asks for a PIN too', async () => {
    const strict = await startSite(
      `TOKEN_REQUIRES_PIN "yes"\n${PASSWD}${secondFactor('token', 'enrol')}`,
    );
    const name = await newUser(strict);
    const pins = (AUTH_PROMPT_VAR2: string, AUTH_PROMPT_VAR3: string) => ({
      AUTH_PROMPT_VAR2,
      AUTH_PROMPT_VAR3,
    });
    const differ = await confirm(strict, await start(strict, name), pins('4711', '4712'));
    expect(differ.text).toContain('The two PINs differ.');
    const empty = await confirm(strict, differ);
    expect(empty.cookie).toBe('');
    await confirm(strict, empty, pins('4711', '4711'));
    expect((await tokenOf(strict, name))?.pin).toBeDefined();
  });

  test.each([
    [secondFactor('grid', 'enrol'), 'enrol needs second_factor, URL "token"'],
    [secondFactor('token', 'enrol') + secondFactor('grid'), 'come before the others'],
    [
      secondFactor('token', 'on_demand').replace('second_factor', ''),
      'on_demand needs second_factor',
    ],
  ])('a clause that cannot work is reported: %#', async (clauses, message) => {
    await expect(startSite(PASSWD + clauses)).rejects.toThrow(message);
  });
});

describe('several second factors', () => {
  async function withBoth(flags: string) {
    const site = await startSite(
      PASSWD + secondFactor('grid', flags) + secondFactor('token', flags),
    );
    const name = await newUser(site, { token: true });
    await new Grids(site.jurisdiction).issue(await accountOf(site, name), 10, 10);
    return { site, name };
  }

  test('the user chooses one of those that not everybody has', async () => {
    const { site, name } = await withBoth('if_enrolled');
    const grid = await start(site, name, { FORMAT: undefined });
    expect(grid.text).toMatch(/the cells[^]*value="token">Use a one-time code/);
    const code = await postForm(site, grid, { AUTH_FACTOR: 'token' });
    expect(code.text).toMatch(/One-time code[^]*Use your grid/);
    expect(
      await site.who((await postForm(site, code, { AUTH_PROMPT_VAR1: CODES[0] })).cookie),
    ).toBe(`HQ:${name}`);
    const chosen = await start(site, name, { AUTH_FACTOR: 'token' });
    expect((await answer(site, chosen, CODES[1])).status).toBe(200);
    for (const AUTH_FACTOR of ['password', 'none']) {
      const { json, cookie } = await answer(site, await start(site, name), '', { AUTH_FACTOR });
      expect([json.prompts.prompt[0].label, cookie]).toEqual([
        expect.stringContaining('cells'),
        '',
      ]);
    }
  });

  test('those that everybody must give cannot be chosen away', async () => {
    const { site, name } = await withBoth('');
    const asked = await start(site, name, { AUTH_FACTOR: 'token' });
    expect((await answer(site, asked, CODES[0], { AUTH_FACTOR: 'token' })).status).toBe(403);
  });
});

describe('a mistyped code', async () => {
  const site = await startSite(PASSWD + secondFactor('token'));
  const mistype = (on: TestSite, page) => postForm(on, page, { AUTH_PROMPT_VAR1: '000000' });
  const asksAgain = ({ text }) => text.includes('AUTH_TRANSID');

  test('is asked again in a browser, and the destination is kept', async () => {
    const name = await newUser(site, { token: true });
    const again = await mistype(
      site,
      await start(site, name, { FORMAT: undefined, DACS_AUTH_SUCCESS_HANDLER: '/there' }),
    );
    expect([again.status, again.cookie]).toEqual([403, '']);
    expect(again.text).toContain('role="alert">That did not work');
    expect(site.lines).toContainEqual(
      expect.objectContaining({ audit: 'sign-in-failed', username: name }),
    );
    expect((await postForm(site, again, { AUTH_PROMPT_VAR1: CODES[0] })).location).toBe('/there');
  });

  test('three times at most, and never for a program', async () => {
    const name = await newUser(site, { token: true });
    let page = await start(site, name, { FORMAT: undefined });
    const asked: boolean[] = [];
    for (let tries = 0; tries < 4; tries++)
      asked.push(asksAgain((page = await mistype(site, page))));
    expect(asked).toEqual([true, true, true, false]);
    expect(
      (await answer(site, await start(site, name), '000000')).json.common_status.message,
    ).toMatch(/^800/);
  });

  test('does not show whether a password before it was right', async () => {
    const both = await startSite(PASSWD + secondFactor('token').replace(/FLAGS.*/, ''));
    const name = await newUser(both, { token: true });
    const again = await mistype(
      both,
      await start(both, name, { FORMAT: undefined, PASSWORD: 'wrong' }),
    );
    const last = await postForm(both, again, { AUTH_PROMPT_VAR1: CODES[0] });
    expect([asksAgain(again), last.status, last.cookie]).toEqual([true, 403, '']);
  });
});
