import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { delivered, seedOf, sheetOf, stockOf } from '../support/hardware.js';
import { commandsIn, output } from '../support/processes.js';
import { startSite } from '../support/site.js';
import { tokenClause } from '../support/tokens.js';

const site = await startSite(tokenClause());
const dacs = commandsIn(site.home);
const hexOf = (serial: string) => seedOf(serial).toString('hex');
const oathtool = async (flags: string) => (await output('oathtool', flags.split(' '))).trim();

const PASSWORD = 'pässwörd 1';
const SECRETS = {
  plain: undefined,
  password: PASSWORD,
  'aes128-cbc': '07'.repeat(16),
  'aes256-cbc': '07'.repeat(32),
  'kw-aes128': '07'.repeat(16),
  'tripledes-cbc': '07'.repeat(24),
};

const WRITER = `
import hashlib, json, sys, pskc
for name, secret in json.load(sys.stdin).items():
    file = pskc.PSKC()
    def add(serial, mode, **more):
        file.add_key(id=serial, serial=serial, secret=hashlib.sha1(serial.encode()).digest(),
                     algorithm='urn:ietf:params:xml:ns:keyprov:pskc:' + mode, **more)
    add('H1', 'hotp', counter=300, response_length=8, response_encoding='DECIMAL', manufacturer='Acme')
    add('T1', 'totp', time_interval=60, time_drift=-4, algorithm_suite='HMAC-SHA256')
    if name == 'password':
        file.encryption.setup_pbkdf2(secret, iterations=1000, prf='hmac-sha256')
    elif secret:
        file.encryption.setup_preshared_key(key=bytes.fromhex(secret), algorithm=name,
                                            fields=['secret', 'counter', 'time_interval'])
    file.write(name + '.pskc')
`;
await output('/usr/bin/python3', ['-c', WRITER], {
  cwd: site.home,
  input: JSON.stringify({ ...SECRETS, plain: '' }),
});
const written = (name: string) => readFileSync(join(site.home, `${name}.pskc`), 'utf8');

test.each(Object.entries(SECRETS))("python-pskc's %s file is read", async (name, secret) => {
  expect(await delivered(written(name), { secret })).toMatchObject({
    tokens: [
      { serial: 'H1', mode: 'hotp', next: 300, digits: 8, model: 'Acme', seed: hexOf('H1') },
      { serial: 'T1', mode: 'totp', step: 60, offset: -4, algorithm: 'sha256', seed: hexOf('T1') },
    ],
    faults: [],
  });
  if (secret)
    await expect(delivered(written(name), { secret: `a${secret.slice(1)}` })).rejects.toThrow(
      'is wrong',
    );
});

test('the one key that was changed is named', async () => {
  const file = written('password').replace(/(?<=ValueMAC>)./, (char) => (char === 'A' ? 'B' : 'A'));
  expect((await delivered(file, { secret: PASSWORD })).faults).toEqual([
    expect.stringMatching(/^\d+: H1: the MAC of Secret is wrong/),
  ]);
});

test("imported tokens are assigned, and oathtool's codes sign their users in", async () => {
  const input = `${PASSWORD}\n`;
  expect(await dacs('dacstoken -import password.pskc -key-prompt', { input })).toMatchObject({
    status: 0,
    stdout: 'Tokens added: 2; replaced: 0; unchanged: 0\n',
  });
  const rivals = ['ada', 'bob'];
  const [second, ...results] = await Promise.all([
    dacs('dacstoken -assign T1 -pin 1234 cy'),
    ...rivals.map((name) => dacs(`dacstoken -assign H1 ${name}`)),
  ]);
  expect([second.status, ...results.map(({ status }) => status).sort()]).toEqual([0, 0, 1]);
  const USERNAME = rivals[results.findIndex(({ status }) => status === 0)];
  const counted = await oathtool(`--hotp -d 8 -c 300 ${hexOf('H1')}`);
  expect(await site.signIn({ USERNAME, PASSWORD: counted })).toBe(`HQ:${USERNAME}`);
  const behind = Math.floor(Date.now() / 1000) - 240;
  const timed = await oathtool(`--totp=sha256 -s 60 -N @${behind} ${hexOf('T1')}`);
  expect(await site.signIn({ USERNAME: 'cy', PASSWORD: timed, AUXILIARY: '1234' })).toBe('HQ:cy');
  expect((await dacs('dacstoken -stock t1')).stdout).toBe(
    'T1 assigned totp user=cy algorithm=sha256 digits=6 step=60\n',
  );
});

test('a bad sheet, a dry run and a dry run of URIs store nothing', async () => {
  const [bad, dry, uris] = await Promise.all([
    dacs('dacstoken -import -', { input: `${sheetOf('X1')}X2,,hotp\n` }),
    dacs('dacstoken -import - -dry-run', { input: sheetOf('X1') }),
    dacs('dacstoken -import - -dry-run', { input: 'otpauth://totp/x?secret=JBSWY3DPEHPK3PXP' }),
  ]);
  expect(bad).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('-:3: X2: the seed is missing'),
  });
  expect(dry).toMatchObject({ status: 0, stdout: expect.stringContaining('added: 1') });
  expect(uris.stderr).toContain("-dry-run is for vendors' files");
  expect(await stockOf(site.jurisdiction).list('x')).toEqual([]);
});
