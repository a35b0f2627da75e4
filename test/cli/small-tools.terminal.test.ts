import { describe, expect, test } from 'vitest';
import { temporaryFolder } from '../support/cleanup.js';
import { commandsIn, onTerminal, output } from '../support/processes.js';
import { auth, PASSWD, PASSWORD, roles, startSite } from '../support/site.js';

const stack = [
  'LOG_SENSITIVE "yes"\nAUTH_SUCCESS \'vfs(put, notes, ran, 1)\'\n',
  auth('guest', 'URL "simple"', 'STYLE "simple"', 'CONTROL "sufficient"'),
  auth('other', 'URL "passwd"', 'STYLE "password"', 'CONTROL "user_sufficient"'),
  PASSWD.replace('required', 'sufficient'),
  auth('last', 'STYLE "expr"', 'CONTROL "optional"', 'EXPR "0"'),
  roles('fixed', 'EXPR \'"staff"\''),
].join('');
const site = await startSite(stack, { users: ['ada'] });
const dacs = commandsIn(site.home);

describe('dacs explain', () => {
  test('prints each clause, the identity and the roles, and runs no AUTH_SUCCESS', async () => {
    const lines = [
      'Auth guest (sufficient): failure: unknown user',
      'Auth other (user_sufficient): skipped: AUTH_ID does not choose it',
      'Auth password (sufficient): ok',
      'Auth last (optional): skipped: an earlier clause has ended the stack',
      'Roles fixed: staff',
      'Identity: EX::HQ:ada',
      'Roles: staff',
    ];
    expect(await dacs('dacs explain -u ada', { input: PASSWORD })).toEqual({
      status: 0,
      stdout: `${lines.join('\n')}\n`,
      stderr: '',
    });
    expect(await site.jurisdiction.store('notes').keys()).toEqual([]);
  });

  test('gives the reason for a refusal', async () => {
    expect(await dacs('dacs explain -u ada -id other -p hunter2')).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/Refused with 800: other: wrong password\n$/),
    });
  });

  test('prints no password, even where the log would', async () => {
    await dacs('dacspasswd -simple -a visitor');
    const { status, stdout, stderr } = await dacs('dacs explain -u visitor -p hunter2 -t');
    expect([status, (stdout + stderr).includes('hunter2')]).toEqual([0, false]);
  });
});

describe('dacscookie', () => {
  const make = async (...words: string[]) => (await dacs(['dacscookie', ...words])).stdout.trim();
  const read = (input: string) => dacs('dacscookie -decrypt', { input });

  test('makes cookies that the server takes', async () => {
    const cookies = [
      await make('-user', 'bob', '-role', 'a,b'),
      await make('-i', '{u="FAR:eve", g="x"}'),
      await make('-user', 'old', '-expires', '-1'),
    ];
    expect(await Promise.all(cookies.map((cookie) => site.who(cookie)))).toEqual([
      'HQ:bob a,b',
      'FAR:eve x',
      '',
    ]);
  });

  test('describes a cookie', async () => {
    const cookie = await make(
      '-i',
      'HQ:bob',
      '-role',
      'a',
      '-ip',
      '192.0.2.1',
      '-expires',
      '2100-01-01T00:00:00Z',
    );
    const lines = [
      'federation="EX"',
      'jurisdiction="HQ"',
      'username="bob"',
      'identity="EX::HQ:bob"',
      'concise_identity=\'{u="EX::HQ:bob",g="a"}\'',
      'ip_address="192.0.2.1"',
      'roles="a"',
      'expires_secs="4102444800"',
      'auth_style="generated"',
      'valid_for="acs"',
      'version="1.4"',
    ];
    expect(await read(`${cookie}\r\n`)).toEqual({
      status: 0,
      stdout: `${lines.join('\n')}\n`,
      stderr: '',
    });
  });

  test('a shell reads any name back as it is', async () => {
    const name = "a`id`${HOME}';x";
    const { stdout } = await read(await make('-user', name));
    expect(
      await output('sh', ['-c', `${stdout}printf '%s\\n' "$username" "$concise_identity"`]),
    ).toBe(`${name}\n{u="EX::HQ:${name}"}\n`);
  });

  test('a cookie that is not good gives 1', async () => {
    const cookie = await site.cookieFor('ada');
    expect((await read(cookie)).status).toBe(0);
    await site.post('dacs_signout', {}, { cookie });
    const bad = [
      cookie,
      cookie.replace('ada', 'root'),
      cookie.slice(0, -3),
      '',
      await make('-user', 'a', '-expires', '-1'),
    ];
    expect(await Promise.all(bad.map(read))).toMatchObject(
      ['ended', 'does not agree', 'damaged', 'NAME=VALUE', 'expired'].map((word) => ({
        status: 1,
        stderr: expect.stringContaining(word),
      })),
    );
  });

  test.each([
    '-user a:b',
    '-i OTHER::HQ:a',
    '-expires soon -user a',
    '-ip x -user a',
    '-role a:b -user a',
    '-user a -decrypt',
  ])('%s is refused', async (words) => {
    expect(await dacs(`dacscookie ${words}`)).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining(`dacscookie: ${words.split(' ')[0]}`),
    });
  });
});

describe('dacsexpr', () => {
  const alone = commandsIn(
    temporaryFolder({ script: '#!/usr/bin/env dacsexpr\r\n${a} = 2;\r\n${a} * 3\r\n' }),
    {},
  );

  test.each([
    [['-e', '1 + 1'], 0, '2\n'],
    [['-e', '"a" . "b"'], 0, '"ab"\n'],
    [['-s', '-Dname=x', '-e', '${DACS::name}'], 0, 'x\n'],
    [['script'], 0, '6\n'],
    [['-q', '-e', '1 < 2'], 0, ''],
    [['-q', '-e', '1 > 2'], 1, ''],
    [['-e', '1 +'], 1, ''],
  ])('%j needs no configuration', async (words, status, stdout) => {
    expect(await alone(['dacsexpr', ...words])).toMatchObject({ status, stdout });
  });

  test('reads the configuration, and stdin', async () => {
    expect((await dacs('dacsexpr -uj HQ', { input: '${Conf::FEDERATION_NAME}' })).stdout).toBe(
      '"EX"\n',
    );
  });

  test('prompts on a terminal, keeps variables, and goes on after an error', async () => {
    const { status, stdout } = await onTerminal(
      ['dacsexpr', '-un'],
      [
        ['> ', '${a} = 20'],
        ['20\r\n> ', 'nope('],
        ['\n> ', '${a} + 22'],
        ['42\r\n> ', '\x04'],
      ],
    );
    expect([status, stdout.includes('42')]).toEqual([0, true]);
  });
});

test('dacsversion prints the version, and dacs lists every command', async () => {
  expect(JSON.parse((await dacs('dacsversion -format json')).stdout)).toMatchObject({
    number: '1.4',
  });
  expect((await dacs('dacs')).stdout).toMatch(/dacsauth[^]*explain[^]*dacshttp/);
});
