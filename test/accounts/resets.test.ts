import { expect, test } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { Grids } from '../../src/accounts/grids/grids.js';
import { Accounts } from '../../src/accounts/passwords.js';
import { codesOf, guessesAt, listBlocks, throttled } from '../../src/accounts/throttle/throttle.js';
import { commandsIn } from '../support/processes.js';
import { PASSWD, PASSWORD, section, startSite } from '../support/site.js';
import { giveToken } from '../support/tokens.js';

const THROTTLE = 'AUTH_THROTTLE "on"\nAUTH_THROTTLE_FAILURES 1\nAUTH_THROTTLE_OTP_FAILURES 1\n';
const site = await startSite(
  section('*', 'HQ', THROTTLE + PASSWD) +
    section('shop.example.com', 'SHOP', `${THROTTLE}VFS "[passwds]dacs-sqlite:shop.db"\n${PASSWD}`),
);
const [shop, hq] = site.site.configuration.jurisdictions;
const dacs = commandsIn(site.home);
const NEW = { NEW_PASSWORD: PASSWORD, CONFIRM_NEW_PASSWORD: PASSWORD };
const PIN = { OPERATION: 'SET_PIN', MODE: 'totp', NEW_PIN: '2468', CONFIRM_NEW_PIN: '2468' };

for (const name of ['root', 'ada', 'bob']) await Accounts.of(hq).add(name, PASSWORD);
await giveToken(hq, 'ada');
await new Grids(hq).issue(await Account.of(hq, 'ada'), 3, 3);
const root = await site.cookieFor('root');

async function block(jurisdiction, name: string) {
  const account = await Account.of(jurisdiction, name);
  const subjects = [guessesAt('127.0.0.1', account)[0], ...codesOf(account, 'otp')];
  await throttled(
    jurisdiction,
    subjects,
    async () => {},
    () => 'wrong',
  ).catch(() => {});
}
const blocked = async (jurisdiction) =>
  (await listBlocks(jurisdiction)).map(({ username }) => username).sort();
const ask = (service: string, args: object) => () =>
  site.post(service, { USERNAME: 'ada', ...args }, { cookie: root });
const run = (line: string) => () => dacs(`${line} -uj HQ ada`);

await block(hq, 'bob');
await block(shop, 'ada');

test.each([
  ['dacs_passwd', ask('dacs_passwd', { OPERATION: 'SET', ...NEW })],
  ['dacs_token', ask('dacs_token', PIN)],
  ['dacspasswd', () => dacs(['dacspasswd', '-uj', 'HQ', '-p', PASSWORD, 'ada'])],
  ['dacstoken', run('dacstoken -set -pin 1357')],
  ['dacsgrid', run('dacsgrid -set -pin 1357')],
])(
  "a reset with %s lifts that account's blocks at a running server, and no others",
  async (_, reset) => {
    await block(hq, 'ada');
    expect((await site.post('dacs_authenticate', { USERNAME: 'ada', PASSWORD })).status).toBe(429);
    await reset();
    expect([
      await site.signIn({ USERNAME: 'ada', PASSWORD }),
      await blocked(hq),
      await blocked(shop),
    ]).toEqual(['HQ:ada', ['bob', 'bob'], ['ada', 'ada']]);
  },
);

test("a user's own new PIN lifts nothing, and the page says how long to wait", async () => {
  const cookie = await site.cookieFor('ada');
  await block(hq, 'ada');
  expect((await site.post('dacs_token', { USERNAME: 'ada', ...PIN }, { cookie })).status).toBe(200);
  const { status, text } = await site.post('dacs_authenticate', {
    USERNAME: 'ada',
    PASSWORD,
    FORMAT: 'HTML',
  });
  expect([status, text]).toEqual([
    429,
    expect.stringMatching(/Try again in (1 minute|\d+ seconds)\./),
  ]);
});
