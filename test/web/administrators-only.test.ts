// Walks the real route table, so that a route which is added later is tried too.
import { expect, test } from 'vitest';
import { entriesOf } from '../../src/store/entries.js';
import { createServer } from '../../src/web/server.js';
import { bearer, keyFor } from '../support/api-keys.js';
import { APART, at, homes, startHomes } from '../support/homes.js';
import { form } from '../support/http.js';
import { PASSWD } from '../support/site.js';
import { giveToken } from '../support/tokens.js';

const site = await startHomes(homes({ HQ: APART + PASSWD, LAB: APART + PASSWD }), ['ada', 'bob']);
const [hq, lab] = [at(site, 'HQ'), at(site, 'LAB')];
await giveToken(site.jurisdiction, 'bob');
const [cookie, bob] = [await hq.cookieFor('admin'), await hq.cookieFor('bob')];

const routes: [method: string, url: string][] = [];
const table = createServer(() => site.site);
table.addHook('onRoute', ({ method, url }) => {
  if (/^\/(api|admin)(\/|$)/.test(url))
    for (const each of [method].flat()) routes.push([each, url]);
});
await table.ready();
const changes = routes.filter(([method]) => method !== 'GET' && method !== 'HEAD');

/** `refused`, or else the status. Each request is about bob. */
async function ask([method, url]: [string, string], headers: object) {
  const isApi = url.startsWith('/api/');
  const fields = isApi ? '{}' : form({ USERNAME: 'bob' });
  const body = method === 'GET' || method === 'HEAD' ? '' : fields;
  const type = isApi ? 'application/json' : 'application/x-www-form-urlencoded';
  const { status, location } = await hq.get(url.replace(/:\w+/g, 'bob'), {
    method,
    body,
    headers: { 'content-type': type, 'content-length': body.length, ...headers },
  });
  return status === 401 || status === 403 || /\/login\?/.test(location) ? 'refused' : status;
}

async function admitted(tried: typeof routes, headers: object) {
  const found: string[] = [];
  for (const route of tried)
    if ((await ask(route, headers)) !== 'refused') found.push(route.join(' '));
  return found;
}

async function state() {
  const stored: unknown[] = [];
  for (const type of ['passwds', 'roles', 'auth_token'])
    for await (const page of entriesOf(site.jurisdiction.store(type))) stored.push(...page);
  return { stored, audited: site.lines.filter(({ by }) => by).length, bob: await hq.who(bob) };
}

test('the table has the API and the console', () => {
  expect(routes).toContainEqual(['DELETE', '/api/v1/users/:name']);
  expect(changes.filter(([, url]) => url.startsWith('/admin/'))).not.toEqual([]);
});

const labKey = await keyFor({ jurisdiction: site.site.configuration.jurisdictions[1] }, 'admin');

test.each([
  ['an anonymous visitor', routes, {}],
  ['a user', routes, { cookie: await hq.cookieFor('ada') }],
  ["a user's key", routes, bearer(await keyFor(site, 'ada'))],
  ["another home's administrator", routes, { cookie: await lab.cookieFor('admin') }],
  ["the key of another home's administrator", routes, bearer(labKey)],
  ["another site's form", changes, { cookie, origin: 'https://other.example.org' }],
  ["a form of the federation's", changes, { cookie, origin: lab.url }],
  ['a form that hides its origin', changes, { cookie, 'sec-fetch-site': 'cross-site' }],
])('%s is refused everywhere, and changes nothing', async (_, tried, headers) => {
  const before = await state();
  expect(await admitted(tried, headers)).toEqual([]);
  expect(await state()).toEqual(before);
});

test('an old sign-in may read, and may change nothing', async () => {
  site.clock.ahead = 11 * 60_000;
  const before = await state();
  expect(await admitted(changes, { cookie })).toEqual([]);
  expect(await state()).toEqual(before);
  const reads = routes.filter((route) => !changes.includes(route));
  expect(await admitted(reads, { cookie })).toHaveLength(reads.length);
  // An export is audited.
  expect(await state()).toEqual({ ...before, audited: expect.any(Number) });
});

test("the same requests are let in with an administrator's fresh sign-in", async () => {
  const [before, fresh] = [await state(), await hq.cookieFor('admin')];
  expect(await admitted(changes, { cookie: fresh, origin: hq.url })).toHaveLength(changes.length);
  expect(await state()).not.toEqual(before);
});
