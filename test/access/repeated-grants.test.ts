import { expect, test } from 'vitest';
import { generateKeys } from '../../src/credentials/keys.js';
import { PROXIED, rule, verdict } from '../support/access.js';
import { ANYONE, startSite } from '../support/site.js';

const files = {
  'acls/acl-all.0': rule('/*', 'user("auth")'),
  'acls/acl-office.1': rule('/office/*', 'user("auth") and from("192.0.2.0/24")'),
  'acls/acl-ops.2': rule('/ops/*', 'user("%:ops")'),
};

/** A site that has granted one question often enough to remember it. */
async function granting(lines = '', more = {}, path = '/page') {
  const site = await startSite(`${PROXIED}${lines}\n${ANYONE}`, { files: { ...files, ...more } });
  const office = { 'x-forwarded-for': '192.0.2.1' };
  const cookie = await site.cookieFor('ada', {}, { headers: office });
  const ask = (url = path, headers = {}) => verdict(site, url, cookie, { ...office, ...headers });
  for (let count = 0; count < 5; count++) expect(await ask()).toBe('ada');
  return { site, cookie, ask };
}

test.each<[string, (site, cookie: string) => unknown, string]>([
  ['the credentials expire', (site) => (site.clock.ahead = 86_400_000 * 30), '902'],
  ['the user signs out', (site, cookie) => site.post('dacs_signout', {}, { cookie }), '902'],
  [
    'the rule is edited',
    (site) => site.write({ 'acls/acl-all.0': rule('/*', 'user(":bob")') }),
    '901',
  ],
  [
    'a closer rule is added',
    (site) => site.write({ 'acls/acl-page.3': rule('/page', '0') }),
    '901',
  ],
  ['the user is revoked', (site) => site.write({ 'acls/revocations': 'deny user(":ada")' }), '903'],
  ['the keys are replaced', (site) => site.write({ federation_keyfile: generateKeys() }), '902'],
])('a grant is not repeated once %s', async (_, change, code) => {
  const { site, cookie, ask } = await granting();
  await change(site, cookie);
  await expect.poll(() => ask(), { timeout: 5000 }).toBe(code);
});

test.each([
  ['a rule', '', {}, '/office/a', '901'],
  ['a revocation', '', { 'acls/revocations': 'deny from("198.51.100.0/24")' }, '/page', '903'],
  ['VERIFY_IP', 'VERIFY_IP "yes"', {}, '/page', '902'],
])('%s that looks at the request is asked each time', async (_, lines, more, path, code) => {
  const { ask } = await granting(lines, more, path);
  expect(await ask(path, { 'x-forwarded-for': '198.51.100.1' })).toBe(code);
});

test("a grant by one rule is not taken for another's", async () => {
  const { ask } = await granting();
  expect([await ask('/ops/a'), await ask('/page/../ops/a'), await ask('/page/..%2fops/a')]).toEqual(
    ['901', '901', '901'],
  );
});

test('a cookie that only ends like a remembered one is not taken for it', async () => {
  const { site, cookie } = await granting();
  const at = cookie.length - 60;
  expect(
    await verdict(
      site,
      '/page',
      cookie.slice(0, at) + (cookie[at] === 'A' ? 'B' : 'A') + cookie.slice(at + 1),
    ),
  ).toBe('902');
});
