import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { signIn } from '../../src/auth/sign-in.js';
import { localCaller } from '../../src/cli/plumbing/local-caller.js';
import { basic, bearer, keyFor } from '../support/api-keys.js';
import { at, homes } from '../support/homes.js';
import { changeOwn, startSignIn } from '../support/new-password.js';
import { hiddenIn, postForm, secondFactor } from '../support/second-factors.js';
import {
  entry,
  LDAP_PASSWORD as OLD,
  READER_PASSWORD,
  ROOT,
  startSlapd,
} from '../support/servers/slapd.js';
import { startSmtp } from '../support/servers/smtp.js';
import { auth, PASSWORD, startSite } from '../support/site.js';
import { CODES, giveToken } from '../support/tokens.js';

const NEW = ' "new" <pä$$>&\\ 🔑 ';
const ASKED = 'New password';
const CHANGED = /has a new password/;
const policy = (name: string, ...rules: string[]) =>
  [
    `dn: cn=${name},${ROOT}\nobjectClass: device\nobjectClass: pwdPolicy\npwdAttribute: userPassword`,
    'pwdCheckQuality: 2\npwdMinLength: 9\npwdInHistory: 3\npwdMustChange: TRUE\npwdMaxAge: 86400',
    ...rules,
  ].join('\n');
const EXPIRED = 'pwdChangedTime: 20200101000000Z';
const STATES = {
  valid: [],
  reset: ['pwdReset: TRUE'],
  expired: [EXPIRED],
  grace: [EXPIRED, `pwdPolicySubentry: cn=grace,${ROOT}`],
};
const numbered = Object.entries(STATES).flatMap(([state, lines]) =>
  Array.from({ length: 16 }, (_, n) => entry(`uid=${state}${n}`, 'cn: x', ...lines)),
);
const slapd = await startSlapd('256', {
  entries: [
    policy('usual'),
    policy('grace', 'pwdGraceAuthNLimit: 3'),
    entry('cn=Roe\\, Zoë (ext)', 'uid: zoë+x', 'mail: zoe@example.com', EXPIRED),
    entry('uid=watcher', 'cn: x'),
    entry('uid=told', 'cn: x', 'mail: told@example.com'),
    ...numbered,
  ],
  passwordAccess: `by self write by dn.exact="cn=reader,${ROOT}" =wx`,
  access: ['overlay ppolicy', `ppolicy_default cn=usual,${ROOT}`],
});
const counts = new Map<string, number>();
/** A user whom no other test has had. */
function fresh(state: keyof typeof STATES) {
  counts.set(state, (counts.get(state) ?? -1) + 1);
  return `${state}${counts.get(state)}`;
}

const clause = (...lines: string[]) =>
  auth('ldap', 'URL "ldap"', 'STYLE "password"', 'CONTROL "requisite"', ...lines);
const indirect = (...more: string[]) =>
  clause(
    'LDAP_BIND_METHOD "indirect"',
    `LDAP_ADMIN_URL "${slapd.url}/cn=reader,${ROOT}"`,
    'LDAP_ADMIN_PASSWORD get("reader")',
    `LDAP_SEARCH_ROOT_DN "${ROOT}"`,
    `LDAP_SEARCH_FILTER* '"(|(uid=\${Args::USERNAME})(mail=\${Args::USERNAME}))"'`,
    ...more,
  );
const DIRECT = clause(
  'LDAP_BIND_METHOD "direct"',
  `LDAP_USERNAME_URL* '"${slapd.url}/uid=\${Args::USERNAME},${ROOT}"'`,
);
const start = (body: string, files = {}) =>
  startSite(body, { files: { reader: READER_PASSWORD, ...files } });
const site = await start(indirect());
const direct = await start(DIRECT);
const sessionOf = async (name: string, where = site) => ({
  cookie: await where.cookieFor(name, { PASSWORD: OLD }),
});

describe('on the account page', () => {
  test.each([
    ['indirect', site],
    ['direct', direct],
  ])('a change by the %s method ends every session, and is audited', async (_, where) => {
    const USERNAME = fresh('valid');
    const [own, other] = [await sessionOf(USERNAME, where), await sessionOf(USERNAME, where)];
    expect(hiddenIn((await where.get('/account', own)).text).DIRECTORY).toBe('1');
    expect(await changeOwn(where, own, 'not it', NEW)).toMatch(/^800.*current password is wrong/);
    expect(await changeOwn(where, own, OLD, 'short')).toMatch(/^801.*fails quality checking/);
    expect(await changeOwn(where, own, OLD, OLD)).toMatch(/^801.*not being changed|history/);
    expect(await where.who(other.cookie)).toBe(`HQ:${USERNAME}`);
    expect(await changeOwn(where, own, OLD, NEW)).toMatch(CHANGED);
    expect([await where.who(own.cookie), await where.who(other.cookie)]).toEqual(['', '']);
    expect(await where.tryAll([USERNAME, OLD], [USERNAME, NEW])).toEqual(['800', `HQ:${USERNAME}`]);
    expect(where.lines).toContainEqual(
      expect.objectContaining({ message: 'the account has a new password', username: USERNAME }),
    );
  });

  test("a notice goes to the entry's address, which the user cannot change here", async () => {
    const smtp = await startSmtp();
    const where = await start(smtp.directives + indirect());
    const own = await sessionOf('told', where);
    await where.accounts.add('told', PASSWORD);
    const args = { USERNAME: 'told', EMAIL: 'other@example.com' };
    expect((await where.post('profile', args, own)).status).toBe(403);
    await changeOwn(where, own, OLD, NEW, { DIRECTORY: '1' });
    expect((await smtp.take('told@example.com')).subject).toMatch(/password was changed/);
  });

  test('nobody but the owner, with a session and the password, changes it', async () => {
    const [USERNAME, boss] = [fresh('valid'), fresh('valid')];
    const ruled = await start(`ADMIN_IDENTITY "HQ:${boss}"\n${indirect()}`);
    const admin = await sessionOf(boss, ruled);
    const key = { headers: bearer(await keyFor(ruled, USERNAME)) };
    for (const who of [{}, key, admin])
      for (const DIRECTORY of ['', '1'])
        expect(await changeOwn(ruled, who, OLD, NEW, { USERNAME, DIRECTORY })).toMatch(/^80[01]/);
    expect(await changeOwn(ruled, admin, '', NEW, { USERNAME: boss })).toMatch(/^801.*PASSWORD/);
    const forged = { ...admin, headers: { 'sec-fetch-site': 'cross-site' } };
    expect(await changeOwn(ruled, forged, OLD, NEW)).toMatch(/^80[01]/);
    expect(await ruled.tryAll([USERNAME, OLD], [boss, OLD])).toEqual([
      `HQ:${USERNAME}`,
      `HQ:${boss}`,
    ]);
  });

  test('wrong current passwords are throttled with sign-ins, and poor new ones are not', async () => {
    const strict = await start(`AUTH_THROTTLE "on"\n${indirect()}`);
    const USERNAME = fresh('valid');
    const own = await sessionOf(USERNAME, strict);
    for (let n = 0; n < 6; n++) expect(await changeOwn(strict, own, OLD, 'short')).toMatch(/^801/);
    for (let n = 0; n < 5; n++) await changeOwn(strict, own, 'not it', NEW);
    expect(await changeOwn(strict, own, OLD, NEW)).toMatch(/too many failed tries/);
    expect((await startSignIn(strict, USERNAME, OLD)).said).toMatch(/too many failed tries/);
  });

  test('a local account of the same name keeps its own password', async () => {
    const local = auth('local', 'URL "passwd"', 'STYLE "password"', 'CONTROL "sufficient"');
    const both = await start(local + indirect());
    const USERNAME = fresh('valid');
    await both.accounts.add(USERNAME, PASSWORD);
    const byLocal = { cookie: await both.cookieFor(USERNAME) };
    expect(await changeOwn(both, byLocal, OLD, NEW, { DIRECTORY: '1' })).toMatch(/^800/);
    const own = await sessionOf(USERNAME, both);
    expect(await changeOwn(both, own, OLD, NEW)).toMatch(/^800/);
    expect(await changeOwn(both, own, OLD, NEW, { DIRECTORY: '1' })).toMatch(CHANGED);
    expect(await both.tryAll([USERNAME, PASSWORD], [USERNAME, NEW])).not.toContain('800');
  });

  test('a renamed user changes it, and the sessions end in every jurisdiction of the home', async () => {
    const body = indirect(`EXIT* '\${Auth::CURRENT_USERNAME} = "x-\${Auth::CURRENT_USERNAME}"'`);
    const two = await start(homes({ A: body, B: body }));
    const [a, b] = [at(two, 'A'), at(two, 'B')];
    const USERNAME = fresh('valid');
    const [own, other] = [await sessionOf(USERNAME, a), await sessionOf(USERNAME, b)];
    expect(await changeOwn(b, own, OLD, NEW)).toMatch(/^800/);
    expect(await changeOwn(a, own, OLD, NEW)).toMatch(CHANGED);
    expect(await b.who(other.cookie)).toBe('');
  });
});

describe('at a sign-in', () => {
  test.each([
    ['reset', 'indirect', site],
    ['reset', 'direct', direct],
    ['grace', 'indirect', site],
    ['grace', 'direct', direct],
    ['expired', 'indirect', site],
  ] as const)(
    'a password in the state %s is changed, by the %s method',
    async (state, _, where) => {
      const name = fresh(state);
      expect((await startSignIn(where, name, 'not it')).said).toMatch(/^800/);
      const asked = await startSignIn(where, name, OLD);
      expect(asked).toMatchObject({ said: ASKED, cookie: '' });
      const differing = await asked.answer(NEW, 'other');
      expect(differing.said).toMatch(/confirmation differ/);
      const poor = await differing.answer('short');
      expect(poor).toMatchObject({ said: expect.stringMatching(/fails quality/), cookie: '' });
      expect(await where.who((await poor.answer(NEW)).cookie)).toBe(`HQ:${name}`);
      expect((await poor.answer('yet another')).said).toMatch(/^800/);
      expect(await where.tryAll([name, OLD], [name, NEW])).toEqual(['800', `HQ:${name}`]);
    },
  );

  test('another process takes the answer, for an odd name, and no password is left readable', async () => {
    const second = await startSite(indirect(), { home: site.home });
    const asked = await startSignIn(site, 'zoe@example.com', OLD);
    const stored = readdirSync(site.home, { recursive: true, withFileTypes: true })
      .filter((each) => each.isFile())
      .map((each) => readFileSync(join(each.parentPath, each.name), 'utf8'));
    expect(stored.join()).toContain('transaction/');
    expect((await asked.answer(NEW, NEW, second)).said).toBe('zoë+x');
    expect(second.log()).toContain('chosen during a sign-in');
    for (const secret of [OLD, '<pä$$>'])
      expect(stored.join() + site.log() + second.log()).not.toContain(secret);
  });

  test('the page and the XML reply give the reason, and ask again', async () => {
    const args = { USERNAME: fresh('reset'), PASSWORD: OLD, DACS_BROWSER: '1' };
    const xml = await site.post('dacs_authenticate', { ...args, FORMAT: 'XML' });
    expect(xml.text).toContain('type="password" label="New password" varname="AUTH_PROMPT_VAR1"');
    const typed = (text: string) => ({ AUTH_PROMPT_VAR1: text, AUTH_PROMPT_VAR2: text });
    const page = await site.post('dacs_authenticate', { ...args, FORMAT: undefined });
    expect(page.text).toContain('autocomplete="new-password"');
    const again = await postForm(site, page, typed('short'));
    expect(again.text).toMatch(
      /role="alert">The directory refuses the new password: Password fails/,
    );
    expect(await site.who((await postForm(site, again, typed(NEW))).cookie)).toContain('reset');
  });

  test('a second factor is still demanded', async () => {
    const guarded = await start(
      'TOKEN_REQUIRES_PIN "no"\n' + indirect() + secondFactor('token', 'if_enrolled'),
    );
    const name = fresh('expired');
    await giveToken(guarded.jurisdiction, name, { mode: 'hotp' });
    const changed = await (await startSignIn(guarded, name, OLD)).answer(NEW);
    expect(changed).toMatchObject({ said: expect.stringMatching(/code/i), cookie: '' });
    expect((await changed.answer('000000')).cookie).toBe('');
    const own = await (await startSignIn(guarded, name, NEW)).answer(CODES[0]);
    expect(await changeOwn(guarded, { cookie: own.cookie }, NEW, 'a third one')).toMatch(CHANGED);
  });

  test('a revoked user gets no session, and no prompt if the name is known', async () => {
    const [known, unknown] = [fresh('reset'), fresh('reset')];
    const files = {
      'acls/revocations': `disable user("HQ:${known}")\ndisable user("HQ:${unknown}")\n`,
    };
    expect((await startSignIn(await start(indirect(), files), known, OLD)).said).toMatch(/^800/);
    const asked = await startSignIn(await start(DIRECT, files), unknown, OLD);
    expect(await asked.answer(NEW)).toMatchObject({
      said: expect.stringMatching(/^800.*password is changed, but/),
      cookie: '',
    });
  });

  test('a prompt is worthless once the password has been changed elsewhere', async () => {
    const name = fresh('expired');
    const [first, second] = [
      await startSignIn(site, name, OLD),
      await startSignIn(site, name, OLD),
    ];
    expect((await first.answer(NEW)).said).toBe(name);
    expect((await second.answer('yet another')).said).toMatch(/^800/);
  });

  test('an expired password needs a reader that may write', async () => {
    const name = fresh('expired');
    expect((await startSignIn(direct, name, OLD)).said).toMatch(/^800/);
    expect(direct.log()).toContain('LDAP_ADMIN_URL');
    const weak = await start(indirect().replace('cn=reader', 'uid=watcher'), { reader: OLD });
    const refused = await (await startSignIn(weak, name, OLD)).answer(NEW);
    expect(refused.said).toMatch(/does not allow the change/);
  });

  test('Basic, dacsauth() and commands refuse, as does a clause with its own password', async () => {
    const USERNAME = fresh('reset');
    const http = await start(`HTTP_AUTH_ENABLE "yes"\nHTTP_AUTH "Basic x /*"\n${indirect()}`);
    const reply = await http.post('dacs_authenticate', {}, { headers: basic(USERNAME, OLD) });
    expect(reply.status).toBe(401);
    const args = new Map(Object.entries({ USERNAME, PASSWORD: OLD }));
    const command = localCaller(site.jurisdiction, { sink() {} }, { args });
    expect(await signIn(command, args)).toMatchObject({ code: 800 });
    const fixed = await start(indirect(`OPTION* '"PASSWORD=" . get("old")'`), { old: OLD });
    expect((await startSignIn(fixed, USERNAME, 'anything')).said).toMatch(/^800/);
    expect(fixed.log()).toContain('must be changed');
  });

  test('a directory that is down gives 802, which is no failure of the user', async () => {
    const strict = await start(`AUTH_THROTTLE "on"\n${indirect()}`);
    const [name, other] = [fresh('reset'), fresh('valid')];
    const [asked, own] = [await startSignIn(strict, name, OLD), await sessionOf(other, strict)];
    await slapd.stop();
    expect((await asked.answer(NEW)).said).toMatch(/^802/);
    for (let n = 0; n < 6; n++) expect(await changeOwn(strict, own, OLD, NEW)).toMatch(/^802/);
  });
});
