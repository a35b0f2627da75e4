import { expect, test } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { historyOf } from '../../src/accounts/history.js';
import { sweep } from '../../src/web/housekeeping.js';
import { PASSWD, startSite } from '../support/site.js';

const [MINUTE, DAY] = [60_000, 86_400_000];

test.each([
  ['state', 10 * MINUTE],
  ['user_info', DAY],
])('%s is swept once in its period, however many servers share it', async (itemType, period) => {
  const first = await startSite(PASSWD);
  const second = await startSite(PASSWD, { home: first.home });
  const store = first.jurisdiction.store(itemType);
  const isSweptBy = async (server, ahead: number) => {
    await store.update('old', () => '{"v":1,"expires":1}');
    server.clock.ahead = ahead;
    await sweep(server.site);
    return (await store.get('old')) === undefined;
  };
  expect(await isSweptBy(first, 0)).toBe(true);
  expect(await isSweptBy(second, period / 2)).toBe(false);
  expect(await isSweptBy(second, period)).toBe(true);
  expect(await isSweptBy(first, period)).toBe(false);
  // A clock that was far ahead for a while must not stop the sweeps.
  expect(await isSweptBy(second, 1000 * period)).toBe(true);
  expect(await isSweptBy(first, 2 * period)).toBe(true);
});

test('a history is kept until its retention limit, and then removed', async () => {
  const site = await startSite(`USER_INFO_RETENTION_DAYS 3\n${PASSWD}`, { users: ['ada'] });
  const { jurisdiction, clock } = site;
  const history = () => historyOf(Account.byName(jurisdiction, 'ada'));
  await site.cookieFor('ada');
  expect(await history()).toHaveLength(1);
  clock.ahead = 2 * DAY;
  await sweep(site.site);
  expect(await history()).toHaveLength(1);
  clock.ahead = 4 * DAY;
  await sweep(site.site);
  expect(await jurisdiction.store('user_info').keys()).toEqual(['swept']);
});

test('a damaged record of the last sweep is reported and kept, and sweeps go on', async () => {
  const site = await startSite(PASSWD);
  const store = site.jurisdiction.store('state');
  await store.update('swept', () => 'rubbish');
  await store.update('old', () => '{"v":1,"expires":1}');
  await sweep(site.site);
  expect(site.log()).toMatch(/not shared out: .*dacs\.db.*swept.* is damaged/);
  expect([await store.get('swept'), await store.get('old')]).toEqual(['rubbish', undefined]);
});
