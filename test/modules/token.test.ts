import { readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { Accounts } from '../../src/accounts/passwords.js';
import { Tokens } from '../../src/accounts/tokens/tokens.js';
import { startEitherWay, WAYS } from '../support/both-ways.js';
import { webService } from '../support/http.js';
import { serve } from '../support/processes.js';
import { auth, example, load, makeHome, PASSWD, PASSWORD, startSite } from '../support/site.js';
import { CODES, giveToken, hotp, KEY, three, tokenClause } from '../support/tokens.js';

async function start(lines: string, draft: any, way = 'built in', frozen?: number) {
  const site = await startEitherWay(
    way,
    lines.includes('<Auth') ? lines : `${lines}\n${tokenClause()}`,
  );
  // Before the token is made, which ends every sign-in that began earlier.
  site.clock.frozen = frozen && frozen - 1;
  const tokens = new Tokens(site.module.jurisdiction);
  await giveToken(tokens.jurisdiction, 'ada', {
    ...draft,
    pin: await tokens.pinHash(draft.pin ?? ''),
  });
  /** Tries each in turn, and gives a + for a success and a - for an 800. */
  const tries = async (...attempts: (string | [string, string])[]) => {
    let marks = '';
    for (const [PASSWORD, AUXILIARY] of attempts.map((each) => [each].flat())) {
      const result = await site.signIn({ USERNAME: 'ada', PASSWORD, AUXILIARY });
      marks += { 'HQ:ada': '+', 800: '-' }[result] ?? result;
    }
    return marks;
  };
  return { ...site, tokens, tries };
}

describe.each(WAYS)('%s', (way) => {
  test('a counter accepts each code once, within its window', async () => {
    const { tries, signIn } = await start('', { mode: 'hotp' }, way);
    expect(await tries(CODES[4], CODES[3], CODES[3], CODES[0], '', CODES[4])).toBe('-+---+');
    expect([
      await signIn({ USERNAME: 'bob', PASSWORD: CODES[5] }),
      await signIn({ USERNAME: 'ADA', PASSWORD: CODES[5] }),
    ]).toEqual(['800', '800']);
  });

  test('a wrong PIN spends nothing, and leading zeros count', async () => {
    const { tries } = await start('', { mode: 'hotp', pin: '0042', next: 36 }, way);
    expect(hotp(36)).toBe('003784');
    expect(
      await tries('003784', ['003784', '42'], ['3784', '0042'], ['003784', '0042'], three(100), [
        three(100),
        '0042',
      ]),
    ).toBe('---+-+');
  });
});

test('a window of 0 means 0, and the option beats the directive', async () => {
  expect(
    await (await start('TOKEN_HOTP_ACCEPT_WINDOW 0', { mode: 'hotp' })).tries(CODES[1], CODES[0]),
  ).toBe('-+');
  expect(
    await (
      await start(`TOKEN_HOTP_ACCEPT_WINDOW 9\n${tokenClause('OPTION "ACCEPT_WINDOW=0"')}`, {
        mode: 'hotp',
        window: 9,
      })
    ).tries(CODES[1], CODES[0]),
  ).toBe('-+');
});

test('three codes in a row resynchronise, forwards only', async () => {
  const { tries } = await start('', { mode: 'hotp' });
  expect(
    await tries(
      three(501),
      [50, 52, 53].map((n) => hotp(n)).join(),
      `${hotp(50)},${hotp(51)}`,
      three(50),
      three(50),
      three(10),
      hotp(52),
      hotp(53),
    ),
  ).toBe('---+---+');
});

test('a clock may be one step off, or more once it is resynchronised', async () => {
  const { tries, clock } = await start('', { mode: 'totp' }, 'built in', 30_000 * 1000);
  clock.frozen = 30_000 * 1000;
  expect(await tries(hotp(998), hotp(1002), hotp(999), hotp(999), hotp(1001), hotp(1000))).toBe(
    '--+-+-',
  );
  expect(await tries(three(990), three(1251), three(1098))).toBe('--+');
  clock.ahead = 60_000;
  expect(await tries(hotp(1002), hotp(1102))).toBe('-+');
});

test('with TOKEN_REQUIRES_PIN a token without one is refused, and its code sets the first', async () => {
  const { home } = await start('', { mode: 'hotp' });
  const site = await startSite(`TOKEN_REQUIRES_PIN "yes"\n${tokenClause()}`, { home });
  expect(await site.signIn({ USERNAME: 'ada', PASSWORD: CODES[0] })).toBe('800');
  await site.post('dacs_token', {
    OPERATION: 'SET_PIN',
    MODE: 'counter',
    USERNAME: 'ada',
    PASSWORD: CODES[0],
    NEW_PIN: '0001',
    CONFIRM_NEW_PIN: '0001',
  });
  expect(await site.signIn({ USERNAME: 'ada', PASSWORD: CODES[1], AUXILIARY: '0001' })).toBe(
    'HQ:ada',
  );
});

test('secrets are encrypted and PINs hashed, in the store of their mode', async () => {
  const { home, tries } = await start('VFS "[auth_hotp_token]dacs-kwv-fs:hotp"', {
    mode: 'hotp',
    pin: 'pin-4711',
  });
  const stored = readFileSync(join(home, 'hotp'), 'utf8');
  expect(stored).toMatch(/^ada:.*\$argon2id\$/);
  for (const secret of [
    'pin-4711',
    KEY.toString(),
    KEY.toString('hex'),
    KEY.toString('base64').slice(0, 20),
  ])
    expect(stored).not.toContain(secret);
  expect(statSync(join(home, 'auth_token_keys')).mode & 0o077).toBe(0);
  rmSync(join(home, 'auth_token_keys'));
  expect(await tries([CODES[0], 'pin-4711'])).toBe('802');
});

test.each(['dacs-sqlite', 'dacs-kwv-fs'])(
  'on %s, one code sent 50 times to two processes signs in once, and stays spent',
  async (scheme) => {
    const home = makeHome(`VFS "[auth_token]${scheme}:tokens"\n${tokenClause()}`);
    await giveToken(load(home).jurisdictions[0], 'ada', { mode: 'hotp' });
    const servers = [await serve(home), await serve(home)];
    const args = { USERNAME: 'ada', PASSWORD: CODES[0] };
    const results = await Promise.all(
      Array.from({ length: 50 }, (_, n) => servers[n % 2].signIn(args)),
    );
    expect(results.sort()).toEqual([...Array(49).fill('800'), 'HQ:ada']);
    await Promise.all(servers.map((server) => server.stop('SIGKILL')));
    const again = await serve(home);
    expect([await again.signIn(args), await again.signIn({ ...args, PASSWORD: CODES[1] })]).toEqual(
      ['800', 'HQ:ada'],
    );
  },
);

describe('a password and a code', () => {
  async function twoFactor(body: string) {
    const site = await startSite(body, { users: ['ada', 'bob'] });
    // As an earlier release could, even with nocase.
    await new Accounts(site.jurisdiction.store('passwds')).add('Ada', PASSWORD);
    const tokens = new Tokens(site.jurisdiction);
    await giveToken(tokens.jurisdiction, 'ada', { mode: 'hotp' });
    const signIn = (USERNAME: string, AUXILIARY: string, password = PASSWORD) =>
      site.signIn({ USERNAME, PASSWORD: password, AUXILIARY });
    return { ...site, tokens, signIn, answer: site.signIn };
  }

  test.each([
    ['everyone', '800'],
    ['enrolled', 'HQ:bob'],
  ])('from %s', async (who, unenrolled) => {
    const { signIn, tokens } = await twoFactor(example(`two-factor-${who}`));
    expect([
      await signIn('ada', CODES[0], 'wrong'),
      await signIn('ada', '000000'),
      await signIn('Ada', CODES[0]),
      await signIn('ada', CODES[0]),
    ]).toEqual(['800', '800', '800', 'HQ:ada']);
    expect([await signIn('bob', CODES[1]), await signIn('bob', CODES[1], 'wrong')]).toEqual([
      unenrolled,
      '800',
    ]);
    await tokens.setEnabled(await Account.of(tokens.jurisdiction, 'ada'), false);
    expect(await signIn('ada', CODES[1])).toBe('800');
  });

  test("keep the first clause's lifetime", async () => {
    const site = await twoFactor(
      example('two-factor-everyone', [
        'URL "passwd"',
        'URL "passwd"\nCREDENTIALS_LIFETIME_SECS 60',
      ]),
    );
    const cookie = await site.cookieFor('ada', { AUXILIARY: CODES[0] });
    site.clock.ahead = 60_000;
    expect(await site.who(cookie)).toBe('');
  });

  test('in two steps, which cannot move to another user', async () => {
    const { post, answer, tokens, clock } = await twoFactor(example('two-factor-everyone'));
    await tokens.setPin(await Account.of(tokens.jurisdiction, 'ada'), '0042');
    const begin = async (USERNAME: string) =>
      (await post('dacs_authenticate', { USERNAME, PASSWORD })).json.prompts;
    const [own, late, other] = [await begin('ada'), await begin('ada'), await begin('bob')];
    expect(own.prompt.map(({ label }) => label)).toEqual(['One-time code', 'PIN']);
    const finish = ({ transid }, code: string) =>
      answer({
        AUTH_TRANSID: transid,
        USERNAME: 'ada',
        AUTH_PROMPT_VAR1: code,
        AUTH_PROMPT_VAR2: '0042',
      });
    expect([
      await finish(other, CODES[0]),
      await finish(own, CODES[0]),
      await finish(own, CODES[1]),
    ]).toEqual(['800', 'HQ:ada', '800']);
    clock.ahead = 300_000;
    expect(await finish(late, CODES[1])).toBe('800');
  });

  test.each([
    ['case', '800'],
    ['nocase', 'HQ:ADA'],
  ])('with NAME_COMPARE %s, no spelling avoids the code', async (compare, result) => {
    const lenient = await webService(() => '');
    const { signIn } = await twoFactor(
      example(
        'two-factor-enrolled',
        ['URL "passwd"', `URL "http"\nOPTION "AUTH_URL=${lenient.url}"`],
        ['<Default>', `<Default>\nNAME_COMPARE "${compare}"`],
      ),
    );
    expect([await signIn('ADA', '000000'), await signIn('ADA', CODES[0])]).toEqual(['800', result]);
  });

  const second = (control: string, flags: string, url = 'token') =>
    auth('b', `URL "${url}"`, 'STYLE "prompted"', `CONTROL "${control}"`, `FLAGS "${flags}"`);

  test.each([
    [PASSWD + second('sufficient', 'second_factor'), 'needs CONTROL'],
    [second('required', 'second_factor if_enrolled'), 'must follow a first'],
    [PASSWD + second('required', 'if_enrolled'), 'needs second_factor'],
    [
      PASSWD + second('required', 'second_factor if_enrolled', 'https://a.example.com/m'),
      'built-in module',
    ],
    [PASSWD + second('required', 'second_factor') + tokenClause(), 'come last'],
  ])('a stack that would not enforce it does not load (%#)', async (body, message) => {
    await expect(startSite(body)).rejects.toThrow(message);
  });
});
