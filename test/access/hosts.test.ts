import { expect, test } from 'vitest';
import { PROXIED, rule, ruleWith, verdict } from '../support/access.js';
import { ANYONE, startSite } from '../support/site.js';

const on = (host: string, pattern: string, allow: string) =>
  ruleWith('', `host="${host}"`, pattern, allow);
const start = (...rules: string[]) =>
  startSite(PROXIED + ANYONE, {
    files: Object.fromEntries(rules.map((text, index) => [`acls/acl-a.${index}`, text])),
  });

const site = await start(
  rule('/*', 'user("auth")'),
  rule('/open/*', '1'),
  on('Pay.Example.com.', '/*', 'user(":pay")'),
  on('*.example.com', '/admin/*', 'user(":wide")'),
  on('*.lab.example.com', '/admin/*', 'user(":lab")'),
  on('bücher.example.org', '/*', 'user(":books")'),
  on('[::1]', '/*', 'user(":lab")'),
  on('pay.example.com', '/cgi-bin/dacs/dacs_version', '0'),
);
const everyone = ['pay', 'wide', 'lab', 'books'];
const cookies = await Promise.all(everyone.map((name) => site.cookieFor(name)));

test.each([
  ['app.example.com/', everyone],
  ['pay.example.com/', ['pay']],
  ['PAY.example.com.:8443/', ['pay']],
  ['pay.example.com../', ['pay']],
  ['pay.example.com/open/a', ['pay']],
  ['pay.example.com/admin', ['pay']],
  ['xpay.example.com/', everyone],
  ['app.example.com/admin', ['wide']],
  ['app.example.com/ADMIN', ['wide']],
  ['app.example.com/open/../admin', ['wide']],
  ['a.b.lab.example.com/admin', ['lab']],
  ['lab.example.com/admin', ['wide']],
  ['example.com/admin', everyone],
  ['notexample.com/admin', everyone],
  ['xn--bcher-kva.example.org/', ['books']],
  ['[::1]:81/', ['lab']],
])('%s is for %s, however often another host has been granted', async (url, expected) => {
  const ask = (where: string) =>
    Promise.all(cookies.map((cookie) => verdict(site, `http://${where}`, cookie)));
  for (let count = 0; count < 3; count++) await ask('app.example.com/');
  expect((await ask(url)).filter((each) => each !== '901')).toEqual(expected);
});

test("a host's rule on a service holds on that host, and its /* holds for no service", async () => {
  const status = async (host: string, path: string) =>
    (await site.get(path, { headers: { host } })).status;
  expect([
    await status('PAY.example.com.:81', '/dacs_version'),
    await status('app.example.com', '/dacs_version'),
    await status('pay.example.com', '/login'),
  ]).toEqual([403, 200, 200]);
});

test.each([
  ['pay.example.com:443', 'has a port'],
  ['https://pay.example.com', 'is neither'],
  ['pay.example.com/a', 'is neither'],
  ['pay.*.com', 'is neither'],
  ['a.example.com b.example.com', 'is neither'],
  ['.example.com', 'is neither'],
  ['*', 'is neither'],
  ['', 'is neither'],
])('host="%s" is refused', async (host, reason) => {
  await expect(start(on(host, '/*', '1'))).rejects.toThrow(`host="${host}" ${reason}`);
});
