import { describe, expect, test } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { Accounts } from '../../src/accounts/passwords.js';
import { endSession, sessionsOf } from '../../src/accounts/sessions.js';
import { createKeys } from '../../src/credentials/keys.js';
import { Changes, checksumOf } from '../../src/sessions/changes.js';
import { PROXIED, rule, verdict } from '../support/access.js';
import { authority } from '../support/certificates.js';
import { freePort } from '../support/http.js';
import { underLoad } from '../support/load.js';
import { serve } from '../support/processes.js';
import { at, movableAddress, startPgBouncer, startPostgres } from '../support/servers/postgres.js';
import { ANYONE, conf, makeHome, PASSWD, PASSWORD, startSite } from '../support/site.js';
import { conformance, openStore } from './conformance.js';

const ca = await authority();
const { cert, key } = await ca.issue('/CN=db', ['subjectAltName=DNS:db.example.com']);
const primary = await startPostgres(
  [
    'fsync = off',
    'ssl = on',
    "ssl_cert_file = '../cert'",
    "ssl_key_file = '../key'",
    // Only the databases that synchronous() makes wait for it.
    "synchronous_standby_names = 'standby'",
    'synchronous_commit = local',
  ],
  { cert, key },
);
const { query } = primary;
const poll = (ask: () => unknown) => expect.poll(ask, { timeout: 30_000 });
const RULES = {
  'acls/acl-all.0': rule('/*', 'user("auth")'),
  'acls/acl-open.0': rule('/open', '<allow/>'),
};
const vfs = (url: string, ...itemTypes: string[]) =>
  `${PROXIED}\n${itemTypes.map((itemType) => `VFS "[${itemType}]${url}"\n`).join('')}`;
const siteOn = (url: string, home?: string) =>
  startSite(vfs(url, 'state') + ANYONE, { files: RULES, home });
const ready = async (site) => (await site.get('/readyz')).status;
const signOut = async (site, cookie: string) =>
  (await site.post('dacs_signout', {}, { cookie })).status;

/** A schema of its own, which is far quicker to make than a database. */
let schemas = 0;
const common = await primary.newDatabase();
async function newSchema() {
  const name = `s${schemas++}`;
  await query(common, `CREATE SCHEMA ${name}`);
  return `${common}?options=-csearch_path=${name}`;
}

/** Two URLs of one schema: commits wait for the standby, and they do not. */
async function synchronous() {
  const local = await newSchema();
  await openStore(local).keys();
  return [`${local}%20-csynchronous_commit=on`, local];
}

describe.concurrent('with no standby', () => {
  test('a server with workers starts while the database is down, and recovers', async ({
    expect,
  }) => {
    const [url, address] = [await newSchema(), await movableAddress('down')];
    await createKeys(openStore(url, 'federation_keys'));
    const acls = openStore(url, 'acls');
    await acls.update(['acl-all.0', 'stray'], () => RULES['acls/acl-all.0']);
    const stores = vfs(at(url, address.port), 'state', 'federation_keys', 'acls', 'revocations');
    const server = await serve(makeHome(stores + ANYONE), ['--workers', '2']);
    const answers = async () => [
      await ready(server),
      await server.signIn({ USERNAME: 'ada' }),
      await verdict(server, '/', ''),
    ];
    expect([(await server.get('/healthz')).status, await answers()]).toEqual([
      200,
      [503, '802', '998'],
    ]);
    expect(server.output.stderr).toMatch(/checks wait for the database: postgres:\/\/127/);
    address.leadTo(primary.port);
    await expect.poll(answers, { timeout: 30_000 }).toEqual([200, 'HQ:ada', '902']);
    await server.until(() => server.output.stderr.includes('the start-up checks have run'));
    expect(server.output.stderr).toContain('stray: it is not read');
    expect(server.output.stderr).not.toContain('hush');
    expect((await server.stop()).status).toBe(0);
  });

  test('an outage hides no fault: one on disk stops the start, and a stored one is logged', async ({
    expect,
  }) => {
    const [url, address] = [await newSchema(), await movableAddress('down')];
    const body = vfs(at(url, address.port), 'federation_keys') + ANYONE;
    await expect(serve(makeHome(body, { 'acls/acl-bad.0': '<' }))).rejects.toThrow('acl-bad.0');
    const server = await serve(makeHome(body));
    address.leadTo(primary.port);
    await server.until(() => server.output.stderr.includes('the start-up checks have run'));
    expect(server.output.stderr).toContain('holds no keys');
    expect(await ready(server)).toBe(503);
  });

  test('a database that hangs gives errors, and then the next host serves', async ({ expect }) => {
    const [url, first, second] = [
      await newSchema(),
      await movableAddress(primary.port),
      await movableAddress('silent'),
    ];
    const site = await siteOn(`${at(url, first.port, second.port)}&connect_timeout=1`);
    const cookie = await site.cookieFor('ada');
    first.leadTo('silent');
    expect(await Promise.all([site.who(cookie), ready(site)])).toEqual(['802', 503]);
    expect(await verdict(site, '/open', '')).toBe('anonymous');
    expect(site.log()).toMatch(/timeout/);
    second.leadTo(primary.port);
    await expect.poll(() => site.who(cookie), { timeout: 30_000 }).toBe('HQ:ada');
  });

  test('a sign-out that no standby confirms is not acknowledged, nor is its retry', async ({
    expect,
  }) => {
    const [url, local] = await synchronous();
    const hasty = await siteOn(local);
    const cookie = await hasty.cookieFor('ada');
    const site = await siteOn(url, hasty.home);
    const account = await Account.of(site.jurisdiction, 'ada');
    const [{ id }] = await sessionsOf(account);
    const waiting = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
    // Nobody but the server itself ends this wait.
    expect(await Promise.all([signOut(site, cookie), ready(site)])).toEqual([503, 503]);
    expect(site.log()).toContain('no standby has confirmed');
    expect((await query(local, `SELECT ${waiting}`)).rowCount).toBe(0);
    expect(await hasty.who(cookie)).toBe('');
    for (const end of ['pg_cancel_backend', 'pg_terminate_backend']) {
      const ending = underLoad(() => query(local, `SELECT ${end}(pid) ${waiting}`).then(String), 1);
      expect(await signOut(site, cookie)).toBe(503);
      await expect(openStore(url).update('same', (old) => old)).rejects.toThrow(/standby|termin/);
      await expect(endSession(account, id)).rejects.toThrow(/standby|termin/);
      await ending.stop();
    }
  });

  test.for(['down', 'nonsense'] as const)(
    "a database that is %s is never the user's failure",
    async (target, { expect }) => {
      const [url, address] = [await newSchema(), await movableAddress(primary.port)];
      const body = conf(vfs(at(url, address.port), 'passwds') + PASSWD);
      const site = await startSite(body.replace('AUTH_THROTTLE "off"', ''));
      await Accounts.of(site.jurisdiction).add('ada', PASSWORD);
      address.leadTo(target);
      address.cut();
      for (let n = 0; n < 7; n++) expect(await site.tryAll(['ada', PASSWORD])).toEqual(['802']);
      expect(site.log()).toContain(`postgres://127.0.0.1:${address.port}/`);
      address.leadTo(primary.port);
      expect(await site.tryAll(['ada', PASSWORD])).toEqual(['HQ:ada']);
    },
  );

  test('a read-only primary answers reads, and is not ready', async ({ expect }) => {
    const url = await newSchema();
    const writer = await siteOn(url);
    const cookie = await writer.cookieFor('ada');
    const site = await siteOn(`${url}%20-cdefault_transaction_read_only=on`, writer.home);
    expect([await ready(site), await signOut(site, cookie), await site.who(cookie)]).toEqual([
      503,
      503,
      'HQ:ada',
    ]);
  });
});

describe('a URL', () => {
  const isEncrypted = async (url: string) => {
    const name = `tls${schemas++}`;
    await openStore(`${url}&application_name=${name}`).keys();
    const text = `SELECT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = '${name}'`;
    return (await query(common, text)).rows[0].ssl;
  };
  const trusting = `sslrootcert=${ca.certFile}`;

  test('may name a socket, an IPv6 address, or a dead host first', async () => {
    const url = `${await newSchema()}&target_session_attrs=read-write`;
    await openStore(url).update('a', () => '1');
    const urls = [
      `${at(url, `${encodeURIComponent(primary.socketFolder)}:${primary.port}`)}&sslmode=require`,
      `${at(url, '')}&host=${primary.socketFolder}&port=${primary.port}`,
      at(url, `[::1]:${(await movableAddress(primary.port, '::1')).port}`),
      at(url, await freePort(), primary.port),
    ];
    for (const each of urls) expect(await openStore(each).get('a')).toBe('1');
  });

  test.each([
    ['sslmode=disable', false],
    ['sslmode=allow&uselibpqcompat=true', false],
    ['sslmode=prefer&uselibpqcompat=true', true],
    ['sslmode=no-verify', true],
    ['sslmode=require&uselibpqcompat=true', true],
    [`sslmode=verify-ca&uselibpqcompat=true&${trusting}`, true],
    [`sslmode=verify-full&host=db.example.com&hostaddr=127.0.0.1&${trusting}`, true],
  ])('connects with TLS parameters (%#)', async (parameters, wanted) => {
    expect(await isEncrypted(`${common}?${parameters}`)).toBe(wanted);
  });

  test('refuses a certificate from an unknown authority, or for another name', async () => {
    for (const mode of ['require', 'prefer', 'allow'])
      await expect(isEncrypted(`${common}?sslmode=${mode}`)).rejects.toThrow('certificate');
    await expect(isEncrypted(`${common}?sslmode=verify-full&${trusting}`)).rejects.toThrow(
      'altnames',
    );
  });
});

describe('through PgBouncer', async () => {
  const port = await startPgBouncer(primary.port);
  const url = at(common, port);

  conformance(async () => {
    await query(common, 'DROP TABLE IF EXISTS dacs_items, dacs_schema');
    return url;
  }, 3);

  test("two servers honour each other's sign-outs", async () => {
    const one = await siteOn(url);
    const two = await siteOn(`${url}?sslmode=prefer&uselibpqcompat=true`, one.home);
    const cookie = await one.cookieFor('ada');
    expect([await ready(two), await verdict(two, '/', cookie)]).toEqual([200, 'ada']);
    expect(await signOut(one, cookie)).toBe(200);
    await poll(() => verdict(two, '/', cookie)).toBe('902');
  });

  test('TLS that is required is never given up', async () => {
    await expect(openStore(`${url}?sslmode=require`).keys()).rejects.toThrow('not support SSL');
  });
});

// These go on from one to the next, since a standby can be promoted only once.
describe('with a standby', () => {
  let standby: Awaited<ReturnType<typeof primary.startStandby>>;

  test('an address that leads to it is not ready, and is well once it leads to the primary', async () => {
    const url = await newSchema();
    const writer = await siteOn(url);
    const cookie = await writer.cookieFor('ada');
    await openStore(url, 'roles').update('ada', () => 'staff');
    standby = await primary.startStandby();
    await query(at(url, standby.port), 'SELECT pg_wal_replay_pause()');
    await signOut(writer, cookie);
    const address = await movableAddress(standby.port);
    const site = await siteOn(at(url, address.port), writer.home);
    expect([
      await ready(site),
      await verdict(site, '/', cookie),
      await signOut(site, cookie),
      await site.signIn({ USERNAME: 'ada' }),
    ]).toEqual([503, '998', 503, '802']);
    expect(site.log()).toContain('read-only standby');
    // A URL that holds no sign-outs may be read there.
    const copy = openStore(at(url, standby.port), 'roles');
    expect(await copy.get('ada')).toBe('staff');
    await expect(copy.update('ada', () => 'ops')).rejects.toThrow(/read-only/);
    address.leadTo(primary.port);
    expect([await site.who(cookie), await signOut(site, await site.cookieFor('bob'))]).toEqual([
      '',
      200,
    ]);
    await poll(() => ready(site)).toBe(200);
    await query(at(url, standby.port), 'SELECT pg_wal_replay_resume()');
  });

  test('a pooler that changes to it under an open connection is noticed', async () => {
    const address = await movableAddress(primary.port);
    const pooled = at(common, await startPgBouncer(address.port));
    const store = openStore(pooled, 'state');
    await store.update('a', () => '1');
    address.leadTo(standby.port);
    address.cut();
    // Until PgBouncer has seen its own connections go, it may drop ours too.
    const ask = () => query(pooled, 'SELECT pg_is_in_recovery() AS yes');
    await poll(async () => (await ask()).rows).toEqual([{ yes: true }]);
    await expect(store.get('a')).rejects.toThrow('read-only standby');
  });

  test('its promotion under load loses no acknowledged sign-out', async () => {
    const [url] = await synchronous();
    const both = at(url, primary.port, standby.port);
    const one = await siteOn(both);
    const two = await siteOn(both, one.home);
    const [kept, later] = [await one.cookieFor('kept'), await one.cookieFor('later')];
    const ended: string[] = [];
    const signOuts = underLoad(async () => {
      const [site, other] = ended.length % 2 ? [one, two] : [two, one];
      const cookie = await site.cookieFor('ada').catch(() => '');
      if (cookie === '') return '503';
      await verdict(other, '/', cookie);
      const status = await signOut(site, cookie);
      if (status === 200) ended.push(cookie);
      return String(status);
    }, 4);
    const moreEnd = (goal = ended.length + 20) => poll(() => ended.length).toBeGreaterThan(goal);
    await moreEnd();
    await primary.stop();
    await poll(() => ready(one)).toBe(503);
    await standby.promote();
    expect(await two.who(kept)).toBe('HQ:kept');
    await moreEnd();
    expect(await signOuts.stop()).toEqual(['200', '503']);
    for (const site of [one, two]) {
      await poll(() => verdict(site, '/', ended.at(-1))).toBe('902');
      expect(new Set(await Promise.all(ended.map((each) => site.who(each))))).toEqual(
        new Set(['']),
      );
    }
    expect([await verdict(two, '/', later), await verdict(two, '/', later)]).toEqual([
      'later',
      'later',
    ]);
    await signOut(one, later);
    await poll(() => verdict(two, '/', later)).toBe('902');

    // The old primary comes back as a primary, first in the URL, and has not heard of that.
    await primary.start();
    expect(await (await siteOn(both, one.home)).who(later)).toBe('');
  });

  test('a process that has heard of a change which the failover lost hears of the next', async () => {
    const address = await movableAddress(primary.port);
    const changes = Changes.of(openStore(at(common, address.port), 'feed'));
    await changes.make(['lost']);
    await changes.make(['lost too']);
    const { count } = changes;
    address.leadTo(standby.port);
    address.cut();
    await changes.catchUp();
    await Changes.of(openStore(at(common, standby.port), 'feed')).make(['next']);
    expect((await changes.catchUp()).spares([checksumOf('next')], count)).toBe(false);
  });
});
