import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { Tokens } from '../../src/accounts/tokens/tokens.js';
import { federationKeys } from '../../src/credentials/keys.js';
import { unseal } from '../../src/credentials/seal.js';
import { askAbout, PROXIED, rule } from '../support/access.js';
import { webService, type Args } from '../support/http.js';
import { auth, PASSWD, PASSWORD, roles, startSite, type TestSite } from '../support/site.js';
import { CODES, giveToken } from '../support/tokens.js';

const second = (...more: string[]) =>
  auth('code', 'URL "token"', 'STYLE "prompted"', 'CONTROL "required"', ...more);
const SECOND = second('FLAGS "second_factor"');
const first = (source: string) =>
  auth('first', 'STYLE "expr"', 'CONTROL "required"', `EXPR '${source}; "ada"'`);

async function start(body: string, files = {}) {
  const site = await startSite(body, { users: ['ada'], files });
  await giveToken(site.jurisdiction, 'ada', { mode: 'hotp' });
  return site;
}

/** Signs in, and answers a prompt if there is one. */
async function converse(site: TestSite, args: Args = {}) {
  const { json } = await site.post('dacs_authenticate', { USERNAME: 'ada', PASSWORD, ...args });
  if (!json.prompts) return json.common_status?.message.slice(0, 3) ?? 'no prompt';
  const answer = { AUTH_TRANSID: json.prompts.transid, AUTH_PROMPT_VAR1: CODES[0] };
  return `prompt, ${await site.signIn(answer)}`;
}

const waiting = async ({ jurisdiction }: TestSite) =>
  (await jurisdiction.store('state').keys()).filter((key) => /^(transaction|tgma)\//.test(key));

describe('variables', () => {
  const VALUES = [
    '7',
    '-9007199254740993',
    '0.0',
    '2.5',
    '"007"',
    '"0.0"',
    '""',
    '"zoë"',
    'undef()',
    'decode(hex, "00ff80")',
    'vfs(list, passwds)',
    'dacsauth("-m expr expr required -expr 7")',
    'dacsauth("-m expr expr required -expr 0")',
  ];
  const NAMES = ['a', 'b', 'Auth::c', 'Mine::d', 'Conf::e', 'DACS::METHOD'];
  const variable = fc.constantFrom(...NAMES).map((name) => `\${${name}}`);
  const assignment = fc.oneof(
    fc.tuple(variable, fc.constantFrom(...VALUES)).map(([to, value]) => `${to} = ${value}`),
    fc.constant('setvar(split, Mine, "x,y", ",")'),
    fc.constant('${n} = ${n:?0} + 1'),
  );
  const steps = fc.array(assignment, { minLength: 1, maxLength: 8 }).map((all) => all.join('; '));
  // Between them these tell every type from every other, by their values or by their errors.
  const probes = [...NAMES, 'n', 'Mine::1'].flatMap((name) =>
    ['encode(hex, @)', '@ ? 1 : 2', '@ / 2', '@ eq "7"', '@[0]', '@["identity"]'].map(
      (probe) => `"p" . encode(hex, "" . (${probe.replace('@', () => `\${${name}}`)}))`,
    ),
  );
  const PROBES = probes.map((probe, n) => roles(`r${n}`, `EXPR '"r${n}" . ${probe}'`)).join('');

  test('a stack gives the same result with a prompt in the middle as without', async () => {
    const { url } = await webService((args) =>
      args.get('AUXILIARY') || args.has('AUTH_TRANSID')
        ? '<auth_reply><ok username="ada"/></auth_reply>'
        : '<auth_reply><prompts transid="t"><prompt type="text" varname="AUTH_PROMPT_VAR1"/></prompts></auth_reply>',
    );
    await fc.assert(
      fc.asyncProperty(steps, steps, async (before, during) => {
        const middle = [`URL "${url}"`, 'STYLE "prompted"', 'CONTROL "required"'];
        const site = await start(
          first(before) + auth('middle', ...middle, `INIT* '${during}'`) + PROBES,
        );
        const direct = await site.signIn({ USERNAME: 'ada', AUXILIARY: 'known' });
        expect(direct).toMatch(/^HQ:ada r/);
        expect(await converse(site)).toBe(`prompt, ${direct}`);
      }),
      { seed: 1, numRuns: 25 },
    );
  }, 60_000);

  test("the first factor's password is not kept, nor setvar()'s copy of it", async () => {
    const site = await start(PASSWD + first('setvar(copy, Mine, Args)') + SECOND);
    await site.post('dacs_authenticate', { USERNAME: 'ada', PASSWORD, COLOUR: 'green' });
    const [key] = await waiting(site);
    const { sealed } = JSON.parse((await site.jurisdiction.store('state').get(key))!);
    const kept = unseal(await federationKeys(site.jurisdiction), 'transaction', sealed);
    expect(kept).toContain('Mine');
    expect(kept).not.toContain(PASSWORD);
  });

  test('have a limit', async () => {
    const site = await start(first('${big} = get("big")') + SECOND, { big: 'x'.repeat(70_000) });
    expect([await converse(site), await waiting(site)]).toEqual(['802', []]);
    expect(site.log()).toContain('over the limit of 64 KiB');
  });
});

describe('a revoked user', () => {
  const STAFF = roles('r', `EXPR '"staff"'`);

  test.each([
    ['revoke user(":ada")', '800'],
    ['disable ${Auth::DACS_USERNAME} eq "ada" and strftime("%Y") > 2000', '800'],
    ['disable user("%:temp") or user(":" . "ada")', '800'],
    ['disable user("auth") and not dacs_admin()', '800'],
    ['revoke user("%:staff")', 'prompt, 800'],
    ['revoke user(":bob")', 'prompt, HQ:ada staff'],
    ['revoke user(":ada") and not user("%:staff")', 'prompt, HQ:ada staff'],
    ['disable ${Auth::CURRENT_ROLES:z}', 'prompt, HQ:ada staff'],
  ])('under "%s" gets %s', async (line, result) => {
    const site = await start(PASSWD + SECOND + STAFF, { 'acls/revocations': line });
    expect(await converse(site)).toBe(result);
  });

  test.each([
    ['required', SECOND, '800'],
    ['requisite', second(), '800'],
    ['required', second(), 'prompt, 800'],
  ])('after a %s password gets what a wrong one gets (%#)', async (control, next, result) => {
    const site = await start(PASSWD.replace('required', control) + next, {
      'acls/revocations': 'revoke user(":ada")',
    });
    expect([await converse(site), await converse(site, { PASSWORD: 'wrong' })]).toEqual([
      result,
      result,
    ]);
    expect(
      (await new Tokens(site.jurisdiction).find(await Account.of(site.jurisdiction, 'ada')))?.next,
    ).toBe(0);
  });

  test('is not taken for someone whose name will yet change', async () => {
    const renaming = second('FLAGS "second_factor"', `EXIT* '\${Auth::CURRENT_USERNAME} = "bob"'`);
    const site = await start(PASSWD + renaming, { 'acls/revocations': 'disable not user(":bob")' });
    expect(await converse(site)).toBe('prompt, HQ:bob');
  });
});

test.each([
  ['disable strftime("%Y") eq "1999"', 'no prompt'],
  ['disable user(":100%")', 'no prompt'],
  ['disable user("\\x25:temp")', '802'],
  ['disable user(get("banned"))', '802'],
  ['disable ${Auth::CURRENT_ROLES} eq "temp"', '802'],
])('with a Roles clause that fails, "%s" gives %s', async (line, result) => {
  const site = await start(PASSWD + roles('r', `EXPR '\${undefined}'`), {
    'acls/revocations': line,
    banned: '%:temp',
  });
  expect(await converse(site)).toBe(result);
});

describe('a caller that cannot answer leaves nothing waiting', () => {
  const TGMA = auth('tgma', 'URL "tgma"', 'STYLE "tgma"', 'CONTROL "required"');
  const PASSKEY = auth(
    'key',
    'URL "passkey"',
    'STYLE "passkey"',
    'CONTROL "required"',
    'FLAGS "second_factor"',
  );

  test.each([SECOND, TGMA, PASSKEY])('HTTP Basic (%#)', async (next) => {
    const site = await start(
      `${PROXIED}HTTP_AUTH_ENABLE "yes"\nHTTP_AUTH "Basic Area /app"\n${PASSWD}${next}`,
      { 'acls/acl-all.0': rule('/*', 'user("auth")') },
    );
    const authorization = `Basic ${btoa(`ada:${PASSWORD}`)}`;
    const { status } = await askAbout(site, '/app', '', { authorization });
    expect([status, await waiting(site)]).toEqual([401, []]);
  });

  test('dacsauth()', async () => {
    const site = await start(first('dacsauth("-m tgma tgma required -u ada")'));
    expect([await converse(site), await waiting(site)]).toEqual(['no prompt', []]);
  });
});
