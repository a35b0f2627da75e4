import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { linkBase } from '../../src/accounts/links.js';
import { Accounts } from '../../src/accounts/passwords.js';
import { deleteUser } from '../../src/admin/deletion.js';
import { invite, makeLink } from '../../src/admin/links.js';
import { addUser } from '../../src/admin/users.js';
import { entriesOf } from '../../src/store/entries.js';
import { openFixture } from '../support/fixtures.js';
import { pathOf, PUBLIC, useLink } from '../support/links.js';
import { operatorAt } from '../support/operators.js';
import { hiddenIn } from '../support/pages.js';
import { secondFactor } from '../support/second-factors.js';
import { ANYONE, load, makeHome, PASSWD, PASSWORD, section, startSite } from '../support/site.js';
import { giveToken } from '../support/tokens.js';

const NEW = 'a new password';
const site = await startSite(
  section(
    '*',
    'HQ',
    `${PUBLIC}LOG_LEVEL "trace"\nNAME_COMPARE "nocase"\n${PASSWD}${secondFactor('token', 'if_enrolled')}`,
  ) +
    section('*/shop', 'SHOP', `${PUBLIC}VFS "[passwds]dacs-sqlite:shop.db"\n${PASSWD}`) +
    section('*/bare', 'BARE', PASSWD) +
    section('*/open', 'OPEN', PUBLIC + ANYONE),
);
const named = (name: string) =>
  site.site.configuration.jurisdictions.find(({ naming }) => naming.jurisdiction === name)!;
const hq = named('HQ');
const [operator, accounts] = [operatorAt(site, hq), Accounts.of(hq)];
const statusOf = async (url: string) => (await site.get(pathOf(url))).status;

async function invited(username: string) {
  await addUser(operator, username, { email: 'old@example.com' });
  return (await makeLink(operator, username)).url;
}

test('a link sets a first password, once, and leads to the sign-in form', async () => {
  const url = await invited("Jörg o'Neil");
  expect(url).toMatch(/^https:\/\/auth\.example\.com\/set_password\?TOKEN=[\da-f]{48}$/);
  for (const method of ['HEAD', 'GET'])
    expect(
      (
        await site.get(
          `${pathOf(url)}&NEW_PASSWORD=${'x'.repeat(9)}&CONFIRM_NEW_PASSWORD=${'x'.repeat(9)}`,
          { method },
        )
      ).status,
    ).toBe(200);
  const page = await site.get(pathOf(url));
  expect(page.text).toContain('Choose your password');
  expect(page.headers['referrer-policy']).toBe('strict-origin');

  const done = await useLink(site, `/set_password?TOKEN=${hiddenIn(page.text).TOKEN}`, NEW);
  expect(done.cookies).toEqual([]);
  expect((await site.get(done.location)).text).toMatch(/password is set[^]*value="Jörg o\S+Neil"/);
  expect(await site.signIn({ USERNAME: "jörg o'neil", PASSWORD: NEW })).toBe("HQ:Jörg o'Neil");
  expect([await statusOf(url), (await useLink(site, url, 'another password')).status]).toEqual([
    410, 410,
  ]);
});

test('a spent link leaves the store, and a restored copy of its record opens nothing', async () => {
  const url = await invited('tidy');
  const [state, key] = [hq.store('state'), `link/${hash('sha256', url.replace(/.*=/, ''))}`];
  const record = await state.get(key);
  expect(record).toContain('"tidy"');
  expect((await useLink(site, url, NEW)).status).toBe(302);
  expect(await state.get(key)).toBeUndefined();
  await state.update(key, () => record);
  expect(await statusOf(url)).toBe(410);
});

test("a poor password, a typing error and another site's form spend nothing", async () => {
  const url = await invited('careful');
  const short = await useLink(site, url, 'short');
  const differing = await useLink(site, `${url}&NEW_PASSWORD=long+enough`);
  const forged = await useLink(site, url, NEW, { headers: { origin: 'https://other.test' } });
  expect([short.status, differing.status, forged.status]).toEqual([400, 400, 400]);
  expect(short.text).toContain('at least 8 characters');
  expect(differing.text).toContain('passwords differ');
  expect(forged.headers['referrer-policy']).toBe('strict-origin');
  expect((await useLink(site, url, NEW)).status).toBe(302);
});

test('of simultaneous uses, on two servers, one succeeds', async () => {
  const twin = await startSite(readFileSync(`${site.home}/dacs.conf`, 'utf8'), { home: site.home });
  const url = await invited('racer');
  const replies = await Promise.all(
    [site, twin, site, twin].map((at, n) => useLink(at, url, `password ${n}`)),
  );
  const statuses = replies.map(({ status }) => status);
  expect(statuses.toSorted()).toEqual([302, 410, 410, 410]);
  expect(
    await site.signIn({ USERNAME: 'racer', PASSWORD: `password ${statuses.indexOf(302)}` }),
  ).toBe('HQ:racer');
});

const CHANGES: Record<string, (name: string) => Promise<unknown>> = {
  'a new password': (name) => accounts.setPassword(name, NEW),
  'the use of another link': async (name) =>
    useLink(site, (await makeLink(operator, name)).url, NEW),
  async 'a change of address that is undone'(name) {
    await accounts.setProfile(name, { email: 'new@example.com' });
    await accounts.setProfile(name, { email: 'old@example.com' });
  },
  async 'disabling that is undone'(name) {
    await accounts.setEnabled(name, false);
    await accounts.setEnabled(name, true);
  },
  async 'a new user of the same name'(name) {
    await deleteUser(operator, name);
    await invited(name);
  },
};

test.each(Object.keys(CHANGES))('a link ends with %s', async (name) => {
  const url = await invited(name);
  await accounts.setProfile(name, { name: 'This changes nothing' });
  await makeLink(operator, name);
  expect(await statusOf(url)).toBe(200);
  await CHANGES[name](name);
  await makeLink(operator, name);
  expect((await useLink(site, url, 'too late now')).status).toBe(410);
});

test('an invitation lasts a week, and a reset a day', async () => {
  await accounts.add('known', PASSWORD);
  const urls = [await invited('slow'), (await makeLink(operator, 'known')).url];
  const after = async (hours: number) => {
    site.clock.ahead = hours * 3600_000;
    return Promise.all(urls.map(statusOf)).finally(() => (site.clock.ahead = 0));
  };
  expect([await after(23), await after(25), await after(169)]).toEqual([
    [200, 200],
    [200, 410],
    [410, 410],
  ]);
});

test('a link works only in its home and for its purpose', async () => {
  const url = await invited('twin');
  // Even with the very same record, as after a store has been copied.
  await Accounts.of(named('SHOP')).add('twin', undefined, await accounts.get('twin'));
  const own = (await makeLink(operatorAt(site, named('SHOP')), 'twin')).url;
  expect(own).toContain('https://auth.example.com/shop/set_password?');
  const tries = [
    own,
    own.replace('/shop', ''),
    `/shop${pathOf(url)}`,
    url.replace('set_password', 'confirm_address'),
    '/set_password',
  ];
  expect(await Promise.all(tries.map(statusOf))).toEqual([200, 410, 410, 410, 410]);
});

test('a reset ends sessions and the mark to change, and the second factor is still asked for', async () => {
  await accounts.add('bob', PASSWORD);
  const cookie = await site.cookieFor('bob');
  await useLink(site, (await makeLink(operator, 'BOB')).url, NEW);
  expect(await site.who(cookie)).toBe('');
  await giveToken(hq, 'bob');
  await accounts.setMustChange('bob', true);
  await useLink(site, (await makeLink(operator, 'bob')).url, PASSWORD);
  expect((await accounts.get('bob')).mustChange).toBeUndefined();
  expect(await site.signIn({ USERNAME: 'bob', PASSWORD })).toBe('prompts');
});

test('neither the store nor the log has a link', async () => {
  const url = await invited('secretive');
  await site.get(`${pathOf(url)}&DACS_DEBUG=1`);
  let stored = '';
  for (const type of ['state', 'passwds'])
    for await (const page of entriesOf(hq.store(type))) stored += page.join();
  await useLink(site, url, NEW);
  expect(stored).toContain('secretive');
  expect(site.log()).toContain('set with a link');
  expect(stored + site.log()).not.toContain(url.split('=')[1]);
});

test('a site on localhost that has never run is told to start the server', async () => {
  const [jurisdiction] = load(makeHome(`FEDERATION_DOMAIN "localhost"\n${PASSWD}`)).jurisdictions;
  await expect(linkBase(jurisdiction)).rejects.toThrow('start the server once, or set PUBLIC_URL');
});

test('a link that cannot be made says why', async () => {
  await accounts.add('off', undefined, { enabled: false });
  await addUser(operator, 'on', {});
  await expect(makeLink(operator, 'nobody')).rejects.toMatchObject({ kind: 'unknown' });
  await expect(makeLink(operator, 'off')).rejects.toThrow('disabled');
  await expect(makeLink(operator, 'on', { send: true })).rejects.toThrow('set SMTP_URL');
  await expect(invite(operator, ['on'])).rejects.toThrow('set SMTP_URL');
  await expect(makeLink(operatorAt(site, named('BARE')), 'on')).rejects.toThrow('set PUBLIC_URL');
  await expect(makeLink(operatorAt(site, named('OPEN')), 'on')).rejects.toThrow(
    'no local password',
  );
});

test('without mail there is no /forgot', async () => {
  expect((await site.get('/forgot')).status).toBe(404);
  expect((await site.get('/login')).text).not.toContain('/forgot');
});

test('the links of version 1 still work', async () => {
  const old = await openFixture('links-v1');
  const { made, invitation, address } = JSON.parse(old.read('held-by-users.json'));
  old.clock.ahead = made - Date.now();
  expect((await useLink(old, invitation, NEW)).status).toBe(302);
  expect(await old.signIn({ USERNAME: 'ada', PASSWORD: NEW })).toBe('HQ:ada');
  expect((await useLink(old, address)).status).toBe(200);
  expect((await old.accounts.get('bob')).email).toBe('new@example.com');
});
