import { createPrivateKey } from 'node:crypto';
import { expect, test } from 'vitest';
import { passkeyAnswer, softPasskey } from '../support/authenticator.js';
import { openFixture } from '../support/fixtures.js';
import { at } from '../support/homes.js';
import { commandsIn } from '../support/processes.js';
import { startSite } from '../support/site.js';
import { CODES } from '../support/tokens.js';

// In this site HQ and LAB share accounts, and SHOP has its own. Both homes have an admin and a boss.
// HQ has ada and gil, and SHOP has sam and pat. Tokens: ada, sam and boss. Passkeys: pat, and SHOP's
// admin. A grid, a validator and a card: gil.
async function open(name = 'homes-v1') {
  const site = await openFixture(name);
  const [hq, lab, shop] = ['HQ', 'LAB', 'SHOP'].map((each) => at(site, each));
  const held = JSON.parse(site.read('held-by-users.json'));
  let counter = 0;
  const byPasskey = async (here, user: string) => {
    const { key, id, handle: userHandle } = held.passkeys[user];
    const passkey = softPasskey(
      here.url,
      createPrivateKey({ format: 'jwk', key }),
      Buffer.from(id, 'base64url'),
    );
    const more = { userHandle, counter: ++counter };
    return here.signIn(await passkeyAnswer(here, passkey, undefined, more));
  };
  return { ...site, hq, lab, shop, held, byPasskey, dacs: commandsIn(site.home) };
}

test.each(['homes-v1', 'homes-v2'])(
  'in %s, a factor stays with the only home that has its user',
  async (name) => {
    const { hq, lab, shop, held, byPasskey, dacs } = await open(name);
    expect(await hq.who(held.cookie)).toBe('LAB:gil');
    const admin = await shop.cookieFor('admin');
    const hqAdmin = await hq.cookieFor('admin');
    expect([
      await shop.passwd(admin, 'ADD', 'ada'),
      await hq.passwd(hqAdmin, 'ADD', 'pat'),
    ]).toEqual([200, 200]);
    expect([await lab.tries('ada'), await shop.tries('ada')]).toEqual(['code', 'SHOP:ada']);
    expect(await hq.tries('ada', { AUXILIARY: CODES[0] })).toBe('HQ:ada');
    expect(await lab.tries('ada', { AUXILIARY: CODES[0] })).toBe(403);
    expect(await lab.tries('ada', { AUXILIARY: CODES[1] })).toBe('LAB:ada');
    expect(await shop.tries('sam', { AUXILIARY: CODES[0] })).toBe('SHOP:sam');
    expect([await byPasskey(hq, 'pat'), await byPasskey(shop, 'pat')]).toEqual(['800', 'SHOP:pat']);
    for (const command of ['dacsgrid', 'dacstgma', 'dacsinfocard'])
      expect((await dacs(`${command} -list -uj LAB`)).stdout).toMatch(/^gil/);
  },
);

test('a factor that two homes may own is demanded by both, and works once it is assigned', async () => {
  const { hq, shop, byPasskey, dacs, site, log } = await open();
  const named = /the token of boss may belong to HQ\+LAB or SHOP/;
  expect(site.configuration.problems.warnings.join()).toMatch(named);
  expect((await dacs('dacsconf -q')).stderr).toMatch(named);
  expect((await dacs('dacs assign')).stdout.trim().split('\n')).toHaveLength(2);
  const admin = await shop.cookieFor('admin');
  for (const here of [hq, shop]) {
    expect(await here.tries('boss')).toBe('code');
    expect(await here.tries('boss', { AUXILIARY: CODES[0] })).toBe(403);
    expect(await byPasskey(here, 'admin')).toBe('800');
  }
  expect(log()).toContain('dacs assign');
  expect((await shop.token(admin, 'DELETE', 'boss')).status).toBe(403);
  expect(await shop.giveToken(admin, 'boss')).toBe(403);

  expect((await dacs('dacs assign -uj HQ sam')).status).toBe(1);
  expect((await dacs('dacs assign -uj HQ boss')).status).toBe(0);
  expect((await dacs('dacs assign -uj SHOP -kind passkey admin')).status).toBe(0);
  expect(await hq.tries('boss', { AUXILIARY: CODES[0] })).toBe('HQ:boss');
  expect(await shop.tries('boss')).toBe('SHOP:boss');
  expect([await byPasskey(hq, 'admin'), await byPasskey(shop, 'admin')]).toEqual([
    '800',
    'SHOP:admin',
  ]);
  expect((await dacs('dacsconf -q')).stderr).not.toContain('assign');
  expect((await dacs('dacs assign -uj SHOP boss')).stderr).toContain('no factor without a home');
});

test('deleting an account hands its old factors neither to another home nor to a successor', async () => {
  const { hq, shop, byPasskey } = await open();
  const admin = await shop.cookieFor('admin');
  for (const operation of ['DELETE', 'ADD']) await shop.passwd(admin, operation, 'sam');
  expect(await shop.tries('sam')).toBe('SHOP:sam');
  expect(await shop.passwd(admin, 'DELETE', 'admin')).toBe(200);
  expect(await byPasskey(hq, 'admin')).toBe('800');
});

test('the factors of a jurisdiction that is gone are reported, and can be taken over', async () => {
  const { home, read, dacs } = await openFixture('homes-v2').then((site) => ({
    ...site,
    dacs: commandsIn(site.home),
  }));
  const text = read('dacs.conf').replaceAll('SHOP', 'STORE').replaceAll('shop.', 'store.');
  const store = at(await startSite(text, { home }), 'STORE');
  await dacs('dacspasswd -uj STORE -a sam', { input: 'correct horse\n' });
  expect((await dacs('dacsconf -q')).stderr).toContain('-from EX::SHOP -all');
  expect((await dacs('dacs assign -uj STORE -from SHOP -all')).stderr).toContain('token of sam');
  expect(await store.tries('sam')).toBe('code');
});
