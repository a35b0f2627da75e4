import { expect, test } from 'vitest';
import { ANYONE, startSite } from '../support/site.js';

const site = await startSite(ANYONE);
const FIREFOX = 'Mozilla/5.0 (Windows NT 10.0; rv:128.0) Gecko/20100101 Firefox/128.0';

async function signedInThrice(name: string) {
  const cookies: string[] = [];
  for (const agent of ['curl/8.5.0', FIREFOX, '<b>odd</b>'])
    cookies.push(await site.cookieFor(name, {}, { headers: { 'user-agent': agent } }));
  const { text } = await site.get('/account', { cookie: cookies[0] });
  return {
    text,
    cookie: cookies[0],
    firefox: /Firefox on Windows[^]*?name="ID" value="([^"]+)"/.exec(text)![1],
    live: async () => (await Promise.all(cookies.map((each) => site.who(each)))).map(Boolean),
  };
}

test('a user sees their sessions, and ends one and then all the others', async () => {
  const { text, cookie, firefox, live } = await signedInThrice('ada');
  expect(text).toMatch(
    /curl <span class="tag">This session[^]*127\.0\.0\.1 · Last used <time[^]*Unknown device/,
  );
  expect(text).not.toMatch(/odd|Mozilla/);
  const end = (ID: string) => site.post('end_sessions', { USERNAME: 'ada', ID }, { cookie });
  const after = await site.get((await end(firefox)).location, { cookie });
  expect([await live(), after.text.includes(firefox)]).toEqual([[true, false, true], false]);
  expect(after.text).toContain('That session has ended.');
  await end('others');
  expect(await live()).toEqual([true, false, false]);
  expect(site.lines.filter(({ by }) => by === 'EX::HQ:ada').map(({ message }) => message)).toEqual([
    'a session is ended',
    'all other sessions are ended',
  ]);
});

test('nobody else ends them, nor does a link or another site', async () => {
  const { cookie, firefox, live } = await signedInThrice('bob');
  const eve = await site.cookieFor('eve');
  const others = { USERNAME: 'bob', ID: 'others' };
  const replies = [
    await site.post('end_sessions', others),
    await site.post('end_sessions', others, { cookie: eve }),
    await site.post('end_sessions', { USERNAME: 'eve', ID: firefox }, { cookie: eve }),
    await site.post('end_sessions', others, { cookie, headers: { origin: 'http://example.org' } }),
    await site.post('end_sessions', { USERNAME: 'bob' }, { cookie }),
    await site.get('/end_sessions?USERNAME=bob&ID=others', { cookie }),
  ];
  expect([replies.map(({ status }) => status), await live()]).toEqual([
    [403, 403, 302, 400, 400, 405],
    [true, true, true],
  ]);
});
