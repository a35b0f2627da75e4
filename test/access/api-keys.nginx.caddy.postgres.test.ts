import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { PROXIED, rule, verdict } from '../support/access.js';
import { basic, bearer, keyFor } from '../support/api-keys.js';
import { listen, send } from '../support/http.js';
import { startPostgres } from '../support/servers/postgres.js';
import { startProxy } from '../support/servers/proxies.js';
import { PASSWD, startSite } from '../support/site.js';

const ODD = "Jörg O'Neil+ops";
const database = await (await startPostgres()).newDatabase();
const lines = `${PROXIED}VFS "[passwds]${database}"\nVFS "[state]${database}"\n${PASSWD}`;
const files = { 'acls/acl-all.0': rule('/*', '1') };
const site = await startSite(lines, { files, users: ['ada', ODD] });
const key = await keyFor(site, 'ada');
const echo = createServer(({ headers }, response) => response.end(JSON.stringify({ headers })));
const application = { localhost: `http://127.0.0.1:${await listen(echo)}` };

test.each(['nginx', 'caddy'] as const)(
  '%s keeps a key from the application, and nothing else',
  async (kind) => {
    const port = await startProxy(kind, site.port, application);
    const ask = (headers) =>
      send(`http://127.0.0.1:${port}`, '/', { headers: { host: `localhost:${port}`, ...headers } });
    for (const headers of [bearer(key), basic('ada', key)]) {
      const { json } = await ask(headers);
      expect([json['remote-user'], json.authorization]).toEqual(['ada', undefined]);
    }
    for (const headers of [
      bearer('theirs'),
      basic('ada', 'secret'),
      { authorization: undefined },
    ]) {
      const { json } = await ask(headers.authorization ? headers : {});
      expect([json.authorization, json['dacs-api-key']]).toEqual([
        headers.authorization,
        undefined,
      ]);
    }
    const { status, headers } = await ask(bearer('dacs_wrong'));
    expect([status, headers['www-authenticate']]).toEqual([401, 'Bearer error="invalid_token"']);
  },
);

test("two servers on PostgreSQL share an odd name's key, and its end", async () => {
  const other = await startSite(lines, { files });
  const headers = bearer(await keyFor(site, ODD));
  const ask = async () => Buffer.from(await verdict(other, '/', '', headers), 'latin1').toString();
  expect(await ask()).toBe(ODD);
  await site.accounts.setEnabled(ODD, false);
  await site.accounts.setEnabled(ODD, true);
  expect([await ask(), await verdict(other, '/', '', bearer(key))]).toEqual(['902', 'ada']);
});
