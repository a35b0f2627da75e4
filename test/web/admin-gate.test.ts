// Walks Fastify's own table of routes, so that a new route is covered as soon as it exists.
import { describe, expect, test } from 'vitest';
import { Accounts } from '../../src/accounts/passwords.js';
import { createServer } from '../../src/web/server.js';
import { rule } from '../support/access.js';
import { bearer, keyFor } from '../support/api-keys.js';
import { APART, at, homes, hostOf, startHomes } from '../support/homes.js';
import { PASSWD, startSite } from '../support/site.js';

const site = await startHomes(homes({ HQ: APART + PASSWD, LAB: APART + PASSWD }), ['ada', 'bob']);
const [hq, lab] = ['HQ', 'LAB'].map((name) => ({
  ...at(site, name),
  jurisdiction: site.site.configuration.jurisdictions.find(
    ({ naming }) => naming.jurisdiction === name,
  )!,
}));

const routes: [method: string, url: string][] = [];
const table = createServer(() => site.site);
table.addHook('onRoute', ({ method, url }) => {
  if (/^\/(api|admin)(\/|$)/.test(url))
    for (const each of [method].flat()) routes.push([each, url]);
});
await table.ready();

const cookie = async (home: typeof hq, name: string) => ({ cookie: await home.cookieFor(name) });
const admin = await cookie(hq, 'admin');
const isChange = ([method]: string[]) => method !== 'GET' && method !== 'HEAD';

/** Asks HQ about bob, with a body that many routes would act on. */
async function ask([method, url]: string[], headers: Record<string, string>) {
  const isApi = url.startsWith('/api');
  const path = url.replace(':name', 'bob').replace(/:\w+/g, 'token');
  const body = isChange([method]) ? (isApi ? '{}' : 'USERNAME=bob&CONFIRM=1') : '';
  const type = isApi ? 'application/json' : 'application/x-www-form-urlencoded';
  const reply = await hq.get(isApi ? path : `${path}?USERNAME=bob`, {
    method,
    body: body || undefined,
    headers: {
      host: hostOf('HQ'),
      'content-type': type,
      'content-length': String(body.length),
      ...headers,
    },
  });
  const leadsToSignIn = /^\/login\?/.test(reply.location ?? '');
  return reply.status === 401 || reply.status === 403 || leadsToSignIn ? 'refused' : reply.status;
}

async function expectRefused(some: string[][], headers: Record<string, string>) {
  const before = site.lines.length;
  const passed: string[] = [];
  for (const route of some) {
    const result = await ask(route, headers);
    if (result !== 'refused') passed.push(`${route.join(' ')}: ${result}`);
  }
  expect(passed).toEqual([]);
  expect(site.lines.slice(before).filter(({ by }) => by !== undefined)).toEqual([]);
  expect(await Accounts.of(hq.jurisdiction).find('bob')).toMatchObject({ enabled: true });
}

test('the table has both the API and the console', () => {
  expect(routes).toContainEqual(['DELETE', '/api/v1/users/:name']);
  expect(routes).toContainEqual(['POST', '/admin/import']);
});

describe('every route is refused to', () => {
  test.each<[string, () => Promise<Record<string, string>>]>([
    ['a visitor', async () => ({})],
    ['a user', () => cookie(hq, 'ada')],
    ["a user's key", async () => bearer(await keyFor(hq, 'ada'))],
    ["another home's administrator", () => cookie(lab, 'admin')],
    ["another home's administrator's key", async () => bearer(await keyFor(lab, 'admin'))],
  ])('%s', async (_, headers) => expectRefused(routes, await headers()));
});

test.each([
  { origin: 'https://elsewhere.test' },
  { origin: 'null' },
  { 'sec-fetch-site': 'cross-site' },
  { origin: lab.url },
  { origin: lab.url, 'sec-fetch-site': 'same-site' },
])("every change is refused to another site's form, with %o", (headers) =>
  expectRefused(routes.filter(isChange), { ...admin, ...headers }),
);

test('no key opens the console', async () => {
  const pages = routes.filter(([, url]) => url.startsWith('/admin'));
  await expectRefused(pages, bearer(await keyFor(hq, 'admin')));
});

test("every change is refused to an old sign-in, even beside another identity's new one", async () => {
  site.clock.ahead = 601_000;
  const fresh = await cookie(lab, 'admin');
  await expectRefused(routes.filter(isChange), admin);
  await expectRefused(routes.filter(isChange), { cookie: `${admin.cookie}; ${fresh.cookie}` });
  expect(await ask(['GET', '/api/v1/users'], admin)).toBe(200);
});

test("the same requests pass with an administrator's new sign-in", async () => {
  const headers = { ...(await cookie(hq, 'admin')), origin: hq.url };
  const refused: string[][] = [];
  for (const route of routes) if ((await ask(route, headers)) === 'refused') refused.push(route);
  expect(refused).toEqual([]);
});

test.each(['dacs_admin', 'dacs_passwd', 'dacs_token'])(
  'a rule that closes %s closes the console and the API, unless they have their own',
  async (service) => {
    const files = {
      'acls/acl-a.0': rule(`/cgi-bin/dacs/${service}`, '<deny/>'),
      'acls/acl-b.0': rule('/cgi-bin/dacs/api/v1/roles', '<allow/>'),
    };
    const closed = await startSite(PASSWD, { users: ['root'], files });
    const cookie = await closed.cookieFor('root');
    const statuses: number[] = [];
    for (const path of ['/admin', '/admin/users', '/api/v1/users', '/api/v1/roles'])
      statuses.push((await closed.get(path, { cookie })).status);
    expect(statuses).toEqual([403, 403, 403, 200]);
  },
);
