// What the soak's users do. Each activity checks every reply that it gets.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { hashPassword } from '../src/accounts/hashes/hashes.js';
import { KEEP_MS } from '../src/admin/sheets/job-store.js';
import { verdict } from '../test/support/access.js';
import { bearer, keyFor } from '../test/support/api-keys.js';
import { apiOf } from '../test/support/api.js';
import { CODE } from '../test/support/homes.js';
import { form, freePort, webService, type Options } from '../test/support/http.js';
import { useLink } from '../test/support/links.js';
import {
  claimsIn,
  clientClause,
  scriptedBrowser,
  scriptedClient,
} from '../test/support/provider.js';
import { startSmtp } from '../test/support/servers/smtp.js';
import { load, PASSWD, PASSWORD, roles } from '../test/support/site.js';
import { giveToken, hotp } from '../test/support/tokens.js';
import { importUsers } from './sheets.js';
import { fill, names, ruleFiles, startSite } from './sites.js';

/** Few enough that everyone's history is nearly full after ten minutes. */
const USERS = 20;
const TOKEN_HOLDERS = 5;
const PAGE = '/area0/page.html';
const SHORT_LIVES = `AUTH_CREDENTIALS_DEFAULT_LIFETIME_SECS 60
ACS_INACTIVITY_LIMIT_SECS 30
AUTH_THROTTLE_WINDOW_SECS 30
`;

export async function startStage() {
  const [smtp, port, keys] = [await startSmtp(), await freePort(), new Map<string, string>()];
  const application = await webService(() => '');
  const client = clientClause('wiki', `BACKCHANNEL_LOGOUT_URI "${application.url}/logout"`);
  const everyone = ['root', ...names(USERS + TOKEN_HOLDERS)];
  const hash = await hashPassword(PASSWORD);
  const site = await startSite(
    `PUBLIC_URL "http://127.0.0.1:${port}"\n${SHORT_LIVES}${smtp.directives}${PASSWD}${CODE}${roles('local', 'URL "roles"')}${client}`,
    {
      port,
      files: ruleFiles(100),
      async prepare(jurisdiction) {
        await fill(jurisdiction, 'passwds', everyone, () => ({ enabled: true, hash }));
        await jurisdiction.store('roles').update(everyone, () => 'staff');
        for (const name of everyone.slice(-TOKEN_HOLDERS))
          await giveToken(jurisdiction, name, { mode: 'hotp' });
        for (const name of everyone.slice(0, 11))
          keys.set(name, await keyFor({ jurisdiction }, name));
      },
    },
  );
  const api = apiOf(site, { headers: bearer(keys.get('root') ?? '') });
  return { site, smtp, keys, api, logouts: application.calls };
}

export type Stage = Awaited<ReturnType<typeof startStage>>;
type Activity = (stage: Stage, turn: number) => Promise<void>;

const userAt = (turn: number): string => `user${turn % USERS}`;
const from = (turn: number): Options => ({
  headers: { 'x-forwarded-for': `192.0.2.${turn % 50}` },
});

/** Waits for the first item that fits, and takes it out of the list. */
async function arrival<T>(items: T[], fits: (item: T) => boolean): Promise<T> {
  for (let look = 0; look < 200 && !items.some(fits); look++) await sleep(100);
  assert.ok(items.some(fits), 'a mail or a logout token has not come');
  return items.splice(items.findIndex(fits), 1)[0];
}

/** Every other visitor signs out, and the rest leave their sessions to expire. */
const visit: Activity = async ({ site }, turn) => {
  const cookie = await site.cookieFor(userAt(turn));
  for (let area = 0; area < 20; area++)
    assert.equal(await verdict(site, `/area${area}/page.html`, cookie), userAt(turn));
  assert.equal(await verdict(site, '/elsewhere', cookie), '900');
  if (turn % 2 === 0) return;
  assert.equal((await site.post('dacs_signout', {}, { cookie })).status, 200);
  assert.equal(await verdict(site, PAGE, cookie), '902');
};

const giveCode: Activity = async ({ site }, turn) => {
  const USERNAME = `user${USERS + (turn % TOKEN_HOLDERS)}`;
  const code = hotp(Math.floor(turn / TOKEN_HOLDERS));
  const signIn = (AUXILIARY: string) => site.signIn({ USERNAME, PASSWORD, AUXILIARY }, from(turn));
  assert.equal(await signIn('000000'), '800');
  assert.equal(await signIn(code), `HQ:${USERNAME} staff`);
};

const mistype: Activity = async ({ site }, turn) => {
  const USERNAME = turn % 2 === 0 ? userAt(turn) : `stranger${turn}`;
  assert.equal(await site.signIn({ USERNAME, PASSWORD: 'wrong' }, from(turn)), '800');
};

const useKey: Activity = async ({ site, keys, api }, turn) => {
  const name = userAt(turn % 10);
  assert.equal(await verdict(site, PAGE, '', bearer(keys.get(name) ?? '')), name);
  assert.equal((await api('GET', `/users/${name}`)).body.username, name);
};

const administer: Activity = async ({ site, api }, turn) => {
  const cookie = await site.cookieFor('root');
  const pages = ['', '/users', `/user?USERNAME=${userAt(turn)}`, '/roles', '/sessions', '/blocks'];
  for (const page of pages)
    assert.equal((await site.get(`/admin${page}`, { cookie })).status, 200, page);
  for (const path of ['/users', '/roles', '/sessions', `/users/${userAt(turn)}/history`])
    assert.equal((await api('GET', path)).status, 200, path);
};

/** A new user is invited, signs in, resets the password by mail, and is deleted. */
const joinAndLeave: Activity = async ({ site, smtp, api }, turn) => {
  const username = `joiner${turn}`;
  const email = `${username}@example.com`;
  const mail = (about: RegExp) =>
    arrival(
      smtp.mails,
      ({ recipient, subject = '' }) => recipient === email && about.test(subject),
    );
  const choose = async (password: string, subject: RegExp): Promise<string> => {
    await useLink(site, (await mail(subject)).link, password);
    const cookie = await site.cookieFor(username, { PASSWORD: password });
    assert.equal(await verdict(site, PAGE, cookie), username);
    return cookie;
  };
  assert.equal((await api('POST', '/users', { username, email, roles: ['staff'] })).status, 201);
  assert.equal((await api('POST', `/users/${username}/link`, { send: true })).body.sent, true);
  await choose('the first password', /./);
  const forgot = await site.get('/forgot', { body: form({ USERNAME: username }), ...from(turn) });
  assert.equal(forgot.status, 200);
  const cookie = await choose('the second password', /reset/i);
  await mail(/changed/);
  assert.equal((await api('DELETE', `/users/${username}`)).status, 204);
  assert.equal(await verdict(site, PAGE, cookie), '902');
  smtp.mails.length = 0;
};

const importSheet: Activity = async ({ site }, turn) =>
  importUsers(site, await site.cookieFor('root'), names(200, 'imported'), turn);

/** The store keeps an import for an hour, so a site that has been running has an hour's worth. */
export async function importForAnHour(stage: Stage): Promise<void> {
  const configuration = load(stage.site.home);
  const state = configuration.jurisdictions[0].store('state');
  const dated = new Set<string>();
  for (let minutesAgo = KEEP_MS / 60_000; minutesAgo > 0; minutesAgo--) {
    await importSheet(stage, -minutesAgo);
    const keys = (await state.keys()).filter((key) => key.startsWith('import/') && !dated.has(key));
    const expires = Date.now() + KEEP_MS - minutesAgo * 60_000;
    await state.update(keys, (text = '') => JSON.stringify({ ...JSON.parse(text), expires }));
    for (const key of keys) dated.add(key);
  }
  await configuration.stores.close();
}

const useOpenId: Activity = async ({ site, logouts }, turn) => {
  const [browser, wiki] = [
    scriptedBrowser(site.origin),
    scriptedClient(`${site.origin}/oidc`, 'wiki'),
  ];
  await browser.signIn(userAt(turn));
  const { claims, refresh_token } = await wiki.tokensFor(browser);
  const renewed = (await wiki.refresh(refresh_token)).body;
  assert.equal((await wiki.userinfo(renewed.access_token)).body.sub, claims.sub);
  assert.equal((await site.post('dacs_signout', {}, { cookie: browser.cookie() })).status, 200);
  await arrival(logouts, ({ args }) => claimsIn(args.get('logout_token') ?? '').sid === claims.sid);
  assert.equal((await wiki.refresh(renewed.refresh_token)).body.error, 'invalid_grant');
};

/** Each with the seconds between its turns. */
export const ACTIVITIES: [name: string, seconds: number, act: Activity][] = [
  ['visits', 2, visit],
  ['codes', 10, giveCode],
  ['failures', 5, mistype],
  ['API keys', 1, useKey],
  ['console', 15, administer],
  ['joiners', 20, joinAndLeave],
  ['imports', 60, importSheet],
  ['OpenID', 5, useOpenId],
];
