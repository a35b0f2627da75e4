import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { commandsIn, output } from '../support/processes.js';
import { startSite } from '../support/site.js';
import { CODES, KEY, three, tokenClause } from '../support/tokens.js';

const site = await startSite(tokenClause());
const dacs = commandsIn(site.home);
const hex = KEY.toString('hex');
const oathtool = async (flags: string) => (await output('oathtool', flags.split(' '))).trim();

test.each([
  ['a', `-mode counter -counter 5 -digits 7 -key ${hex}`, `--hotp -c 5 -d 7 ${hex}`],
  ['b', '-key jbswy3dpehpk3pxp -key-enc base32', '--totp -b JBSWY3DPEHPK3PXP'],
  ['c', `-totp-hash SHA-256 -digits 8 -key ${KEY} -key-enc none`, `--totp=sha256 -d 8 ${hex}`],
  ['d', `-mode time -totp-hash sha512 -totp-timestep 60 -key ${hex}`, `--totp=sha512 -s 60 ${hex}`],
  ['e', '-ignore-key-length -key 0102', '--totp 0102'],
])("oathtool's code signs %s in, once (%s)", async (USERNAME, flags, theirs) => {
  expect(await dacs(`dacstoken -create ${flags} ${USERNAME}`)).toMatchObject({
    status: 0,
    stdout: '',
  });
  const args = { USERNAME, PASSWORD: await oathtool(theirs) };
  expect([await site.signIn(args), await site.signIn(args)]).toEqual([`HQ:${USERNAME}`, '800']);
});

test('a random key comes as a QR code and a URI', async () => {
  const { stdout } = await dacs('dacstoken -create -qr -issuer Café eve');
  const [, secret] = /▀[^]*\notpauth:\/\/totp\/Caf%C3%A9:eve\?secret=(\w{32})&/.exec(stdout) ?? [];
  expect(
    await site.signIn({ USERNAME: 'eve', PASSWORD: await oathtool(`--totp -b ${secret}`) }),
  ).toBe('HQ:eve');
});

test('an account goes through its life, and moves whole to another server', async () => {
  const status = async (line: string) => (await dacs(`dacstoken ${line} ada`)).status;
  await dacs('dacstoken -create -mode hotp -key-prompt -pin-prompt -serial 007 ada', {
    input: `${hex}\n0042\n`,
  });
  expect((await dacs('dacstoken -current ada')).stdout).toBe(`0 ${CODES[0]}\n`);
  expect([
    await status(`-validate ${CODES[1]}`),
    await status(`-validate ${CODES[1]} -pin 0042`),
    await status(`-sync ${three(3)}`),
    await status('-counter 2'),
    await status('-disable'),
  ]).toEqual([1, 0, 0, 1, 0]);

  const other = await startSite(tokenClause());
  const there = commandsIn(other.home);
  const input = `${(await dacs('dacstoken -export -all')).stdout}nonsense\n`;
  expect(await there('dacstoken -import -', { input })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('skipped: 1'),
  });
  expect((await there('dacstoken ada')).stdout).toMatch(
    /^ada disabled hotp pin=yes serial=007 .*counter=6/,
  );
  await there('dacstoken -enable ada');
  expect([
    await other.signIn({ USERNAME: 'ada', PASSWORD: CODES[6] }),
    await other.signIn({ USERNAME: 'ada', PASSWORD: CODES[6], AUXILIARY: '0042' }),
  ]).toEqual(['800', 'HQ:ada']);
  await there('dacstoken -delpin ada');
  expect(await other.signIn({ USERNAME: 'ada', PASSWORD: CODES[7] })).toBe('HQ:ada');
  await there('dacstoken -delete -all');
  expect((await there('dacstoken -list')).stdout).toBe('');
});

test.each([
  ['-create -key 0102 new', '2 bytes'],
  ['-create -counter 3 new', 'does not fit'],
  ['-create -digits 10 new', '-digits'],
  ['-delete -pin 1 a', 'exclude each other'],
  ['-set -serial 1 nobody', 'no token for nobody'],
])('%s is refused', async (line, cause) => {
  expect(await dacs(`dacstoken ${line}`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(cause),
  });
});

test('a damaged record stops no other, and lost keys are not made anew', async () => {
  const { home } = await startSite('VFS "[auth_token]dacs-kwv-fs:tokens"', {
    files: { tokens: 'bb:torn\n' },
  });
  const here = commandsIn(home);
  for (const name of ['aa', 'cc']) await here(`dacstoken -create ${name}`);
  expect(await here('dacstoken -disable -all')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('"bb" is damaged'),
  });
  expect((await here('dacstoken cc')).stdout).toContain('cc disabled');
  rmSync(`${home}/auth_token_keys`);
  expect(await here('dacstoken -create dd')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('restore it'),
  });
});
