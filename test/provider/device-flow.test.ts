import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { startDevice } from '../support/device.js';
import { form } from '../support/http.js';
import { claimsIn, clientClause, startProvider, type TestProvider } from '../support/provider.js';
import { hiddenIn, secondFactor } from '../support/second-factors.js';
import { PASSWD, PASSWORD } from '../support/site.js';
import { giveToken, hotp } from '../support/tokens.js';

const deviceClause = (id: string, ...lines: string[]) =>
  `<Client id="${id}">\nGRANT_TYPES "device_code refresh_token"\n${lines.join('\n')}\n</Client>\n`;
const ALLOW = { ANSWER: 'allow' };
const USED = 'wrong, or has expired or been used';

let site: TestProvider;
let tv: ReturnType<TestProvider['client']>;
let ada: ReturnType<TestProvider['browser']>;

beforeAll(async () => {
  site = await startProvider(
    'ACS_CREDENTIALS_LIMIT "none"\n' +
      PASSWD +
      secondFactor('token', 'on_demand') +
      clientClause('wiki') +
      deviceClause('tv', 'LABEL "The <b>TV"') +
      deviceClause('safe', 'SECOND_FACTOR "yes"') +
      deviceClause('club', `ALLOW 'user(":bob")'`),
  );
  tv = site.client('tv', null);
  ada = await site.browserOf('ada');
});

function later(seconds: number) {
  site.clock.ahead += seconds * 1000;
  onTestFinished(() => void (site.clock.ahead = 0));
}

const claimsOf = async (device: any) => claimsIn((await device.poll()).body.id_token);

test('a user enters the code, signs in and confirms, and the device gets tokens', async () => {
  const [device, browser] = [await startDevice(tv, { nonce: 'n' }), site.browser()];
  expect(device).toMatchObject({
    user_code: expect.stringMatching(/^[A-Z]{4}-[A-Z]{4}$/),
    verification_uri: `${site.issuer}/device`,
    expires_in: 600,
    interval: 5,
  });
  expect((await browser.open(device.verification_uri_complete)).text).toContain(
    `value="${device.user_code}"`,
  );
  const login = await device.enter(browser, ` ${device.user_code.toLowerCase().replace('-', ' ')}`);
  expect(login.url.pathname).toBe('/login');
  const page = await browser.submit(login, { USERNAME: 'bob', PASSWORD });
  expect(page.text).toContain(`<strong>${device.user_code}</strong>, The &lt;b&gt;TV asks`);
  expect(page.text).not.toContain('<script');
  expect(await device.error()).toBe('authorization_pending');

  expect((await browser.submit(page, ALLOW)).text).toContain('The device is connected');
  const { body } = await device.poll();
  expect(claimsIn(body.id_token)).toMatchObject({
    aud: 'tv',
    preferred_username: 'bob',
    amr: ['pwd'],
    nonce: 'n',
    sid: expect.any(String),
    auth_time: expect.any(Number),
  });
  expect((await tv.userinfo(body.access_token)).body.preferred_username).toBe('bob');
  expect((await tv.refresh(body.refresh_token)).status).toBe(200);
  expect(site.log()).toMatch(/application on a device.*HQ:bob.*"client":"tv"/);
});

test('a device code is redeemed once, and a second use ends its tokens', async () => {
  const [device, raced] = [await startDevice(tv), await startDevice(tv)];
  await device.allow(ada);
  const { body } = await device.poll();
  expect(await device.error()).toBe('invalid_grant');
  expect((await tv.userinfo(body.access_token)).status).toBe(401);

  await raced.allow(ada);
  const replies = await Promise.all([raced.poll(), raced.poll(), raced.poll()]);
  expect(replies.filter(({ status }) => status === 200)).toHaveLength(1);
});

test('of two users who answer at once, one counts, and the code is then used up', async () => {
  const [device, bob] = [await startDevice(tv), await site.browserOf('bob')];
  const pages = [await device.enter(ada), await device.enter(bob)];
  const done = await Promise.all([ada, bob].map((each, at) => each.submit(pages[at], ALLOW)));
  expect(done.map(({ status }) => status).sort()).toEqual([200, 400]);
  expect((await claimsOf(device)).preferred_username).toBe(done[0].status === 200 ? 'ada' : 'bob');
  expect((await device.enter(ada)).text).toContain(USED);
});

test('Cancel and ALLOW each give the device access_denied', async () => {
  const [declined, refused] = [await startDevice(tv), await startDevice(site.client('club', null))];
  await ada.submit(await declined.enter(ada), { ANSWER: 'deny' });
  const page = await refused.enter(ada);
  expect([page.status, page.text]).toEqual([403, expect.stringContaining('may not use club')]);
  expect([await declined.error(), await refused.error()]).toEqual(Array(2).fill('access_denied'));
});

test('SECOND_FACTOR steps the user up, and holds back one who has none', async () => {
  await site.accounts.add('cy', PASSWORD);
  await giveToken(site.jurisdiction, 'cy', { mode: 'hotp' });
  const [device, cy] = [await startDevice(site.client('safe', null)), await site.browserOf('cy')];
  expect((await device.enter(ada)).text).toContain('your account has none');
  const page = await cy.submit(await device.enter(cy), { AUTH_PROMPT_VAR1: hotp(0) });
  expect((await cy.submit(page, ALLOW)).text).toContain('is connected');
  expect((await claimsOf(device)).amr).toContain('mfa');
});

test('max_age demands a new sign-in, and of two identities the user chooses', async () => {
  const browser = await site.browserOf('ada');
  later(5);
  for (const max_age of ['0', '2'])
    expect((await (await startDevice(tv, { max_age })).enter(browser)).url.pathname).toBe('/login');

  await browser.signIn('bob', { REPLACE: '0' });
  const device = await startDevice(tv);
  const [, href] = /href="([^"]*)">ada at/.exec((await device.enter(browser)).text)!;
  await browser.submit(await browser.open(href.replaceAll('&amp;', '&')), ALLOW);
  expect((await claimsOf(device)).preferred_username).toBe('ada');
});

test('an answer counts only by POST from our page, for the user and device that it showed', async () => {
  const [device, other] = [await startDevice(tv), await startDevice(tv)];
  const page = await device.enter(ada);
  const foreign = { headers: { origin: 'https://evil.example.net' } };
  expect((await device.enter(ada, device.user_code, foreign)).text).toContain('another site');
  expect((await ada.submit(page, ALLOW, foreign)).text).toContain('another site');
  await ada.open(`${site.issuer}/device/confirm?${form({ ...hiddenIn(page.text), ...ALLOW })}`);
  await (await site.browserOf('bob')).submit(page, ALLOW);
  await site.browser().submit(page, ALLOW);
  for (const TICKET of ['', hiddenIn((await other.enter(ada)).text).TICKET])
    expect((await ada.submit(page, { ...ALLOW, TICKET })).text).toContain('Choose again');
  expect((await ada.submit(page, { ...ALLOW, dacs_device: device.user_code })).status).toBe(400);
  expect(await device.error()).toBe('authorization_pending');
});

test('the codes expire after ten minutes', async () => {
  const [waiting, allowed] = [await startDevice(tv), await startDevice(tv)];
  const page = await waiting.enter(ada);
  await allowed.allow(ada);
  later(601);
  expect((await ada.submit(page, ALLOW)).text).toContain(USED);
  expect([await waiting.error(), await allowed.error()]).toEqual(Array(2).fill('expired_token'));
});

test("a sign-out ends a device's code and tokens, unless it has offline_access", async () => {
  const browser = await site.browserOf('ada');
  const [plain, late] = [await startDevice(tv), await startDevice(tv)];
  const offline = await startDevice(tv, { scope: 'openid offline_access' });
  for (const device of [plain, late, offline]) await device.allow(browser);
  const tokens = [(await plain.poll()).body, (await offline.poll()).body];
  await site.post('dacs_signout', {}, { cookie: browser.cookie() });
  expect(await late.error()).toBe('invalid_grant');
  expect((await tv.refresh(tokens[0].refresh_token)).status).toBe(400);
  expect((await tv.refresh(tokens[1].refresh_token)).status).toBe(200);
});

test('a request needs the grant type and a scope that we know', async () => {
  const ask = async (client: typeof tv, scope?: string) =>
    (await client.post('/device_authorization', { scope })).body.error;
  expect(await ask(site.client('wiki'), 'openid')).toMatch(/unauthorized_client|invalid_request/);
  expect([await ask(tv), await ask(tv, 'admin')]).toEqual(['invalid_scope', 'invalid_scope']);
});

test("a typed code stays text, and the library's own pages are not served", async () => {
  const page = await ada.open(`${site.issuer}/device?${form({ user_code: '"><i>' })}`);
  expect(page.text).toContain('value="&quot;&gt;&lt;i&gt;"');
  for (const path of ['/DEVICE', '/device/', '/device/x'])
    expect((await ada.open(site.issuer + path)).status).toBe(404);
});
