import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { queueHash } from '../../src/accounts/hashes/queue.js';
import { Accounts } from '../../src/accounts/passwords.js';
import { readDbm } from '../../src/modules/apache-dbm.js';
import { temporaryFolder } from '../support/cleanup.js';
import { output } from '../support/processes.js';
import { auth, PASSWD, startSite } from '../support/site.js';

// In a rush, each turn in the queue is a wait that a stranger can time. So turns are counted.
vi.mock('../../src/accounts/hashes/queue.js', { spy: true });

const STRANGERS = Array.from({ length: 12 }, (_, index) => `stranger${index}`);
const hashBy = async (flag: string) =>
  (await output('htpasswd', ['-nb', flag, '', 'right'])).trim().slice(1);
const apache = (...options: string[]) =>
  auth(
    'a',
    'URL "apache"',
    'STYLE "pass"',
    'CONTROL "suff"',
    ...options.map((option) => `OPTION "${option}"`),
  );

async function expectOneTurnEach(site, usernames: string[]) {
  for (const USERNAME of [...usernames, ...STRANGERS]) {
    vi.mocked(queueHash).mockClear();
    const outcome = await site.signIn({ USERNAME, PASSWORD: 'wrong' });
    expect([USERNAME, outcome, vi.mocked(queueHash).mock.calls.length]).toEqual([
      USERNAME,
      '800',
      1,
    ]);
  }
}

test('a refusal takes one turn for current, imported, disabled and unknown accounts', async () => {
  const site = await startSite(PASSWD, { users: ['ada'] });
  await Accounts.of(site.jurisdiction).addAll(
    new Map([
      ['sha', { enabled: true, hash: await hashBy('-s') }],
      ['bcrypt', { enabled: true, hash: await hashBy('-B') }],
      ['disabled', { enabled: false, hash: await hashBy('-m') }],
    ]),
  );
  await expectOneTurnEach(site, ['ada', 'sha', 'bcrypt', 'disabled']);
});

test.each([
  ['yes', `ada:${await hashBy('-B')}`],
  ['no', `ada:${await hashBy('-B')}`],
  ['yes', ''],
])('and for any line of an htpasswd file (AUTH_PLAINTEXT=%s, case %#)', async (plain, line) => {
  const users = `locked:!${await hashBy('-B')}\nstar:*\nplain:some words\n${line}\n`;
  const site = await startSite(
    apache('AUTH_MODULE=htpasswd', 'AUTH_FILE=users', `AUTH_PLAINTEXT=${plain}`),
    { files: { users } },
  );
  await expectOneTurnEach(site, ['ada', 'locked', 'star', 'plain']);
});

test.each(['db', 'gdbm', 'sdbm'])('and for any entry of a %s file', async (type) => {
  const file = join(temporaryFolder(), 'users');
  const add = (flags: string, ...entry: string[]) =>
    output('htdbm', [`-T${type.toUpperCase()}`, flags, file, ...entry]);
  const site = await startSite(
    apache('AUTH_MODULE=htdbm', `AUTH_FILE=${file}`, `DBM_TYPE=${type}`),
  );
  await add('-cbp', 'plain', 'some words');
  for (let index = 0; index < 20; index++) await add('-bp', `locked${index}`, '!');
  await expectOneTurnEach(site, ['plain', 'locked0']);
  await add('-bB', 'ada', 'right');
  await expectOneTurnEach(site, ['ada', 'plain', 'locked0']);
  const { value, decoy } = readDbm(file, type, 'ada');
  expect(decoy).toBe(value);
});
