import { describe, expect, test } from 'vitest';
import { hashPassword } from '../../src/accounts/hashes/hashes.js';
import { MAX_WAITING_HASHES, queueHash } from '../../src/accounts/hashes/queue.js';
import { Accounts } from '../../src/accounts/passwords.js';
import { authorizeCall } from '../../src/credentials/module-call.js';
import { AUTH_MODULES, ROLES_MODULES } from '../../src/modules/registry.js';
import { startEitherWay, WAYS } from '../support/both-ways.js';
import { ANYONE, auth, PASSWD, PASSWORD, roles, startSite } from '../support/site.js';

describe.each(WAYS)('%s', (way) => {
  test('passwd and local_roles, with accounts in a text file', async () => {
    const stores = 'VFS "[passwds]dacs-kwv-fs:passwd"\nVFS "[roles]dacs-kwv-fs:roles"\n';
    const clauses =
      PASSWD.replace('"passwd"', '"local_passwd_authenticate"') + roles('r', 'URL "local_roles"');
    const site = await startEitherWay(way, stores + clauses, {
      users: ['ada'],
      files: { roles: 'ada:staff,users', passwd: 'torn:{"v":1,"ha\n' },
    });
    const tries = [
      ['ada', PASSWORD],
      ['ada', 'wrong'],
      ['ada', ''],
      ['bob', PASSWORD],
      ['a da', PASSWORD],
      ['torn', PASSWORD],
    ];
    expect(
      await Promise.all(tries.map(([USERNAME, PASSWORD]) => site.signIn({ USERNAME, PASSWORD }))),
    ).toEqual(['HQ:ada staff,users', '800', '800', '800', '800', '802']);
    expect(site.module.log()).toMatch(/passwd: the record \\"torn\\" is damaged/);
  });

  test('simple, which opens no account that has a password', async () => {
    const stores = 'VFS "[passwds]dacs-kwv-fs:all"\nVFS "[simple]dacs-kwv-fs:all"\n';
    const site = await startEitherWay(
      way,
      stores + auth('a', 'URL "local_simple_authenticate"', 'STYLE "simple"', 'CONTROL "required"'),
      { users: ['ada'] },
    );
    await Accounts.of(site.module.jurisdiction, 'simple').add('guest', undefined);
    const results = ['guest', 'ada', 'other', ''].map((USERNAME) =>
      site.signIn({ USERNAME, PASSWORD: 'me@example.com' }),
    );
    expect(await Promise.all(results)).toEqual(['HQ:guest', '800', '800', '800']);
    expect(site.log() + site.module.log()).not.toContain('me@example.com');
    expect(await site.module.accounts.open('guest', 'anything')).toBe('wrong password');
  });
});

test("LOG_SENSITIVE logs the simple style's password", async () => {
  const site = await startSite(
    `LOG_SENSITIVE "yes"\n${auth('a', 'URL "simple"', 'STYLE "simple"', 'CONTROL "required"')}`,
  );
  await Accounts.of(site.jurisdiction, 'simple').add('guest', undefined);
  await site.signIn({ USERNAME: 'guest', PASSWORD: 'me@example.com' });
  expect(site.log()).toContain('me@example.com');
});

test('passwords get argon2id, and too many waiting checks give 503 with Retry-After', async () => {
  expect(await hashPassword('x')).toMatch(/^\$argon2id\$v=19\$m=19456,t=2,p=1\$/);
  const site = await startSite(PASSWD, { users: ['ada'] });
  let release = () => {};
  const held = new Promise<void>((resolve) => (release = resolve));
  const waiting: Promise<unknown>[] = [];
  for (let n = 0; n < MAX_WAITING_HASHES + 8; n++)
    await waiting.push(queueHash(() => held).catch(() => {}));
  expect(await site.post('dacs_authenticate', { USERNAME: 'ada', PASSWORD })).toMatchObject({
    status: 503,
    headers: { 'retry-after': '1' },
  });
  release();
  await Promise.all(waiting);
  expect(await site.signIn({ USERNAME: 'ada', PASSWORD })).toBe('HQ:ada');
});

describe('an endpoint', async () => {
  const [site, stranger] = [await startSite(ANYONE, { users: ['ada'] }), await startSite(ANYONE)];
  const administrator = await site.cookieFor('root');
  const args = { USERNAME: 'ada', PASSWORD };
  const pass = (name: string, from = site) =>
    authorizeCall(from.jurisdiction, new URL(`${site.origin}/${name}`), Object.entries(args), 20);
  const status = async (name: string, options, more = {}) =>
    (await site.post(name, { FORMAT: undefined, ...args, ...more }, options)).status;

  test.each([...AUTH_MODULES, ...ROLES_MODULES].map(({ name }) => name))(
    '%s opens for nothing but its own internal credentials',
    async (name) => {
      const wrong = [
        '',
        `DACS ${administrator}`,
        `DACS-Module ${administrator.split('=')[1]}`,
        await pass('local_other'),
        await pass(name, stranger),
      ];
      for (const authorization of wrong)
        expect(await status(name, { cookie: administrator, headers: { authorization } })).toBe(403);
      expect(
        await status(
          name,
          { headers: { authorization: await pass(name) } },
          { AUTH_FILE: 'other' },
        ),
      ).toBe(403);
    },
  );

  test('may have a query in its URL', async () => {
    const caller = await startSite(
      PASSWD.replace('"passwd"', `"${site.origin}/local_passwd_authenticate?site=a"`),
      { home: site.home },
    );
    expect(await caller.signIn(args)).toBe('HQ:ada');
  });

  test('takes them for a short time, and they grant nothing else', async () => {
    const name = 'local_passwd_authenticate';
    const headers = { authorization: await pass(name) };
    expect(await status(name, { headers })).toBe(200);
    expect(
      await site.who(`DACS:EX::HQ:root=${headers.authorization.split(' ')[1]}`, { headers }),
    ).toBe('');
    site.clock.ahead = 20_000;
    expect(await status(name, { headers })).toBe(403);
  });
});
