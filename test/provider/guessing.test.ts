import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { liftBlocks, listBlocks } from '../../src/accounts/throttle/throttle.js';
import { PROXIED } from '../support/access.js';
import { poll, startDevice } from '../support/device.js';
import {
  clientClause,
  publicClient,
  scriptedClient,
  SECRET,
  startProvider,
  type TestProvider,
} from '../support/provider.js';
import { conf, PASSWD, startSite } from '../support/site.js';

const GRANTS = 'GRANT_TYPES "authorization_code device_code client_credentials"';
let site: TestProvider;
/** A second server with the same store. */
let twin: string;

beforeAll(async () => {
  const lines =
    `${PROXIED}AUTH_THROTTLE "on"\nAUTH_THROTTLE_FAILURES 3\nAUTH_THROTTLE_ADDRESS_FAILURES 1\n` +
    clientClause('wiki', GRANTS) +
    clientClause('blog', GRANTS) +
    publicClient('tv', 'GRANT_TYPES "authorization_code device_code"');
  site = await startProvider(lines);
  const same = conf(`PUBLIC_URL "${site.origin}"\n${PASSWD}${lines}`);
  twin = `${(await startSite(same, { home: site.home })).origin}/oidc`;
});

let addresses = 0;
const newAddress = () => ({ 'x-forwarded-for': `192.0.2.${++addresses}` });
const GRANT = { grant_type: 'client_credentials' };
const statusesOf = (replies: { status: number }[]) => replies.map(({ status }) => status).sort();
const times = <T>(count: number, work: (index: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, index) => work(index)));

test.each(['/token', '/introspect', '/revoke', '/device_authorization'])(
  'wrong secrets at %s block that client at that address alone',
  async (path) => {
    const [from, args] = [newAddress(), { ...GRANT, token: 'x', scope: undefined }];
    const before = site.lines.length;
    const replies = await times(8, (index) =>
      index % 2
        ? site.client('wiki', `guess${index}`).post(path, args, from)
        : site.client('wiki', null).post(path, { ...args, client_secret: `guess${index}` }, from),
    );
    expect(statusesOf(replies)).toEqual([401, 401, 401, 429, 429, 429, 429, 429]);
    const audited = site.lines.slice(before).filter(({ client }) => client === 'wiki');
    expect(audited.filter(({ message }) => /invalid secret/.test(message))).toHaveLength(3);
    expect(audited.filter(({ message }) => /too many/.test(message))).toHaveLength(5);

    const right = await site.client('wiki').post('/token', GRANT, from);
    expect([right.status, right.body.error]).toEqual([429, 'invalid_client']);
    expect(Number(right.headers['retry-after'])).toBeGreaterThan(0);
    expect((await site.client('wiki').post('/token', GRANT, newAddress())).status).toBe(200);
    expect((await site.client('blog').post('/token', GRANT, from)).status).toBe(200);
  },
);

test('two servers share the count, and a right secret clears none of it', async () => {
  const from = newAddress();
  const send = (issuer: string, secret: string) =>
    scriptedClient(issuer, 'wiki', secret).post('/token', GRANT, from);
  await send(twin, 'guess');
  expect((await send(site.issuer, `${SECRET}wiki`)).status).toBe(200);
  const replies = await times(6, (index) => send(index % 2 ? twin : site.issuer, 'guess'));
  expect(statusesOf(replies)).toEqual([401, 401, 429, 429, 429, 429]);
});

test('a block is listed, and ends when it is lifted or has run out', async () => {
  const [lifted, waited] = [newAddress(), newAddress()];
  const status = async (from: object, secret?: string) =>
    (await site.client('blog', secret).post('/token', GRANT, from)).status;
  for (const from of [lifted, waited]) await times(3, () => status(from, 'guess'));
  const which = { username: 'client:blog', address: lifted['x-forwarded-for'] };
  expect(await listBlocks(site.jurisdiction)).toContainEqual(
    expect.objectContaining({ kind: 'client', ...which }),
  );
  expect(await liftBlocks(site.jurisdiction, which)).toBe(1);
  expect([await status(lifted), await status(waited)]).toEqual([200, 429]);
  site.clock.ahead = site.jurisdiction.setting('AUTH_THROTTLE_WAIT_SECS') * 1000;
  onTestFinished(() => void (site.clock.ahead = 0));
  expect(await status(waited)).toBe(200);
});

test("another site's page cannot use up its visitor's tries", async () => {
  const from = newAddress();
  const headers = { ...from, origin: 'https://evil.example.net' };
  const [device, browser] = [await startDevice(site.client('wiki')), site.browser()];
  await times(3, () => site.client('wiki', 'guess').post('/token', GRANT, headers));
  await times(3, () => device.enter(browser, 'BBBB-BBBB', { headers }));
  await times(3, () => browser.open(`${site.issuer}/device?user_code=B`, { headers: from }));
  expect((await site.client('wiki').post('/token', GRANT, from)).status).toBe(200);
  const page = await device.enter(browser, device.user_code, { headers: from });
  expect(page.url.pathname).toBe('/login');
});

test('wrong user codes block the address, and a right one between them clears nothing', async () => {
  const [device, browser] = [await startDevice(site.client('wiki')), site.browser()];
  const options = { headers: newAddress() };
  await device.enter(browser, 'BBBB-BBBB', options);
  await device.enter(browser, device.user_code, options);
  const replies = await times(5, () => device.enter(browser, 'CCCC-CCCC', options));
  expect(statusesOf(replies)).toEqual([400, 400, 429, 429, 429]);
  const right = await device.enter(browser, device.user_code, options);
  expect([right.status, right.text]).toEqual([429, expect.stringContaining('too many')]);
  expect(right.headers).toHaveProperty('retry-after');
  expect((await device.enter(browser)).url.pathname).toBe('/login');
  expect(site.log()).toContain('user code not found');
});

test('wrong device codes are blocked, and polling is no guess', async () => {
  const [tv, from] = [site.client('tv', null), newAddress()];
  const { device_code } = await startDevice(tv);
  expect(statusesOf(await times(5, () => poll(tv, device_code, from)))).toEqual(Array(5).fill(400));
  const replies = await times(5, (index) => poll(tv, `guess${index}`, from));
  expect(statusesOf(replies)).toEqual([400, 400, 400, 429, 429]);
  expect((await poll(tv, device_code, from)).body.error).toBe('slow_down');
  expect((await poll(tv, device_code)).body.error).toBe('authorization_pending');
});

test('one address cannot fill the store with the requests of a public client', async () => {
  const ask = (from: object) =>
    site.client('tv', null).post('/device_authorization', { scope: 'openid' }, from);
  const from = newAddress();
  expect(statusesOf(await times(12, () => ask(from))).slice(9)).toEqual([200, 429, 429]);
  expect((await ask(newAddress())).status).toBe(200);
});
