import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { openCredentials, sealCredentials } from '../../src/credentials/credentials.js';
import { federationKeys } from '../../src/credentials/keys.js';
import { openDacs } from '../../src/web/library.js';
import { askAbout, PROXIED, rule, ruleWith, verdict } from '../support/access.js';
import { atEnd } from '../support/cleanup.js';
import { listen } from '../support/http.js';
import { commandsIn } from '../support/processes.js';
import { ANYONE, client, startSite, type TestSite } from '../support/site.js';

const BOTH = 'second_factor="yes" max_age="900"';
const files = {
  'acls/acl-all.0': rule('/*', '1'),
  'acls/acl-strong.1': ruleWith('second_factor="yes"', '', '/strong/*', 'user(":ada")'),
  'acls/acl-recent.2': ruleWith('max_age="900"', '', '/recent/*', '1'),
  'acls/acl-both.3': ruleWith(BOTH, '', '/both/*', '1'),
  'acls/acl-service.4': ruleWith(BOTH, '', '/cgi-bin/dacs/dacs_version', '1'),
  'acls/acl-off.5': ruleWith('second_factor="no"', '', '/off/*', '1'),
};
const start = (lines = '') => startSite(`${PROXIED}${lines}\n${ANYONE}`, { files });
const site = await start('LOG_FILE "log"');
const BROWSER = { accept: 'text/html' };

/** A session whose second factor was given some seconds ago. */
async function strongCookie(at: TestSite, username: string, ago = 0) {
  const [, name, value] = /^(.*?)=(.*)$/.exec(await at.cookieFor(username))!;
  const keys = await federationKeys(at.jurisdiction);
  const secondFactorAt = at.jurisdiction.now() - ago * 1000;
  return `${name}=${sealCredentials(keys, { ...openCredentials(keys, value)!, secondFactorAt })}`;
}

function signInAt(location: string) {
  const { pathname, searchParams } = new URL(location, 'http://base.invalid');
  const names = ['DACS_ERROR_CODE', 'SECOND_FACTOR', 'MAX_AGE'];
  return [pathname, ...names.map((name) => searchParams.get(name) ?? '-')].join(' ');
}

const [weak, strong, stale] = [
  await site.cookieFor('ada'),
  await strongCookie(site, 'ada'),
  await strongCookie(site, 'ada', 1000),
];

test.each([
  ['/strong/a', ['902', '906', 'ada', 'ada']],
  ['/recent/a', ['902', 'ada', 'ada', 'ada']],
  ['/both/a', ['902', '906', 'ada', '906']],
  ['/BOTH/a', ['902', '906', 'ada', '906']],
  ['/a/..%2fboth/a', ['902', '906', 'ada', '906']],
  ['/off/a', ['anonymous', 'ada', 'ada', 'ada']],
])('%s, for nobody, one factor, two, and an old second factor', async (path, expected) => {
  const cookies = ['', weak, strong, stale];
  expect(await Promise.all(cookies.map((each) => verdict(site, path, each)))).toEqual(expected);
});

test('a user whom the rule denies is asked for nothing', async () => {
  expect(await verdict(site, '/strong/a', await site.cookieFor('bob'))).toBe('901');
});

test("one identity's second factor does not serve another", async () => {
  const [weakBob, strongBob] = [await site.cookieFor('bob'), await strongCookie(site, 'bob')];
  expect([
    await verdict(site, '/strong/a', `${strongBob}; ${weak}`),
    await verdict(site, '/strong/a', `${weakBob}; ${strong}`),
    await verdict(site, '/both/a', `${weak}; ${strongBob}`),
  ]).toEqual(['906', 'ada', 'bob']);
});

test('a grant is not repeated past max_age', async () => {
  const own = await start();
  const cookie = await own.cookieFor('ada');
  for (let count = 0; count < 5; count++)
    expect(await verdict(own, '/recent/a', cookie)).toBe('ada');
  own.clock.ahead = 901_000;
  expect(await verdict(own, '/recent/a', cookie)).toBe('906');
});

test('both kinds of proxy are told where to sign in, and for what', async () => {
  const nginx = await askAbout(site, '/strong/a', weak);
  expect([nginx.status, signInAt(nginx.location)]).toEqual([401, '/login 906 1 -']);
  expect(signInAt((await askAbout(site, '/recent/a')).location)).toBe('/login 902 - 900');
  const forwarded = (more = {}) =>
    site.get('/dacs_acs/forward-auth', {
      cookie: weak,
      headers: {
        'x-forwarded-proto': 'http',
        'x-forwarded-host': 'app.example.com',
        'x-forwarded-uri': '/both/a',
        'x-forwarded-method': 'GET',
        ...more,
      },
    });
  const browser = await forwarded(BROWSER);
  expect([browser.status, signInAt(browser.location)]).toEqual([302, '/login 906 1 900']);
  expect((await forwarded()).status).toBe(401);
});

test.each([
  [['* url /denied', '902 url /enter'], '/enter'],
  [['902 url /enter', '906 url /more'], '/more'],
  [['* url /denied'], '/denied'],
  [['* message No'], '/cgi-bin/dacs/login'],
])('with the handlers %j, 906 leads to %s', async (handlers, path) => {
  const own = await start(handlers.map((each) => `ACS_ERROR_HANDLER "${each}"`).join('\n'));
  const { location } = await askAbout(own, '/both/a', await own.cookieFor('ada'));
  expect(signInAt(location)).toBe(`${path} 906 1 900`);
});

test("the stock page for denials passes a rule's demands on to the sign-in page", async () => {
  const path = '/handlers/acs_failed.html?DACS_ERROR_CODE=906&SECOND_FACTOR=1';
  expect(signInAt((await site.get(path, { cookie: weak })).location)).toBe('/login 906 1 -');
});

test.each(['ACS_AUTHENTICATED_ONLY "yes"', 'HTTP_AUTH_ENABLE "yes"\nHTTP_AUTH "Basic R /*"'])(
  'under %s, an anonymous visitor is still told of the demands',
  async (lines) => {
    const { location } = await askAbout(await start(lines), '/both/a');
    expect(signInAt(location)).toBe('/login 902 1 900');
  },
);

test('a rule on a service sends a browser to sign in, and leaves its arguments behind', async () => {
  const path = '/cgi-bin/dacs/dacs_version?SECRET=hidden';
  const browser = await site.get(path, { cookie: weak, headers: BROWSER });
  expect([browser.status, signInAt(browser.location)]).toEqual([
    302,
    '/cgi-bin/dacs/login 906 1 900',
  ]);
  expect(browser.location).not.toContain('hidden');
  const program = await site.post('dacs_version', {}, { cookie: weak });
  expect([program.status, program.headers['dacs-error-code']]).toEqual([401, '906']);
  expect((await site.get(path)).status).toBe(401);
  expect((await site.get(path, { cookie: strong })).status).toBe(200);
});

test('the library makes the same demands', async () => {
  const dacs = await openDacs({ config: `${site.home}/dacs.conf` });
  atEnd(() => dacs.close());
  const admit = dacs.middleware({ user: 'ada', secondFactor: true, maxAge: 900 });
  const server = createServer((request, response) =>
    admit(request, response, () => response.end()),
  );
  const app = client(`http://127.0.0.1:${await listen(server)}`);
  const bob = await strongCookie(site, 'bob');
  const replies = await Promise.all(
    ['', weak, stale, `${bob}; ${weak}`, bob, strong].map((cookie) => app.get('/', { cookie })),
  );
  expect(replies.map(({ status, location }) => (location ? signInAt(location) : status))).toEqual([
    '/login 902 1 900',
    ...Array<string>(3).fill('/login 906 1 900'),
    403,
    200,
  ]);
  for (const bad of [{ maxAge: 0 }, { maxAge: '9' }, { secondFactor: 'yes' }, { max_age: 9 }])
    expect(() => dacs.hook(bad as any)).toThrow(`${Object.keys(bad)[0]} does not fit`);
});

test('dacscheck can be told of the sign-in', async () => {
  const dacs = commandsIn(site.home);
  const said = async (flags: string) => (await dacs(`dacscheck -i ada ${flags}/both/a`)).stdout;
  expect(await said('')).toMatch(/^deny 906: .*acl-both.3 needs a sign-in with a second factor/);
  expect(await said('-2fa ')).toMatch(/^grant/);
  expect(await said('-2fa -age 901 ')).toMatch(/^deny 906/);
});

test.each([
  ['second_factor="maybe"', /acl-a.0:1.*second_factor.*maybe/],
  ['max_age="15m"', /acl-a.0:1.*max_age/],
  ['max_age="0"', /acl-a.0:1.*max_age/],
  ['max_age=""', /acl-a.0:1.*max_age/],
  ['maxage="9"', /no attribute maxage.*max_age/],
])('%s is refused', async (attribute, message) => {
  const files = { 'acls/acl-a.0': ruleWith(attribute, '', '/*', '1') };
  await expect(startSite(ANYONE, { files })).rejects.toThrow(message);
});
