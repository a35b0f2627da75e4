import { hash } from 'node:crypto';
import { beforeEach, expect, test, vi } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { Cards } from '../../src/accounts/cards/cards.js';
import { Grids } from '../../src/accounts/grids/grids.js';
import { Passkeys } from '../../src/accounts/passkeys/passkeys.js';
import { Accounts } from '../../src/accounts/passwords.js';
import { reEncrypt } from '../../src/accounts/re-encryption.js';
import { Validators } from '../../src/accounts/tgma/validators.js';
import { spend } from '../../src/accounts/tokens/spend.js';
import { Tokens } from '../../src/accounts/tokens/tokens.js';
import { deleteUser } from '../../src/admin/deletion.js';
import { removeFactors } from '../../src/admin/factors.js';
import { changeUser } from '../../src/admin/users.js';
import { finishMail } from '../../src/mail/outbox.js';
import { form, type Args } from '../support/http.js';
import { PUBLIC, useLink } from '../support/links.js';
import { operatorAt } from '../support/operators.js';
import { startSmtp } from '../support/servers/smtp.js';
import { ANYONE, PASSWD, PASSWORD, section, startSite } from '../support/site.js';
import { CODES, giveToken } from '../support/tokens.js';

const NEW = 'a new password';
const smtp = await startSmtp();
const MAIL = PUBLIC + smtp.directives;
const site = await startSite(
  section('*', 'HQ', `${MAIL}AUTH_THROTTLE "on"\nTRUSTED_PROXY "127.0.0.1"\n${PASSWD}`) +
    section('*/open', 'OPEN', MAIL + ANYONE),
);
const hq = site.site.configuration.jurisdictions.at(-1)!;
const accounts = Accounts.of(hq);

/** Every mail since the last call, once nothing more can come. */
async function allMail() {
  await finishMail(hq.pool);
  return smtp.mails.splice(0);
}

const add = (name: string, more = {}) =>
  accounts.add(name, PASSWORD, { email: `${name}@example.com`, ...more });
let clients = 0;
const forgot = (USERNAME: string, headers = {}) =>
  site.get('/forgot', {
    body: form({ USERNAME }),
    headers: { 'x-forwarded-for': `192.0.2.${++clients}`, ...headers },
  });
const profile = (cookie: string, args: Args, path = '/profile') =>
  site.get(path, { body: form(args), cookie });

beforeEach(async () => {
  site.clock.ahead = 0;
  await allMail();
});

test('the sign-in page leads to /forgot, whose link is built from PUBLIC_URL and resets the password', async () => {
  await add('ada');
  expect((await site.get('/login')).text).toContain('href="/forgot"');
  await forgot('ada', { host: 'other.test', 'x-forwarded-host': 'other.test' });
  const { link, html } = await smtp.take('ada@example.com');
  expect(link).toMatch(/^https:\/\/auth\.example\.com\/set_password\?/);
  expect(html).toContain(`href="${link}"`);
  await useLink(site, link, NEW);
  expect(await site.tryAll(['ada', PASSWORD], ['ada', NEW])).toEqual(['800', 'HQ:ada']);
  expect((await smtp.take('ada@example.com')).subject).toBe('Your password was changed at HQ');
});

test('/forgot answers alike for all, before it has read an account, and mails only those who can use a link', async () => {
  await add('bea');
  await add('twin', { email: 'bea@example.com' });
  await add('off', { enabled: false });
  await accounts.add('mute', PASSWORD);
  const store = hq.store('passwds');
  const read = store.get.bind(store);
  let release = () => {};
  const released = new Promise<void>((resolve) => (release = resolve));
  const reading = vi
    .spyOn(store, 'get')
    .mockImplementation((key) => released.then(() => read(key)));
  const replies: string[] = [];
  for (const typed of ['off', 'mute', 'nobody', 'nobody@example.com', '<b>:', ' Bea@Example.COM '])
    replies.push(await forgot(typed).then(({ status, text }) => `${status} ${text}`));
  release();
  const mails = await allMail();
  reading.mockRestore();
  expect([...new Set(replies)]).toEqual([expect.stringMatching(/^200 [^]*Check your mail/)]);
  expect(
    mails.map(({ recipient, text }) => `${recipient} ${/account (\w+)/.exec(text!)![1]}`).sort(),
  ).toEqual(['bea@example.com bea', 'bea@example.com twin']);
});

test('an account gets three links an hour, which all stay good for that hour', async () => {
  await add('cy');
  for (const typed of ['cy', 'cy@example.com', 'cy', 'cy', 'cy@example.com'])
    expect((await forgot(typed)).status).toBe(200);
  const statuses = (mails: { path: string }[]) =>
    Promise.all(mails.map(async ({ path }) => (await site.get(path)).status));
  const first = await allMail();
  expect(await statuses(first)).toEqual([200, 200, 200]);
  site.clock.ahead = 3601_000;
  await forgot('cy');
  expect(await statuses([first[0], ...(await allMail())])).toEqual([410, 200]);
});

test('one client may ask twenty times, whatever the names', async () => {
  const ask = (n: number) => forgot(`nobody${n}`, { 'x-forwarded-for': '198.51.100.1' });
  const replies = await Promise.all(Array.from({ length: 21 }, (_, n) => ask(n)));
  expect(
    replies
      .filter(({ status }) => status !== 200)
      .map(({ status, headers }) => [status, Number(headers['retry-after']) > 0]),
  ).toEqual([[429, true]]);
  expect((await forgot('nobody')).status).toBe(200);
});

test("a GET, another site's form and a jurisdiction without local passwords send nothing", async () => {
  await add('dee');
  const replies = [
    await site.get('/forgot?USERNAME=dee'),
    await forgot('dee', { origin: 'https://other.test' }),
    await forgot(' '),
    await site.get('/open/forgot', { body: 'USERNAME=dee' }),
  ];
  expect(replies.map(({ status }) => status)).toEqual([200, 400, 400, 404]);
  expect(await allMail()).toEqual([]);
});

test('a user changes their name at once, and their address once it is confirmed', async () => {
  await add('eve');
  const cookie = await site.cookieFor('eve');
  await profile(cookie, { USERNAME: 'eve', NAME: 'Eve <E>' });
  await profile(cookie, { USERNAME: 'eve', EMAIL: 'typo@example.com' });
  const { location } = await profile(cookie, { USERNAME: 'eve', EMAIL: 'new@example.com' });
  expect((await site.get(location, { cookie })).text).toMatch(
    /sent a link[^]*Eve &lt;E&gt;[^]*eve@example.com[^]*new@example.com/,
  );
  const [typo, wanted] = [await smtp.take('typo@example.com'), await smtp.take('new@example.com')];
  expect((await site.get(wanted.path)).text).toContain('Confirm this address');
  expect((await useLink(site, typo.link)).status).toBe(410);
  expect(
    (await useLink(site, wanted.link.replace('confirm_address', 'set_password'), NEW)).status,
  ).toBe(410);
  expect(await accounts.get('eve')).toMatchObject({ name: 'Eve <E>', email: 'eve@example.com' });

  const key = `link/${hash('sha256', wanted.link.replace(/.*=/, ''))}`;
  const stored = () => site.jurisdiction.store('state').get(key);
  expect(await stored()).toContain('new@example.com');
  expect([
    (await useLink(site, wanted.link)).status,
    (await useLink(site, wanted.link)).status,
  ]).toEqual([200, 410]);
  expect(await stored()).toBeUndefined();
  expect((await accounts.get('eve')).email).toBe('new@example.com');
  expect((await smtp.take('eve@example.com')).text).toContain(
    'address was changed to new@example.com',
  );
});

test("a new address needs a recent sign-in to one's own local account, and only five may be asked for", async () => {
  await add('fay');
  const cookie = await site.cookieFor('fay');
  const ask = async (EMAIL: string, USERNAME = 'fay') =>
    (await profile(cookie, { USERNAME, EMAIL })).status;
  const outsider = (
    await site.post('open/dacs_authenticate', { USERNAME: 'fay', DACS_BROWSER: '1' })
  ).cookie;
  expect([
    await ask('a@example.com, b@example.com'),
    await ask('a@example.com', 'ada'),
    (await profile(outsider, { USERNAME: 'fay', NAME: 'Other' }, '/open/profile')).status,
    (await profile('', { USERNAME: 'fay', NAME: 'Other' })).status,
  ]).toEqual([400, 403, 403, 403]);
  const statuses: number[] = [];
  for (let n = 0; n < 6; n++) statuses.push(await ask(`${n}@example.com`));
  expect(statuses).toEqual([302, 302, 302, 302, 302, 429]);
  site.clock.ahead = 3601_000;
  expect(await ask('late@example.com')).toBe(403);
});

test('every change of a factor is told, but not its use', async () => {
  await add('gus');
  const [account, tokens] = [await Account.of(hq, 'gus'), new Tokens(hq)];
  const told = async () => (await allMail()).flatMap(({ text }) => text!.match(/(?<=^- ).*/gm));
  await giveToken(hq, 'gus', { mode: 'hotp' });
  await tokens.setPin(account, '2468');
  await tokens.setRecoveryCodes(account, ['a', 'b']);
  await new Grids(hq).issue(account, 3, 3);
  const passkey = {
    id: 'k',
    name: 'Key',
    publicKey: '',
    counter: 0,
    rpId: 'example.com',
    handle: 'h',
    transports: [],
    accounts: [],
    created: 0,
  };
  await new Passkeys(hq).add(account, passkey);
  await new Validators(hq).add(account, { username: 'gus', salt: '00', verifier: '01' });
  await new Cards(hq).register(account, 'managed/gus');
  expect(await told()).toEqual([
    'A token was added',
    'A PIN was added',
    'New recovery codes were made',
    'A grid was added',
    'A passkey was added',
    'A validator was added',
    'A card was added',
  ]);

  expect(await spend(tokens, account, { code: CODES[0], pin: '2468' })).toBeUndefined();
  await tokens.change(account, (token) => ({ ...token, recovery: ['b'] }));
  await new Grids(hq).update(account, (grid) => ({ ...grid!, round: 1 }));
  await new Passkeys(hq).change(account, () => [{ ...passkey, counter: 1 }]);
  await reEncrypt(hq);
  expect(await told()).toEqual([]);

  await removeFactors(operatorAt(site, hq), 'gus');
  expect((await told()).join()).toMatch(
    /token was removed.*grid.*passkey.*validator.*card was removed/,
  );
});

test('a new account, a rehash and a deletion are not told', async () => {
  const old = `{SHA}${hash('sha1', PASSWORD, 'base64')}`;
  await accounts.add('hal', undefined, { hash: old, email: 'hal@example.com' });
  await site.cookieFor('hal');
  expect((await accounts.get('hal')).hash).toMatch(/^\$argon2id/);
  expect(await allMail()).toEqual([]);
  await giveToken(hq, 'hal');
  expect(await allMail()).toHaveLength(1);
  await deleteUser(operatorAt(site, hq), 'hal');
  expect(await allMail()).toEqual([]);
});

test('the old address is told when an administrator changes it', async () => {
  await add('moved');
  await allMail();
  await changeUser(operatorAt(site, hq), 'moved', { email: 'elsewhere@example.com' });
  const mails = await allMail();
  expect(mails).toHaveLength(1);
  expect(JSON.stringify(mails[0])).toMatch(/moved@example\.com/);
  expect(mails[0].text).toContain('changed by an administrator');
});
