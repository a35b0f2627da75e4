import { describe, expect, test } from 'vitest';
import { hashPassword } from '../../src/accounts/hashes/hashes.js';
import type { Args } from '../support/http.js';
import { auth, conf, PASSWD, PASSWORD, roles, startSite } from '../support/site.js';
import { CODES, giveToken } from '../support/tokens.js';

const ENOUGH = PASSWD.replace('required', 'sufficient');
const expr = (source: string, ...more: string[]) =>
  auth('expr', 'STYLE "expr"', 'CONTROL "sufficient"', `EXPR '${source}'`, ...more);
const passwd = (...more: string[]) =>
  auth('other', 'URL "passwd"', 'STYLE "password"', 'CONTROL "sufficient"', ...more);
const asking = (user: string, secret = '${Args::PASSWORD}', flags = '-m passwd pass required') =>
  `dacsauth("${flags} -u", ${user}, "-p", ${secret})`;
const token = (style: string, ...more: string[]) =>
  auth('token', 'URL "token"', `STYLE "${style}"`, ...more);

async function start(body: string) {
  const site = await startSite(
    conf(`TRUSTED_PROXY "127.0.0.1"\n${body}`).replace('AUTH_THROTTLE "off"', ''),
    { users: ['ada'], files: { hash: await hashPassword('sesame') } },
  );
  await site.accounts.add('x-ada', 'sesame');
  await giveToken(site.jurisdiction, 'ada', { mode: 'hotp' });
  const send = (args: Args, address = '192.0.2.1') =>
    site.post(
      'dacs_authenticate',
      { USERNAME: 'ada', ...args },
      { headers: { 'x-forwarded-for': address } },
    );
  /** The statuses of several tries, one after another. */
  const statuses = async (...tries: Args[]) => {
    const found: number[] = [];
    for (const args of tries) found.push((await send(args)).status);
    return found.join(' ');
  };
  return { ...site, send, statuses };
}

const times = <T>(count: number, each: T) => Array<T>(count).fill(each);
const WRONG = { PASSWORD: 'wrong' };
const RIGHT = { PASSWORD: 'sesame' };

const SECOND_CHANCES = {
  'a comparison': expr('${Args::PASSWORD} eq "sesame" ? "visitor" : ""'),
  'a comparison of a copy': expr(
    '${p} ne "SESAME" ? "" : ${Args::USERNAME}',
    `INIT* '\${p} = strtoupper(\${Args::PASSWORD})'`,
  ),
  'a PREDICATE': expr('"visitor"', `PREDICATE '\${Options::PASSWORD} eq "sesame"'`),
  'password(check)': expr('password(check, ${Args::PASSWORD}, get("hash")) ? "visitor" : ""'),
  'dacsauth()': expr(`${asking('"x-" . ${Args::USERNAME}')} ? "visitor" : ""`),
  'a new name': passwd(`OPTION* '"USERNAME=x-" . \${Args::USERNAME}'`),
  'a new name and a part of the password': passwd(
    `INIT* 'setvar(split, Part, \${Args::PASSWORD} . "/", "/")'`,
    'OPTION "USERNAME=x-ada"',
    `OPTION* '"PASSWORD=" . \${Part::0}'`,
  ),
  'a new name and a computed password': passwd(
    `OPTION* '"USERNAME=x-" . \${Args::USERNAME}'`,
    `OPTION* '"PASSWORD=" . strtolower(\${Args::PASSWORD})'`,
  ),
};

describe.each(Object.entries(SECOND_CHANCES))('a second clause with %s', (_, clause) => {
  test('never blocks a right secret, and still counts wrong ones', async () => {
    const { statuses } = await start(ENOUGH + clause);
    expect(await statuses(...times(7, RIGHT))).toBe(times(7, 200).join(' '));
    expect(await statuses(...times(6, WRONG))).toBe('403 403 403 403 403 429');
  });
});

test('a password that nobody has sent is no wrong guess', async () => {
  const { statuses } = await start(ENOUGH + expr('${Args::AUXILIARY} eq "pass" ? "visitor" : ""'));
  expect(await statuses(...times(7, { AUXILIARY: 'pass' }))).toBe(times(7, 200).join(' '));
});

test.each([
  ['in the same EXPR', expr('${Args::PASSWORD} eq "sesame" ? "ada" : "guest"')],
  ['that wants any password', ENOUGH + expr('${Args::PASSWORD} ne "" ? "guest" : ""')],
  ['that wants it twice', ENOUGH + expr('${Args::PASSWORD} eq ${Args::AGAIN} ? "guest" : ""')],
  ['with a fixed password', ENOUGH + passwd('OPTION "USERNAME=x-ada"', 'OPTION "PASSWORD=sesame"')],
  [
    'inside dacsauth()',
    expr(
      `${asking('${Args::USERNAME}', undefined, '-m passwd pass suff -m expr expr suff -expr 7')} ? "guest" : ""`,
    ),
  ],
  [
    "with the guesser's own secret",
    ENOUGH + expr(`${asking('"x-ada"', '${Args::AUXILIARY}')} ? "x-ada" : ""`),
  ],
])('a fall-back %s hides no wrong guess', async (_, body) => {
  const { statuses } = await start(body);
  expect(await statuses(...times(6, { ...WRONG, AGAIN: 'wrong', AUXILIARY: 'sesame' }))).toBe(
    '200 200 200 200 200 429',
  );
});

test('a right password hides no guess at another secret', async () => {
  const { statuses } = await start(
    PASSWD + roles('r', `EXPR '${asking('"x-ada"', '${Args::AUXILIARY}')} ? "admin" : ""'`),
  );
  expect(await statuses(...times(6, { PASSWORD, AUXILIARY: 'wrong' }))).toBe(
    '200 200 200 200 200 429',
  );
});

test.each([
  ['a new name', 429],
  ['dacsauth()', 429],
  ['a comparison', 429],
  ['a comparison of a copy', 403],
])("after %s, only the typed name's own secret clears its count", async (kind, last) => {
  const { statuses } = await start(ENOUGH + SECOND_CHANCES[kind]);
  expect(await statuses(...times(4, WRONG), RIGHT, WRONG, WRONG)).toBe(
    `403 403 403 403 200 403 ${last}`,
  );
});

test('a guess counts though a later clause is blocked', async () => {
  const { send, statuses } = await start(ENOUGH + token('password', 'CONTROL "sufficient"'));
  for (let n = 0; n < 5; n++) await send(WRONG, `198.51.100.${n}`);
  expect(await statuses(...times(5, WRONG), { PASSWORD })).toBe(times(6, 429).join(' '));
});

test("a second factor does not clear the count of a name that is not its user's", async () => {
  const site = await start(
    PASSWD.replace('required', 'optional') +
      passwd('OPTION "USERNAME=ada"').replace('sufficient', 'optional') +
      token('prompted', 'CONTROL "required"', 'FLAGS "second_factor"'),
  );
  const guess = { USERNAME: 'x-ada', ...WRONG };
  const own = { USERNAME: 'x-ada', PASSWORD, AUXILIARY: CODES[0] };
  expect(await site.statuses(...times(4, guess), own, guess, guess)).toBe(
    '403 403 403 403 200 403 429',
  );
});

describe('after a required clause has failed', () => {
  const code = { AUXILIARY: CODES[0] };

  test.each([
    token('password', 'CONTROL "required"', `OPTION* '"PASSWORD=" . \${Args::AUXILIARY}'`),
    expr(`${asking('"ada"', '${Args::AUXILIARY}', '-m token pass required')} ? "ada" : ""`),
  ])('a code is neither spent nor counted (%#)', async (clause) => {
    const { send } = await start(PASSWD + clause);
    for (let n = 0; n < 7; n++) {
      const args = { ...WRONG, AUXILIARY: n === 0 ? CODES[0] : '000000' };
      expect((await send(args, `198.51.100.${n}`)).status).toBe(403);
    }
    expect((await send({ PASSWORD, ...code })).status).toBe(200);
  });

  test('the code is still asked for, but not tried', async () => {
    const { send } = await start(PASSWD + token('prompted', 'CONTROL "required"'));
    const inTwoSteps = async (password: string, answer: string, address: string) => {
      const { transid } = (await send({ PASSWORD: password }, address)).json.prompts;
      return (await send({ AUTH_TRANSID: transid, AUTH_PROMPT_VAR1: answer }, address)).status;
    };
    for (let n = 0; n < 7; n++)
      expect(await inTwoSteps('wrong', n ? '000000' : CODES[0], `198.51.100.${n}`)).toBe(403);
    expect(await inTwoSteps(PASSWORD, CODES[0], '192.0.2.1')).toBe(200);
  });
});
