import { expect, test } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { reEncrypt } from '../../src/accounts/re-encryption.js';
import { Tokens } from '../../src/accounts/tokens/tokens.js';
import { assignToken, importTokens, listStock, removeFromStock } from '../../src/admin/hardware.js';
import { retireKeys, rotateKeys } from '../../src/credentials/rotation.js';
import { openFixture } from '../support/fixtures.js';
import { seedOf, sheetOf, stockOf } from '../support/hardware.js';
import { APART, homes, startHomes } from '../support/homes.js';
import { PASSWD, startSite } from '../support/site.js';
import { giveToken, hotp, KEY, tokenClause } from '../support/tokens.js';

const site = await startSite(tokenClause());
const { operator, add, list, audited } = stockOf(site.jurisdiction);
const tokens = new Tokens(site.jurisdiction);
const accountOf = (name: string) => Account.of(site.jurisdiction, name);
const code = (serial: string, counter: number) => hotp(counter, seedOf(serial));
const tries = (USERNAME: string, serial: string, counter: number) =>
  site.signIn({ USERNAME, PASSWORD: code(serial, counter) });
const importText = (text: string, options = {}) =>
  importTokens(operator, Buffer.from(text), options);

test('a token signs nobody in until it is assigned, and a second import changes nothing', async () => {
  expect(await add('A1', 'A2')).toMatchObject({ added: 2, faults: [] });
  for (const name of ['ada', 'A1', 'stock:a1', ''])
    expect(await tries(name, 'A1', 0)).toMatch(/^8\d\d$/);
  expect(await tokens.list()).toEqual([]);
  await assignToken(operator, ' a1 ', 'Zoë Ng');
  expect(await tries('Zoë Ng', 'A1', 0)).toBe('HQ:Zoë Ng');
  expect(await add('A1', 'A2', 'A3')).toMatchObject({ added: 1, unchanged: 2 });
  expect(await tries('Zoë Ng', 'A1', 0)).toBe('800');
  expect(await list('a')).toEqual(['A1 assigned Zoë Ng', 'A2 unassigned', 'A3 unassigned']);
  expect(await listStock(operator, { after: 'A1', limit: 1 })).toMatchObject({
    tokens: [{ serial: 'A2' }],
    next: 'A2',
  });
  expect(audited).toContain('the hardware token A1 was assigned to Zoë Ng');
});

test('a dry run, or a file with a bad row, changes nothing', async () => {
  await add('B1', 'B2');
  expect(await importText(sheetOf('B3'), { dryRun: true })).toMatchObject({ added: 1 });
  const file = sheetOf('B3', 'B4', 'B2').replace('B4', 'B1').replace('B2', '0B2');
  expect((await importText(file)).faults).toEqual([
    { line: 3, reason: expect.stringContaining('B1: it is known with another seed') },
    { line: 4, reason: '0B2: this seed is known already, under the serial number B2' },
  ]);
  expect(await list('b')).toEqual(['B1 unassigned', 'B2 unassigned']);
});

test('an import corrects only unassigned tokens, and only when asked', async () => {
  await add('C1', 'C2');
  await assignToken(operator, 'C2', 'cy');
  const file = sheetOf('C1', 'C2').replaceAll('hotp', 'totp');
  expect((await importText(file)).faults).toHaveLength(1);
  expect(await importText(file, { replace: true })).toMatchObject({ replaced: 1, unchanged: 1 });
  const reseeded = sheetOf('C9').replace('C9', 'C2');
  expect((await importText(reseeded, { replace: true })).faults).toHaveLength(1);
  expect(await tries('cy', 'C2', 0)).toBe('HQ:cy');
});

test('a device that a user has already does not go into stock', async () => {
  await tokens.create(await accountOf('dee'), seedOf('D1'), { mode: 'hotp' });
  await add('D1');
  expect(await list('d1')).toEqual(['D1 assigned dee']);
});

test('one token goes to one user, and one user gets one token, however many try', async () => {
  await add('E1', 'E2', 'E3');
  const winners = async (pairs: string[][]) =>
    (
      await Promise.allSettled(pairs.map(([serial, name]) => assignToken(operator, serial, name)))
    ).filter(({ status }) => status === 'fulfilled').length;
  const names = ['u1', 'u2', 'u3', 'u4', 'u5'];
  expect(await winners(names.map((name) => ['E1', name]))).toBe(1);
  expect((await tokens.list()).filter(({ record }) => record?.serial === 'E1')).toHaveLength(1);
  expect(
    await winners([
      ['E2', 'u6'],
      ['E3', 'u6'],
    ]),
  ).toBe(1);
  const both = [...(await list('e2')), ...(await list('e3'))];
  expect(both.map((each) => each.slice(3)).sort()).toEqual(['assigned u6', 'unassigned']);
});

test("a user's token is replaced only when asked, and its PIN stays", async () => {
  await add('F1');
  await giveToken(site.jurisdiction, 'fay', { enabled: false, pin: await tokens.pinHash('1234') });
  await expect(assignToken(operator, 'F1', 'fay')).rejects.toThrow('has a token already');
  expect(await list('f1')).toEqual(['F1 unassigned']);
  await assignToken(operator, 'F1', 'fay', { replace: true });
  const args = { USERNAME: 'fay', PASSWORD: code('F1', 0) };
  expect(await site.signIn(args)).toBe('800');
  expect(await site.signIn({ ...args, AUXILIARY: '1234' })).toBe('HQ:fay');
});

test('a token that somebody has had needs three codes, and its old codes stay dead', async () => {
  await add('G1');
  await assignToken(operator, 'G1', 'gil');
  await expect(removeFromStock(operator, 'G1')).rejects.toThrow('is assigned to gil');
  await tokens.delete(await accountOf('gil'));
  await add('G1');
  expect(await list('g1')).toEqual(['G1 withdrawn gil']);
  const give = (...counters: number[]) =>
    assignToken(operator, 'G1', 'hal', { codes: counters.map((each) => code('G1', each)).join() });
  await expect(give()).rejects.toThrow('give three codes in a row');
  await expect(give(0)).rejects.toThrow('not three codes in a row');
  await give(1200, 1201, 1202);
  expect([await tries('hal', 'G1', 0), await tries('hal', 'G1', 1202)]).toEqual(['800', '800']);
  expect([await tries('gil', 'G1', 1203), await tries('hal', 'G1', 1203)]).toEqual([
    '800',
    'HQ:hal',
  ]);
});

test('a removed token cannot be assigned', async () => {
  await add('H1');
  await removeFromStock(operator, 'H1');
  await expect(assignToken(operator, 'H1', 'ike')).rejects.toThrow('no hardware token has');
});

test('a YubiKey may type its identifier before the code', async () => {
  await importText(`77,ubhe00000077,0,${seedOf('77').toString('hex')},,2026-01-02T08:41:07,`);
  await assignToken(operator, '77', 'jo');
  const typed = (prefix: string) =>
    site.signIn({ USERNAME: 'jo', PASSWORD: prefix + code('77', 0) });
  expect([await typed('ubhe00000078'), await typed('ubhe00000077')]).toEqual(['800', 'HQ:jo']);
});

test('seeds are stored encrypted, and outlive the key that encrypted them', async () => {
  await add('K1');
  const stored = await site.jurisdiction.store('auth_token').get('stock:k1');
  for (const form of ['hex', 'base64'] as const)
    expect(stored).not.toContain(seedOf('K1').toString(form));
  const keys = site.jurisdiction.store('auth_token_keys');
  await rotateKeys(keys, 'auth_token_keys', Date.now() - 1);
  await reEncrypt(site.jurisdiction);
  expect(await retireKeys(keys, 'auth_token_keys', 0)).toMatchObject({ retired: 1 });
  await assignToken(operator, 'K1', 'kim');
  expect(await tries('kim', 'K1', 0)).toBe('HQ:kim');
});

test('each home has a stock of its own, for its own users', async () => {
  const two = await startHomes(homes({ HQ: PASSWD, LAB: PASSWD, SHOP: APART + PASSWD }), ['ada']);
  const [hq, lab, shop] = two.site.configuration.jurisdictions.map(stockOf);
  await hq.add('1');
  expect([await lab.list(), await shop.list()]).toEqual([['1 unassigned'], []]);
  await expect(assignToken(shop.operator, '1', 'ada')).rejects.toThrow('no hardware token has');
  await expect(assignToken(hq.operator, '1', 'adda')).rejects.toThrow(
    'there is no user named adda',
  );
  await assignToken(lab.operator, '1', 'ada');
  await importTokens(shop.operator, Buffer.from(`1,${KEY.toString('hex')}`));
  await removeFromStock(shop.operator, '1');
  expect(await hq.list()).toEqual(['1 assigned ada']);
});

test('a stored stock of version 1 can still be used', async () => {
  const old = await openFixture('hardware-v1');
  const stock = stockOf(old.jurisdiction);
  expect(await stock.list()).toEqual([
    '1001 unassigned',
    '1002 assigned ada',
    '1003 withdrawn bob',
  ]);
  await assignToken(stock.operator, '1001', 'cy');
  expect(await old.signIn({ USERNAME: 'cy', PASSWORD: code('1001', 0) })).toBe('HQ:cy');
});
