import { expect, test } from 'vitest';
import { deleteUser } from '../../../src/admin/deletion.js';
import { consoleAs, said } from '../../support/console.js';
import { sheetOf, stockOf } from '../../support/hardware.js';
import { PASSWD, startSite } from '../../support/site.js';

const site = await startSite(PASSWD, { users: ['root', 'ada', 'bob'] });
const cookie = await site.cookieFor('root');
const { open, user, press } = consoleAs(site, cookie);
const stock = stockOf(site.jurisdiction);

test("a token is assigned on its user's page, and replaced only when asked", async () => {
  await stock.add('A1', 'A2');
  const give = async (name: string, fields) => press(await user(name), 'Assign the token', fields);
  expect(said(await give('ada', { SERIAL: 'a1' }), 'notice')).toBe('ada now has the token A1.');
  expect(said(await give('bob', { SERIAL: 'A1' }), 'alert')).toContain('is assigned to ada');
  expect(said(await give('ada', { SERIAL: 'A2' }), 'alert')).toContain('has a token already');
  await give('ada', { SERIAL: 'A2', REPLACE: '1' });
  expect(await stock.list()).toEqual(['A1 withdrawn ada', 'A2 assigned ada']);
});

test('a deleted user leaves a withdrawn token, which a new user of that name does not get', async () => {
  await stock.add('B1');
  const fields = { SERIAL: 'B1', USERNAME: 'bob' };
  await press(await open('/admin/tokens/assign'), 'Assign the token', fields);
  expect(await stock.list('b1')).toEqual(['B1 assigned bob']);
  await deleteUser(stock.operator, 'bob');
  await site.accounts.add('bob', 'another password');
  expect(await stock.list('b1')).toEqual(['B1 withdrawn bob']);
});

test('the list is searched and paged, shows a serial number as text, and removes a token', async () => {
  await stock.add('<i>&', ...Array.from({ length: 51 }, (_, index) => `P${100 + index}`));
  const first = await open('/admin/tokens?SEARCH=p1');
  expect(first.text.match(/<th scope="row">/g)).toHaveLength(50);
  const next = /rel="next" href="([^"]*)"/.exec(first.text)![1].replaceAll('&amp;', '&');
  expect((await open(next)).text.match(/(?<=<th scope="row">)\w+/g)).toEqual(['P150']);
  expect((await open('/admin/tokens?SEARCH=%3C')).text).toContain('"row">&lt;i&gt;&amp;</th>');
  await press(await open('/admin/tokens/remove?SERIAL=%3Ci%3E%26'), 'Remove the token', {
    SERIAL: '<i>&',
  });
  expect(await stock.list('<')).toEqual([]);
});

test('a file is checked, or imported unless it has a bad row', async () => {
  const send = async ({ FILE, ...fields }: Record<string, string | Buffer>) => {
    const form = new FormData();
    form.set('FILE', new Blob([FILE]), 'tokens.csv');
    for (const [name, value] of Object.entries(fields)) form.set(name, String(value));
    const encoded = new Response(form);
    const headers = { 'content-type': encoded.headers.get('content-type')! };
    const body = Buffer.from(await encoded.arrayBuffer());
    return site.get('/admin/tokens/import', { cookie, body, headers });
  };
  expect((await send({ FILE: 'x'.repeat(1_000_001) })).text).toContain('over the limit of 1 MB');
  expect((await send({ FILE: `${sheetOf('U1')}U2,,hotp\n` })).text).toContain(
    'U2: the seed is missing',
  );
  expect(said(await send({ FILE: sheetOf('U1'), DRY_RUN: '1' }), 'notice')).toContain(
    'would be added: 1',
  );
  expect(await stock.list('u')).toEqual([]);
  await send({ FILE: Buffer.from(`\uFEFF${sheetOf('U1')}`, 'utf16le') });
  expect(await stock.list('u')).toEqual(['U1 unassigned']);
});
