import { createServer } from 'node:http';
import { describe, expect, test, vi } from 'vitest';
import { passwordRecords } from '../../../src/accounts/password-records.js';
import { moduleHealth } from '../../../src/admin/health.js';
import { signInStatistics, totalOf } from '../../../src/admin/statistics.js';
import { userCounts } from '../../../src/admin/user-counts.js';
import { Log } from '../../../src/log/log.js';
import { sendMailNow } from '../../../src/mail/outbox.js';
import { sweepExpired } from '../../../src/store/records.js';
import { flushTallies } from '../../../src/store/tally.js';
import { rule } from '../../support/access.js';
import { consoleAs, said } from '../../support/console.js';
import { openFixture } from '../../support/fixtures.js';
import { APART, at, homes, startHomes } from '../../support/homes.js';
import { listen } from '../../support/http.js';
import { wordsIn } from '../../support/pages.js';
import { startSmtp } from '../../support/servers/smtp.js';
import { ANYONE, auth, PASSWD, PASSWORD, roles, startSite } from '../../support/site.js';
import { giveToken } from '../../support/tokens.js';

const HOUR = 3_600_000;
const NOON = Date.parse('2040-03-10T12:30:00Z');
const log = new Log(() => {}, { general: 'none' });
const operatorAt = (jurisdiction) => ({ jurisdiction, log, people: [], by: 'test' });
const overview = async (site, cookie: string) =>
  wordsIn((await consoleAs(site, cookie).open('/admin')).text);

async function totals(jurisdiction) {
  const { hours, days } = await signInStatistics(operatorAt(jurisdiction));
  return [hours, days].map(totalOf).map(({ signIns, failures }) => `${signIns}/${failures}`);
}

/** An external module, which fails until its status is changed. */
async function startModule() {
  const state = { status: 500, calls: 0, origin: '' };
  const server = createServer((_, reply) => {
    state.calls++;
    reply.writeHead(state.status).end('<roles_reply><ok roles="staff"/></roles_reply>');
  });
  state.origin = `http://127.0.0.1:${await listen(server)}`;
  return state;
}

describe('sign-ins over time', () => {
  test('are drawn by the hour and by the day, with a table of the same figures', async () => {
    const site = await startSite(PASSWD, { users: ['root', 'ada'] });
    site.clock.frozen = NOON - 49 * HOUR;
    await site.tryAll(['ada', PASSWORD], ['nobody', 'wrong']);
    site.clock.frozen = NOON - 13 * HOUR;
    await site.tryAll(['ada', PASSWORD], ['ada', 'wrong'], ['ada', 'wrong']);
    site.clock.frozen = NOON;
    const { text } = await consoleAs(site, await site.cookieFor('root')).open('/admin');
    expect(text).toContain('aria-label="Last 24 hours: 2 sign-ins and 2 failures.');
    expect(text).toContain('aria-label="Last 30 days: 3 sign-ins and 3 failures.');
    expect(text).toMatch(
      /23:00: 1 sign-in and 2 failures<.*?y="75%" height="25%".*?y="25%" height="50%"/,
    );
    expect(wordsIn(text)).toContain('7 Mar 0 0 8 Mar 1 1 9 Mar 1 2 10 Mar 1 0');
    expect(text).not.toMatch(/NaN|style=|<script/);
  });

  test('are written together after the sign-ins, and expire after 30 days', async () => {
    const site = await startSite(ANYONE);
    site.clock.frozen = NOON;
    const store = site.jurisdiction.store('state');
    const update = vi.spyOn(store, 'update');
    const counts = (keys: unknown[]) => keys.filter((key) => String(key).startsWith('statistics/'));
    await Promise.all(Array.from({ length: 20 }, () => site.signIn({ USERNAME: 'ada' })));
    expect(await totals(site.jurisdiction)).toEqual(['20/0', '20/0']);
    expect(counts(update.mock.calls.flatMap(([keys]) => keys)).length).toBeLessThan(10);
    site.clock.frozen = NOON + 29 * 24 * HOUR;
    await sweepExpired(store, site.jurisdiction.now());
    expect(await totals(site.jurisdiction)).toEqual(['0/0', '20/0']);
    await sweepExpired(store, NOON + 30 * 24 * HOUR);
    expect(counts(await store.keys())).toEqual([]);
  });

  test('add up across servers and a home, and not across homes', async () => {
    const text = homes({ HQ: PASSWD, LAB: PASSWD, SHOP: APART + PASSWD });
    const one = await startHomes(text);
    const two = await startSite(text, { home: one.home });
    await Promise.all([
      at(one, 'HQ').tries('admin'),
      at(two, 'HQ').tries('admin'),
      at(two, 'LAB').tries('admin'),
      at(one, 'SHOP').tries('nobody'),
    ]);
    const all = await Promise.all(one.site.configuration.jurisdictions.map(totals));
    expect(all.map(([hours]) => hours)).toEqual(['3/0', '3/0', '0/1']);
  });

  test('a damaged record is reported and kept, and stops no sign-in', async () => {
    const site = await startSite(ANYONE);
    site.clock.frozen = NOON;
    const [store, key] = [site.jurisdiction.store('state'), 'statistics/EX/HQ/2040-03-10'];
    await store.update(key, () => '{"v":1,"signIns":[1]}');
    expect(await overview(site, await site.cookieFor('root'))).toContain('Sign-ins 0');
    expect(site.log()).toMatch(/sign-in counts are not recorded: .*2040-03-10.* is damaged/);
    expect(await store.get(key)).toBe('{"v":1,"signIns":[1]}');
  });

  test("version 1 of the counts and of the modules' results opens", async () => {
    const site = await openFixture('overview-v1');
    site.clock.frozen = NOON;
    expect(await totals(site.jurisdiction)).toEqual(['2/1', '3/1']);
    expect(await moduleHealth(operatorAt(site.jurisdiction))).toMatchObject([
      { id: 'password', answeredAt: NOON, isFailing: false },
      { id: 'gone', failedAt: NOON, isFailing: true, reason: expect.stringContaining('127.0.0.1') },
    ]);
  });
});

describe('the figures', () => {
  test('a new site shows next steps, until it has users', async () => {
    const site = await startSite(PASSWD, { users: ['root'] });
    const cookie = await site.cookieFor('root');
    expect(await overview(site, cookie)).toMatch(
      /Next steps Add your users .* Protect your own account .* Turn on mail .* no access rules yet/,
    );
    await site.accounts.add('ada', PASSWORD);
    expect(await overview(site, cookie)).not.toContain('Next steps');
  });

  test("count a home's own users, factors, sessions and blocks", async () => {
    const site = await startHomes(homes({ HQ: PASSWD, SHOP: APART + PASSWD }), [
      'Ada',
      'bob',
      'eve',
    ]);
    const [hq, shop] = site.site.configuration.jurisdictions;
    await giveToken(hq, 'Ada');
    await giveToken(shop, 'bob');
    await giveToken(hq, 'eve');
    await passwordRecords(hq.store('passwds')).update('eve', (record) => ({
      ...record!,
      id: 'a later account',
      enabled: false,
    }));
    const here = at(site, 'HQ');
    for (const name of ['bob', 'bob']) await here.cookieFor(name);
    await at(site, 'SHOP').cookieFor('Ada');
    for (let n = 0; n < 5; n++) await here.tries('nobody');
    expect(await overview(here, await here.cookieFor('admin'))).toContain(
      'Users 4 1 disabled With a second factor 25% 1 of 4 users Signed in 2 In 3 sessions Blocks 1 ',
    );
  });

  test('a large home is counted at most once a minute', async () => {
    const site = await startSite(PASSWD);
    const records = passwordRecords(site.jurisdiction.store('passwds'));
    const add = (names: string[]) => records.update(names, () => ({ enabled: true }));
    const count = async () => (await userCounts(operatorAt(site.jurisdiction)))?.users;
    await add(Array.from({ length: 2100 }, (_, n) => `user${n}`));
    await expect.poll(count).toBe(2100);
    await add(['ada']);
    expect(await count()).toBe(2100);
    site.clock.ahead = 61_000;
    await expect.poll(count).toBe(2101);
  });
});

describe('health', () => {
  test("a module's failure is shown by every server with its cause, until it answers again", async () => {
    const module = await startModule();
    const body = PASSWD + roles('remote', `URL "${module.origin}/roles?KEY=hunter2"`);
    const one = await startSite(body, { users: ['root'] });
    const two = await startSite(body, { home: one.home });
    const cookie = await one.cookieFor('root');
    await flushTallies();
    const page = await consoleAs(two, cookie).open('/admin');
    expect(said(page, 'warning')).toContain('Needs attention: Roles clause remote.');
    expect(wordsIn(page.text)).toMatch(/Auth clause password passwd · Answered just now Working/);
    expect(wordsIn(page.text)).toMatch(
      /Roles clause remote \S+ Last failed just now: .*500.* Failing/,
    );
    expect([page.text.includes('hunter2'), module.calls]).toEqual([false, 1]);
    module.status = 200;
    one.clock.ahead = 1000;
    await one.cookieFor('root');
    expect(await overview(two, cookie)).toMatch(/remote \S+ · Answered .* Last failed .* Working/);
  });

  test('a try that never reaches a dead module does not pass for its answer', async () => {
    const { origin } = await startModule();
    const dead = auth('dead', `URL "${origin}/a"`, 'STYLE "password"', 'CONTROL "required"');
    const site = await startSite(dead);
    expect(await site.tryAll(['ada', PASSWORD])).toEqual(['802']);
    site.clock.ahead = 1000;
    expect(await site.tryAll(['ada', ''])).toEqual(['800']);
    expect(await moduleHealth(operatorAt(site.jurisdiction))).toMatchObject([
      { answeredAt: 0, isFailing: true },
    ]);
  });

  test('a mail that has failed is shown with its cause', async () => {
    const smtp = await startSmtp({
      onRcptTo: (_to, _session, done) => done(new Error('no <b>ox')),
    });
    const site = await startSite(`${smtp.directives}PUBLIC_URL "https://example.com"\n${ANYONE}`);
    const cookie = await site.cookieFor('root');
    expect(await overview(site, cookie)).toContain('No mail has failed lately');
    await sendMailNow(
      site.jurisdiction,
      { to: 'ada@example.com', template: 'notice', values: {} },
      log,
    );
    expect(await overview(site, cookie)).toMatch(
      /Needs attention: Mail\..* To ada@example\.com, just now .*no &lt;b&gt;ox.* Failed/,
    );
  });

  test('a faulty rule and a store that never answers are named, and the rest is shown', async () => {
    const files = { 'acls/acl-a.0': rule('/a', 'user(') };
    const site = await startSite(PASSWD, { users: ['root'] });
    site.write(files);
    const cookie = await site.cookieFor('root');
    vi.spyOn(site.jurisdiction.store('roles'), 'get').mockReturnValue(new Promise(() => {}));
    const words = await overview(site, cookie);
    expect(words).toContain('Needs attention: Access rules, Roles.');
    expect(words).toMatch(/Access rules \S+ \S+acl-a\.0:3: .* Failing Accounts .* Working/);
    expect(words).toMatch(/Roles .* no whole reply within the limit of 2 s Failing/);
    expect(words).toContain('Sign-ins 1');
  });
});
