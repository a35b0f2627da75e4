import { describe, expect, test } from 'vitest';
import { ANYONE, PASSWD, PASSWORD, section, startSite } from '../support/site.js';

const NEW = { NEW_PASSWORD: 'brand new 1', CONFIRM_NEW_PASSWORD: 'brand new 1' };
const start = () =>
  startSite(`PASSWORD_CONSTRAINTS "8L,1D"\n${PASSWD}`, { users: ['root', 'ada'] });

test('a user changes their own password, and is signed out by it', async () => {
  const site = await start();
  const cookie = await site.cookieFor('ada');
  expect(
    (await site.post('dacs_passwd', { OPERATION: 'set', PASSWORD, ...NEW }, { cookie })).json
      .common_status.code,
  ).toBe('0');
  expect([
    await site.who(cookie),
    await site.signIn({ USERNAME: 'ada', PASSWORD }),
    await site.signIn({ USERNAME: 'ada', PASSWORD: NEW.NEW_PASSWORD }),
  ]).toEqual(['', '800', 'HQ:ada']);
});

describe('nothing changes for', async () => {
  const site = await start();
  const cookies = {
    ada: await site.cookieFor('ada'),
    root: await site.cookieFor('root'),
    nobody: '',
  };
  const stored = () => Promise.all(['root', 'ada', 'new'].map((name) => site.accounts.find(name)));
  const before = await stored();

  test.each([
    ['ada', { PASSWORD: 'wrong' }, 403, 'current password is wrong'],
    ['ada', { PASSWORD: undefined }, 400, 'PASSWORD is missing'],
    ['ada', { CONFIRM_NEW_PASSWORD: 'other' }, 400, 'differ'],
    [
      'ada',
      { NEW_PASSWORD: 'short', CONFIRM_NEW_PASSWORD: 'short' },
      400,
      '8 characters and 1 digit',
    ],
    ['ada', { USERNAME: 'root' }, 403, 'administrator'],
    ['nobody', {}, 403, 'sign in'],
    ...['ADD', 'DELETE', 'ENABLE', 'DISABLE', 'LIST'].flatMap((OPERATION) =>
      ['ada', 'nobody'].map((who) => [who, { OPERATION }, 403, 'administrator']),
    ),
    ['root', { OPERATION: 'ADD' }, 400, 'exists already'],
    ['root', { OPERATION: 'ADD', USERNAME: 'a:b' }, 400, 'a username has'],
    ['root', { USERNAME: 'new' }, 404, 'no account'],
    ['root', { USERNAME: undefined, PASSWORD: undefined }, 400, 'USERNAME is missing'],
    ['root', { OPERATION: 'constructor' }, 400, 'OPERATION must be'],
  ] as any[])('%s with %j', async (who, args, status, cause) => {
    const reply = await site.post(
      'dacs_passwd',
      { OPERATION: 'SET', USERNAME: 'ada', PASSWORD, ...NEW, ...args },
      { cookie: cookies[who] },
    );
    expect([reply.status, reply.json.common_status.message, await stored()]).toEqual([
      status,
      expect.stringContaining(cause),
      before,
    ]);
  });
});

test('an administrator manages accounts, free of the constraints', async () => {
  const site = await start();
  const cookie = await site.cookieFor('root');
  const perform = async (OPERATION: string, password?: string) => {
    await site.post(
      'dacs_passwd',
      { OPERATION, USERNAME: 'bob', NEW_PASSWORD: password, CONFIRM_NEW_PASSWORD: password },
      { cookie },
    );
    return site.signIn({ USERNAME: 'bob', PASSWORD: password ?? 'two' });
  };
  expect([
    await perform('ADD', 'one'),
    await perform('SET', 'two'),
    await perform('DISABLE'),
  ]).toEqual(['HQ:bob', 'HQ:bob', '800']);
  expect(
    (await site.post('dacs_passwd', { OPERATION: 'LIST', FORMAT: 'TEXT' }, { cookie })).text,
  ).toBe('ada enabled\nbob disabled\nroot enabled\n');
  expect([await perform('ENABLE'), await perform('DELETE')]).toEqual(['HQ:bob', '800']);
});

test('the same name at another jurisdiction is another person', async () => {
  const site = await startSite(
    section('hq.example.com', 'HQ', PASSWD) + section('*', 'LAB', ANYONE),
    { users: ['ada'] },
  );
  for (const name of ['ada', 'root']) {
    const options = { cookie: await site.cookieFor(name), headers: { host: 'hq.example.com' } };
    expect(
      (
        await site.post(
          'dacs_passwd',
          { OPERATION: 'SET', USERNAME: 'ada', PASSWORD, ...NEW },
          options,
        )
      ).status,
    ).toBe(403);
  }
});
