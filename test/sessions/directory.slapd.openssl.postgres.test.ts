import { connect, createServer, type Socket } from 'node:net';
import { describe, expect, test, vi } from 'vitest';
import { Accounts } from '../../src/accounts/passwords.js';
import { setPin } from '../../src/admin/factors.js';
import { listSessions } from '../../src/admin/sessions.js';
import { listUsers } from '../../src/admin/user-list.js';
import { changeUser, deleteUser, getUser } from '../../src/admin/users.js';
import { openLog } from '../../src/config/logging.js';
import { dueLogouts } from '../../src/provider/back-channel.js';
import { reviewAll } from '../../src/provider/review.js';
import { flushTallies } from '../../src/store/tally.js';
import { askAbout, PROXIED, rule, verdict } from '../support/access.js';
import { bearer, keyFor } from '../support/api-keys.js';
import { apiOf } from '../support/api.js';
import { atEnd } from '../support/cleanup.js';
import { consoleAs } from '../support/console.js';
import { form, freePort } from '../support/http.js';
import { PUBLIC, useLink } from '../support/links.js';
import { operatorAt, outcome } from '../support/operators.js';
import { wordsIn } from '../support/pages.js';
import { commandsIn } from '../support/processes.js';
import { claimsIn, clientClause, startProvider } from '../support/provider.js';
import { appCode, linkOn, postForm, secondFactor } from '../support/second-factors.js';
import { READER, SELECTOR, startChangingDirectory } from '../support/servers/changing-directory.js';
import { startPostgres } from '../support/servers/postgres.js';
import { LDAP_PASSWORD, READER_PASSWORD, ROOT } from '../support/servers/slapd.js';
import { ANYONE, auth, PASSWORD, roles, section, startSite } from '../support/site.js';
import { giveToken } from '../support/tokens.js';

const [directory, postgres] = await Promise.all([
  startChangingDirectory([
    `access to dn.exact="uid=hidden,${ROOT}" by self read by dn.exact="${READER}" =w by * auth`,
    `access to dn.exact="uid=private,${ROOT}" attrs=businessCategory by self read by dn.exact="${READER}" =w`,
  ]),
  startPostgres(),
]);

const MINUTE = 60_000;
const HOST = 'app.example.com';
const RULES = {
  'acls/acl-all.0': rule('/*', 'user("auth")'),
  'acls/acl-staff.0': rule('/staff/*', 'user("%:staff")'),
};
const STYLE = 'STYLE "password,add_roles"\nCONTROL "sufficient"';
const ldapAuth = (...more: string[]) => auth('ldap', directory.lines, STYLE, SELECTOR, ...more);
const FIRST_FACTOR = ldapAuth().replace('sufficient', 'requisite');
const LDAP_ROLES = roles('groups', directory.lines, SELECTOR);

const start = (body = ldapAuth(), options = {}) =>
  startSite(body.includes('<Jurisdiction') ? body : PROXIED + body, {
    files: RULES,
    request: { headers: { host: HOST } },
    ...options,
  });
/** The same site after a reload, or another of its processes. */
async function again(site, body = ldapAuth()) {
  const other = await start(body, { home: site.home });
  other.clock.ahead = site.clock.ahead;
  return other;
}

let serial = 0;
async function newUser(name = `user${++serial}`) {
  await directory.add(name);
  return name;
}
const signIn = (site, name: string, args = {}, options = {}) =>
  site.cookieFor(name, { PASSWORD: LDAP_PASSWORD, ...args }, options);
/** Long enough that a request waits for the directory, however busy this machine is. */
const later = (...sites) => sites.forEach((site) => (site.clock.ahead += 11 * MINUTE));

/** The roles that a cookie or a key is let in with, or the code of its denial. */
async function rolesOf(site, cookie: string, more: Record<string, string> = {}) {
  const { status, headers } = await askAbout(site, `http://${more.host ?? HOST}/`, cookie, more);
  return status === 200 ? (headers['dacs-roles'] ?? '') : headers['dacs-error-code'];
}

/** Stands before the directory, counts the searches for a user, and can fall silent or hang up. */
async function startRelay() {
  const relay = { mode: 'pass', sent: '', held: [] as (() => void)[] };
  const sockets = new Set<Socket>();
  const server = createServer((client) => {
    const slapd = connect(Number(new URL(directory.url).port), '127.0.0.1');
    for (const each of [client, slapd]) {
      sockets.add(each);
      each.on('error', () => {}).on('close', () => [client, slapd].map((end) => end.destroy()));
    }
    slapd.pipe(client);
    client.on('data', (data) => {
      if (relay.mode === 'down') return void client.destroy();
      relay.sent += data.toString('latin1');
      if (relay.mode === 'hold') relay.held.push(() => slapd.write(data));
      else slapd.write(data);
    });
  });
  const port = await freePort();
  await new Promise<void>((resolve) => server.listen(port, '127.0.0.1', resolve));
  atEnd(() => [server.close(), ...[...sockets].map((each) => each.destroy())]);
  return Object.assign(relay, {
    before: (text: string) => text.replaceAll(directory.url, `ldap://127.0.0.1:${port}`),
    searches: () => relay.sent.match(/uid..user\d/gis)?.length ?? 0,
    release() {
      relay.mode = 'pass';
      for (const send of relay.held.splice(0)) send();
    },
  });
}

describe('a session in use', () => {
  test.each([
    ['an Auth clause', ldapAuth(), 'ops'],
    ['a schema', ldapAuth('LDAP_SCHEMA "openldap"').replace(/LDAP_SEARCH_FILTER.*/, ''), 'ops'],
    ['set_roles', ldapAuth().replace('add_roles', 'set_roles') + roles('x', `EXPR '"x"'`), 'ops'],
    ['a Roles clause', ANYONE + LDAP_ROLES, 'ops'],
    ['a computed option', ldapAuth(`OPTION* '"LDAP_TIMEOUT_SECS=" . (2 + 3)'`), 'ops'],
    ['EXIT*', ldapAuth(`EXIT* '\${Auth::ROLES} = "ldap/" . \${Auth::ROLES}'`), 'ldap/ops'],
    ['a new name', ldapAuth(`EXIT* '\${Auth::CURRENT_USERNAME} = "other"'`), 'ops'],
    [
      'a role that rests on another',
      ldapAuth() + roles('paid', `EXPR 'regmatch(\${Auth::CURRENT_ROLES}, "staff") ? "paid" : ""'`),
      'ops',
    ],
  ])('follows the roles of its entry, through %s', async (_, body, expected) => {
    const [site, name] = [await start(body), await newUser()];
    const cookie = await signIn(site, name);
    await directory.setRoles(name, 'ops');
    site.clock.ahead = 4 * MINUTE;
    for (let n = 0; n < 3; n++) expect(await rolesOf(site, cookie)).toContain('staff');
    site.clock.ahead = 5 * MINUTE;
    await vi.waitFor(async () => {
      site.clock.ahead += 2000;
      expect(await rolesOf(site, cookie)).toBe(expected);
    }, 10_000);
  });

  test('follows the profile, also when the address that was typed has changed', async () => {
    const [site, name] = [await start(), await newUser()];
    await directory.set(name, 'mail', 'old@example.org');
    const cookie = await signIn(site, 'old@example.org');
    await directory.set(name, 'mail', 'new@example.org');
    await directory.set(name, 'displayName', 'New Name');
    later(site);
    expect((await askAbout(site, '/', cookie)).headers).toMatchObject({
      'remote-name': 'New Name',
      'remote-email': 'new@example.org',
    });
  });

  test.each([
    ['deleted', directory.remove, directory.add],
    ['disabled', directory.disable, directory.enable],
    [
      'expired',
      (name) => directory.set(name, 'pwdEndTime', '20200101000000Z'),
      (name) => directory.set(name, 'pwdEndTime'),
    ],
  ])(
    'ends for good when its user is %s, as do their others and their keys',
    async (_, shut, open) => {
      const [site, name] = [await start(), await newUser()];
      const [used, unused] = [await signIn(site, name), await signIn(site, name)];
      const key = await makeKey(site, name, used);
      const bystander = await signIn(site, await newUser());
      await shut(name);
      later(site);
      expect(await verdict(site, '/', used)).toBe('902');
      expect(site.log()).toContain('a session is ended: their directory entry is');
      await open(name);
      // The refusal is still cached, and says nothing of a later sign-in.
      const fresh = await signIn(site, name);
      const freshKey = await makeKey(site, name, fresh);
      expect([await rolesOf(site, fresh), await rolesOf(site, '', freshKey)]).toEqual([
        'staff',
        'staff',
      ]);
      later(site);
      const other = await again(site);
      const answers = [used, unused, bystander, fresh].map((cookie) => rolesOf(other, cookie));
      expect(await Promise.all(answers)).toEqual(['902', '902', 'staff', 'staff']);
      expect(await rolesOf(other, '', key)).toBe('902');
    },
  );

  test('ends when another entry has its name, whose own session goes on', async () => {
    const [site, name] = [await start(), await newUser()];
    const old = await signIn(site, name);
    await directory.remove(name);
    await directory.add(name, ['admin']);
    const fresh = await signIn(site, name);
    later(site);
    expect([await rolesOf(site, old), await rolesOf(site, fresh)]).toEqual(['902', 'admin']);
  });

  test('outlasts a lock after wrong passwords', async () => {
    const [site, name] = [await start(), await newUser()];
    const cookie = await signIn(site, name);
    await directory.set(name, 'pwdAccountLockedTime', '20260101000000Z');
    await directory.setRoles(name, 'ops');
    later(site);
    expect(await rolesOf(site, cookie)).toBe('ops');
  });

  test('only loses roles if a Roles clause alone knows the entry', async () => {
    const [site, name] = [await start(ANYONE + LDAP_ROLES), await newUser()];
    const cookie = await signIn(site, name, { ROLES: 'asked' });
    await directory.disable(name);
    later(site);
    expect(await rolesOf(site, cookie)).toBe('asked');
  });

  test('keeps roles that rest on the request, and still ends with its user', async () => {
    const asked = SELECTOR.replace(' ? ', ' and ${Args::MORE} ? ');
    const body = auth('ldap', directory.lines, STYLE, asked) + roles('r', directory.lines, asked);
    const [site, name] = [await start(body), await newUser()];
    const cookie = await signIn(site, name, { MORE: '1' });
    await directory.setRoles(name, 'ops');
    later(site);
    expect(await rolesOf(site, cookie)).toBe('staff,staff');
    await directory.remove(name);
    later(site);
    expect(await rolesOf(site, cookie)).toBe('902');
  });

  test('follows after a step-up, under an odd name, at another jurisdiction', async () => {
    const body =
      section(HOST, 'HQ', PROXIED + FIRST_FACTOR + secondFactor('token', 'on_demand enrol')) +
      section('lab.example.com', 'LAB', PROXIED + ANYONE);
    const site = await start(body);
    const [name, lab] = [await newUser("Jörg O'Neil+ops"), { host: 'lab.example.com' }];
    const weak = await signIn(site, name);
    const offer = await site.get('/login?SECOND_FACTOR=1', { cookie: weak });
    const AUTH_PROMPT_VAR1 = appCode(linkOn(offer)!, Date.now());
    const { cookie } = await postForm(site, offer, { AUTH_PROMPT_VAR1 }, { cookie: weak });
    await directory.setRoles(name, 'ops');
    later(site);
    expect(await rolesOf(site, cookie, lab)).toBe('ops');
    await directory.disable(name);
    later(site);
    expect([await rolesOf(site, cookie, lab), await rolesOf(site, cookie)]).toEqual(['902', '902']);
  });

  test('follows after a sign-in with a prompt for a second factor', async () => {
    const body = FIRST_FACTOR + secondFactor('token', 'enrol');
    const [site, name] = [await start(body), await newUser()];
    const args = { USERNAME: name, PASSWORD: LDAP_PASSWORD, DACS_BROWSER: '1', FORMAT: undefined };
    const offer = await site.post('dacs_authenticate', args);
    const AUTH_PROMPT_VAR1 = appCode(linkOn(offer)!, Date.now());
    const { cookie } = await postForm(site, offer, { AUTH_PROMPT_VAR1 });
    expect(await rolesOf(site, cookie)).toBe('staff');
    await directory.remove(name);
    later(site);
    expect(await rolesOf(site, cookie)).toBe('902');
  });
});

describe('what is not followed', () => {
  const direct = (...more: string[]) =>
    auth(
      'ldap',
      'URL "ldap"\nLDAP_BIND_METHOD "direct"',
      `LDAP_USERNAME_URL* '"${directory.url}/uid=\${Args::USERNAME},${ROOT}"'`,
      STYLE,
      SELECTOR,
      ...more,
    );
  const WITH_READER = direct(
    `LDAP_ADMIN_URL "${directory.url}/${READER}"\nLDAP_ADMIN_PASSWORD '${READER_PASSWORD}'`,
  );

  test.each([
    ['a direct bind with no reader', direct(), undefined, 'staff', 'staff'],
    ['ROLES_REFRESH_SECS 0', `ROLES_REFRESH_SECS 0\n${ldapAuth()}`, undefined, 'staff', 'staff'],
    [
      'a filter that reads the request',
      ldapAuth().replace('(mail=${Args::USERNAME})', '(mail=${Args::MORE})'),
      undefined,
      'staff',
      'staff',
    ],
    [
      'an option from the request',
      ldapAuth(`OPTION* '"LDAP_TIMEOUT_SECS=" . \${Args::MORE}'`),
      undefined,
      'staff',
      'staff',
    ],
    ['a reader who cannot see the entry', WITH_READER, 'hidden', 'staff', 'staff'],
    ['a reader who cannot see the roles', WITH_READER, 'private', 'staff', '902'],
    ['a direct bind with a reader', WITH_READER, undefined, 'ops', '902'],
  ])('with %s', async (_, body, given, afterEdit, afterDisabling) => {
    const [site, name] = [await start(body), await newUser(given)];
    const cookie = await signIn(site, name, { MORE: '5' });
    await directory.setRoles(name, 'ops');
    later(site);
    expect(await rolesOf(site, cookie)).toBe(afterEdit);
    await directory.disable(name);
    later(site);
    expect(await rolesOf(site, cookie)).toBe(afterDisabling);
  });
});

describe('after a reload', () => {
  test.each([
    ['is removed', () => ANYONE, '902'],
    ['no longer finds the user', (text) => text.replace('(|(uid=', '(&(uid='), '902'],
    ['gives other roles', (text) => text.replace('"businessCategory"', '"sn"'), 'x'],
    ['has another limit', () => ldapAuth('TIMEOUT_SECS 9'), 'staff'],
    [
      'is under another uri',
      (text) => section(HOST, 'HQ', PROXIED + text.replace('"businessCategory"', '"sn"')),
      'x',
    ],
    ['is only at the server that issues', () => '', 'staff'],
  ])('a clause that %s counts at once', async (_, change, expected) => {
    const site = await start();
    const cookie = await signIn(site, await newUser());
    expect(await rolesOf(await again(site, change(ldapAuth())), cookie)).toBe(expected);
  });

  test('a changed Roles clause counts at once', async () => {
    const site = await start(ANYONE + LDAP_ROLES);
    const cookie = await signIn(site, await newUser());
    const changed = ANYONE + LDAP_ROLES.replace('"businessCategory"', '"sn"');
    expect(await rolesOf(await again(site, changed), cookie)).toBe('x');
  });
});

describe('look-ups', () => {
  test.each(['SQLite', 'PostgreSQL'])(
    'one serves all requests, sessions and processes on %s',
    async (store) => {
      const relay = await startRelay();
      const state = store === 'SQLite' ? '' : `VFS "[state]${await postgres.newDatabase()}"\n`;
      const body = state + relay.before(ldapAuth());
      const [site, name] = [await start(body), await newUser()];
      const sites = [site, await again(site, body)];
      const cookies = [await signIn(site, name), await signIn(site, name.toUpperCase())];
      const burst = async () => {
        const asked = sites.flatMap((at) =>
          cookies.flatMap((cookie) => [1, 2, 3, 4, 5].map(() => rolesOf(at, cookie))),
        );
        return [...new Set(await Promise.all(asked))];
      };
      relay.sent = '';
      expect([await burst(), relay.searches()]).toEqual([['staff'], 0]);
      await directory.setRoles(name, 'ops');
      later(...sites);
      expect([await burst(), relay.searches()]).toEqual([['ops'], 1]);
      await directory.disable(name);
      later(...sites);
      expect(await burst()).toEqual(['902']);
    },
  );

  test('a check is answered while the directory is silent, and its answer counts when it comes', async () => {
    const relay = await startRelay();
    const [site, name] = [await start(relay.before(ldapAuth())), await newUser()];
    const cookie = await signIn(site, name);
    await directory.remove(name);
    relay.mode = 'hold';
    site.clock.ahead = 6 * MINUTE;
    expect(await rolesOf(site, cookie)).toBe('staff');
    expect(site.log()).not.toContain('cannot be read again');
    relay.release();
    await vi.waitFor(async () => {
      site.clock.ahead += 2000;
      expect(await rolesOf(site, cookie)).toBe('902');
    }, 10_000);
  });

  test.each([
    ['an Auth clause', ldapAuth()],
    ['a Roles clause', ANYONE + LDAP_ROLES],
  ])(
    'an outage keeps what %s knew for an hour, over a restart, and ends nothing',
    async (_, text) => {
      const relay = await startRelay();
      const body = relay.before(text);
      const [first, name] = [await start(body), await newUser()];
      const cookie = await signIn(first, name);
      await directory.setRoles(name, 'ops');
      later(first);
      expect(await rolesOf(first, cookie)).toBe('ops');
      relay.mode = 'down';
      const site = await again(first, body);
      site.clock.ahead += 64 * MINUTE;
      expect(await rolesOf(site, cookie)).toBe('ops');
      expect(site.log()).toContain('the directory cannot be read again');
      site.clock.ahead += 2 * MINUTE;
      expect(await rolesOf(site, cookie)).toBe('902');
      relay.mode = 'pass';
      later(site);
      expect(await rolesOf(site, cookie)).toBe('ops');
    },
  );
});

async function makeKey(site, USERNAME: string, cookie: string) {
  const args = { OPERATION: 'CREATE', USERNAME, NAME: `key${++serial}` };
  return bearer((await site.post('dacs_apikey', args, { cookie })).json.api_key[0].key);
}

describe('an API key', () => {
  /** As a release that knew no entries made them. */
  const untiedKey = async (site, name: string) => bearer(await keyFor(site, name));
  const PROVIDER = ANYONE.replace('expr,add_roles', 'expr');

  test('has the roles of its entry, and ends with it', async () => {
    const [site, name] = [await start(), await newUser()];
    const key = await makeKey(site, name, await signIn(site, name));
    expect(await rolesOf(site, '', key)).toBe('staff');
    await directory.setRoles(name, 'ops');
    later(site);
    expect([await rolesOf(site, '', key), await verdict(site, '/staff/', '', key)]).toEqual([
      'ops',
      '901',
    ]);
    await directory.disable(name);
    later(site);
    expect(await rolesOf(site, '', key)).toBe('902');
    await directory.enable(name);
    later(site);
    expect(await rolesOf(site, '', key)).toBe('902');
  });

  test('is refused, but kept, while a wrong filter finds nobody', async () => {
    const [site, name] = [await start(), await newUser()];
    const cookie = await signIn(site, name);
    const key = await makeKey(site, name, cookie);
    const broken = await again(site, ldapAuth().replace('(|(uid=', '(&(uid='));
    expect([await rolesOf(broken, cookie), await rolesOf(broken, '', key)]).toEqual(['902', '902']);
    const mended = await again(site);
    expect([await rolesOf(mended, cookie), await rolesOf(mended, '', key)]).toEqual([
      '902',
      'staff',
    ]);
  });

  test('from an address that has changed ends no session under the new one', async () => {
    const byMail = ldapAuth('LDAP_SCHEMA "openldap"').replace('(uid=${Args::USERNAME})', '');
    const [site, name] = [await start(byMail), await newUser()];
    await directory.set(name, 'mail', 'before@example.org');
    const old = await signIn(site, 'before@example.org');
    const key = await makeKey(site, name, old);
    await directory.set(name, 'mail', 'after@example.org');
    const fresh = await signIn(site, 'after@example.org');
    later(site);
    const answers = [await rolesOf(site, '', key), await rolesOf(site, old)];
    expect([...answers, await rolesOf(site, fresh)]).toEqual(['902', '902', 'staff']);
  });

  test('is tied to an entry by the command that makes it, or by its first use', async () => {
    const [site, name] = [await start(ldapAuth() + PROVIDER), await newUser()];
    const made = await commandsIn(site.home)(['dacs', 'apikey', '-create', '-name', 'new', name]);
    const keys = [bearer(made.stdout.trim()), await untiedKey(site, name)];
    expect(await rolesOf(site, '', keys[1])).toBe('staff');
    await directory.remove(name);
    await directory.add(name);
    later(site);
    for (const key of keys) expect(await rolesOf(site, '', key)).toBe('902');
  });

  test.each([
    ['is refused if only the directory has users', '', '902'],
    ["works if the name may be another source's", PROVIDER, ''],
  ])('of a name that the directory lacks %s', async (_, more, expected) => {
    const site = await start(ldapAuth() + more);
    expect(await rolesOf(site, '', await untiedKey(site, 'nobody'))).toBe(expected);
  });

  test('gets 998 after a long outage, and works again', async () => {
    const relay = await startRelay();
    const [site, name] = [await start(relay.before(ldapAuth())), await newUser()];
    const key = await makeKey(site, name, await signIn(site, name));
    const answers: string[] = [];
    for (const [mode, minutes] of [
      ['pass', 0],
      ['down', 60],
      ['down', 6],
      ['pass', 6],
    ] as const) {
      relay.mode = mode;
      site.clock.ahead += minutes * MINUTE;
      answers.push(await rolesOf(site, '', key));
    }
    expect(answers).toEqual(['staff', 'staff', '998', 'staff']);
  });
});

test("a client's offline tokens follow the entry, outlast an outage, and end with the entry", async () => {
  const [relay, name] = [await startRelay(), await newUser()];
  const state = `VFS "[state]${await postgres.newDatabase()}"\n`;
  const clause = clientClause('wiki', 'BACKCHANNEL_LOGOUT_URI "https://wiki.example.net/out"');
  const site = await startProvider(state + relay.before(ldapAuth()) + clause, { users: [] });
  const [{ jurisdiction }, wiki] = [site, site.client('wiki')];
  const signInToWiki = async () => {
    const browser = await site.browserOf(name, { PASSWORD: LDAP_PASSWORD });
    return [browser, await wiki.tokensFor(browser, { scope: 'openid groups offline_access' })];
  };
  const [browser, tokens] = await signInToWiki();
  /** How many logouts are queued after two reviews at once, and what a refresh then gives. */
  const outcomeLater = async (minutes: number) => {
    site.clock.ahead += minutes * MINUTE;
    const log = openLog(jurisdiction, site.site.logging);
    const asker = { jurisdiction, log, scope: jurisdiction.variables.scope() };
    await Promise.all([1, 2].map(() => reviewAll(asker, new AbortController().signal)));
    const { body } = await wiki.refresh(tokens.refresh_token);
    Object.assign(tokens, body);
    const queued = (await dueLogouts(jurisdiction)).get('wiki')?.length ?? 0;
    return `${queued} ${body.error ?? claimsIn(body.id_token).groups}`;
  };
  relay.mode = 'down';
  expect(await outcomeLater(70)).toMatch(/^0 [a-z]+_[a-z]+$/);
  relay.mode = 'pass';
  await browser.open('/dacs_signout');
  await directory.setRoles(name, 'ops');
  expect(await outcomeLater(11)).toBe('1 ops');
  await directory.disable(name);
  expect(await outcomeLater(11)).toBe('2 invalid_grant');
  await directory.enable(name);
  expect(await outcomeLater(11)).toBe('2 invalid_grant');
  expect((await signInToWiki())[1].claims.sub).toBe(tokens.claims.sub);
  await directory.remove(name);
  await directory.add(name);
  expect((await signInToWiki())[1].claims.sub).not.toBe(tokens.claims.sub);
});

test("an administrator finds a directory's user by name, and changes only what is kept here", async () => {
  const stores = `VFS "[state]${await postgres.newDatabase()}"\n`;
  const site = await start(stores + ldapAuth() + roles('local', 'URL "roles"'));
  const [op, name] = [operatorAt(site), await newUser()];
  expect(await getUser(op, name)).toMatchObject({ isLocal: false, hasPassword: false, roles: [] });
  expect((await listUsers(op, { search: name })).users).toEqual([await getUser(op, name)]);
  expect(await outcome(getUser(op, 'nobody'))).toBe('unknown: there is no user named nobody');
  expect(await outcome(changeUser(op, name, { password: 'x' }))).toContain('only the roles');
  await changeUser(op, name, { roles: ['extra'] });
  await giveToken(site.jurisdiction, name);
  await setPin(op, name, '2468');
  const cookie = await signIn(site, name);
  expect(await rolesOf(site, cookie)).toContain('extra');
  expect((await listSessions(op)).sessions).toMatchObject([{ username: name }]);
  expect(await deleteUser(op, name)).toEqual([expect.stringContaining('can still sign in')]);
  expect([await getUser(op, name), await site.who(cookie)]).toMatchObject([
    { roles: [], factors: [] },
    '',
  ]);
});

describe('the console', () => {
  const OWN = auth('own', 'URL "passwd"', 'STYLE "password"', 'CONTROL "sufficient"');
  const read = async (site, cookie: string, path: string) =>
    wordsIn((await consoleAs(site, cookie).open(path)).text);

  test("checks access with what the directory says now, and ends nobody's session", async () => {
    const [site, name] = [await start(OWN + ldapAuth(), { users: ['root'] }), await newUser()];
    const [cookie, theirs] = [await site.cookieFor('root'), await signIn(site, name)];
    const why = (who = name) => read(site, cookie, `/admin/why?USERNAME=${who}&URL=/staff/a`);
    expect(await why()).toContain(`${name} may open`);
    await directory.setRoles(name, 'ops');
    expect(await why()).toMatch(/may not open .* Roles ops/);
    await directory.disable(name);
    expect(await why()).toContain('Their directory entry is disabled.');
    expect(await why('nobody')).toContain('no user of this name');
    expect(await rolesOf(site, theirs)).toBe('staff');
  });

  test("shows another server's sign-ins and dead directory through PostgreSQL", async () => {
    const [relay, name] = [await startRelay(), await newUser()];
    const body = `VFS "[state]${await postgres.newDatabase()}"\n${OWN}${relay.before(ldapAuth())}`;
    const one = await start(body, { users: ['root'] });
    const two = await again(one, body);
    const cookie = await two.cookieFor('root');
    await Promise.all([signIn(one, name), signIn(two, name)]);
    relay.mode = 'down';
    one.clock.ahead += 1000;
    expect(await one.tryAll([name, LDAP_PASSWORD])).toEqual(['802']);
    await flushTallies();
    const words = await read(two, cookie, '/admin');
    expect(words).toContain('Last 24 hours UTC Sign-ins 3 Failures 1');
    expect(words).toMatch(
      /Sessions postgres:.* Auth clause ldap .* Last failed .*127\.0\.0\.1.* Failing/,
    );
    expect(words).not.toContain(READER_PASSWORD);
  });

  describe('and the API, on two servers with two jurisdictions and PostgreSQL', () => {
    const LAB = { headers: { host: 'lab.example.com' } };

    /** HQ has accounts of its own and the directory's users. LAB has only its own. */
    async function startBoth() {
      const [shared, labs] = [await postgres.newDatabase(), await postgres.newDatabase()];
      const common = (accounts: string) =>
        [
          ...['state', 'auth_token'].map((type) => `VFS "[${type}]${shared}"`),
          ...['passwds', 'roles'].map((type) => `VFS "[${type}]${accounts}"`),
          'ADMIN_IDENTITY "${Conf::JURISDICTION_NAME}:root"',
          PROXIED + PUBLIC + roles('local', 'URL "roles"') + OWN,
        ].join('\n');
      const body =
        section(HOST, 'HQ', common(shared) + ldapAuth()) +
        section(LAB.headers.host, 'LAB', common(labs));
      const one = await start(body, { users: ['root'] });
      const two = await again(one, body);
      await Accounts.of(one.site.configuration.jurisdictions[1]).add('root', PASSWORD);
      const [cookie, labsCookie] = [
        await one.cookieFor('root'),
        await two.cookieFor('root', {}, LAB),
      ];
      const [hq, lab] = [apiOf(one, { cookie }), apiOf(two, { cookie: labsCookie, ...LAB })];
      const pages = consoleAs({ ...two, origin: `http://${HOST}` }, cookie);
      return { one, two, hq, lab, labsCookie, pages };
    }

    test('a link works once and in one home, and a deletion spares the namesake', async () => {
      const { one, two, hq, lab, labsCookie, pages } = await startBoth();
      const username = "zoë.o'neil";
      const path = `/users/${encodeURIComponent(username)}`;
      await hq('POST', '/users', { username, roles: ['ops'] });
      await lab('POST', '/users', { username, roles: ['lab'], password: PASSWORD });
      for (const at of one.site.configuration.jurisdictions) await giveToken(at, username);
      const link = async () => (await hq('POST', `${path}/link`, {})).body.url;
      expect((await hq('POST', `${path}/link`, {}, { cookie: labsCookie })).status).toBe(403);

      const url = await link();
      expect((await useLink(two, url, 'chosen at LAB', LAB)).status).toBe(410);
      const passwords = ['a', 'b', 'c', 'd'].map((letter) => `new password ${letter}`);
      const uses = await Promise.all(
        passwords.map((each, n) => useLink(n % 2 ? one : two, url, each)),
      );
      expect(uses.map(({ status }) => status).sort()).toEqual([302, 410, 410, 410]);
      const chosen = passwords[uses.findIndex(({ status }) => status === 302)];
      const ours = await one.cookieFor(username, { PASSWORD: chosen });
      const theirs = await one.cookieFor(username, {}, LAB);
      expect(await two.who(ours)).toBe(`HQ:${username} ops`);

      const unused = await link();
      const question = await pages.open(`/admin/user/delete?${form({ USERNAME: username })}`);
      expect((await pages.post(question, 'Delete the user')).status).toBeLessThan(400);
      expect((await hq('POST', '/users', { username })).body).toMatchObject({
        roles: [],
        factors: [],
        hasPassword: false,
      });
      expect((await useLink(one, unused, 'too late now')).status).toBe(410);
      expect((await lab('GET', path)).body).toMatchObject({ roles: ['lab'], factors: ['token'] });
      expect([await two.who(ours), await two.who(theirs, LAB)]).toEqual([
        '',
        `LAB:${username} lab`,
      ]);
    });

    test("a directory's user is found and loses a phone, but gets no link or profile", async () => {
      const [{ one, two, hq, lab, pages }, name] = [await startBoth(), await newUser()];
      const [path, email] = [`/users/${name}`, `${name}@example.org`];
      await directory.set(name, 'mail', email);
      expect((await hq('GET', `/users?search=${name}`)).body.users).toMatchObject([
        { username: name, email, isLocal: false },
      ]);
      await giveToken(one.jurisdiction, name);
      const cookie = await signIn(one, name);
      expect((await lab('DELETE', `${path}/factors`)).status).toBe(404);

      const { text } = await pages.user(name);
      expect(wordsIn(text)).toMatch(new RegExp(`${email}.*One-time codes`));
      expect(text).not.toMatch(/Save the profile|password link|>Disable</);
      for (const change of [{ email: 'new@example.org' }, { password: 'x' }, { enabled: false }])
        expect((await hq('PATCH', path, change)).body.detail).toContain('only the roles');
      expect((await hq('POST', `${path}/link`, {})).body.detail).toContain(
        'no password account here',
      );

      const question = await pages.open(`/admin/user/lost-phone?USERNAME=${name}`);
      await pages.press(question, 'Remove all factors');
      expect((await hq('GET', path)).body).toMatchObject({ email, factors: [] });
      expect(await two.who(cookie)).toBe('');
    });
  });
});
