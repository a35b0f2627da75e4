// Where the provider meets jurisdictions, access rules and the Auth stack.
import { describe, expect, test } from 'vitest';
import { rule } from '../support/access.js';
import { form } from '../support/http.js';
import { clientClause, scriptedClient, SECRET, startProvider } from '../support/provider.js';
import { ANYONE, PASSWD, PASSWORD, section } from '../support/site.js';

const OFFLINE = { scope: 'openid profile offline_access' };

test("another jurisdiction's name and roles do not pass for ours", async () => {
  const two = await startProvider(
    section('*/hq', 'HQ', ANYONE + clientClause('wiki')) + section('*/lab', 'LAB', ANYONE),
    { users: [] },
  );
  const wiki = scriptedClient(`${two.origin}/hq/oidc`, 'wiki');
  for (const [place, prefix] of [
    ['hq', ''],
    ['lab', 'LAB:'],
  ]) {
    const browser = two.browser();
    const body = form({ USERNAME: 'ada', ROLES: 'admin,ops', DACS_BROWSER: '1' });
    await browser.open(`/${place}/dacs_authenticate`, { body });
    const { claims, access_token } = await wiki.tokensFor(browser);
    const told = { preferred_username: `${prefix}ada`, groups: [`${prefix}admin`, `${prefix}ops`] };
    expect([claims, (await wiki.userinfo(access_token)).body]).toMatchObject([told, told]);
  }
});

test('people who share a password account, under names of their own, each have a sub', async () => {
  const naming = PASSWD.replace(
    '</Auth>',
    `EXIT* '\${Auth::CURRENT_USERNAME} = \${Args::AUXILIARY}'\n</Auth>`,
  );
  const site = await startProvider(naming + clientClause('wiki'), { users: ['desk'] });
  const wiki = site.client('wiki');
  const tokensOf = async (AUXILIARY: string) =>
    wiki.tokensFor(await site.browserOf('desk', { AUXILIARY }), OFFLINE);
  const [ada, again, bob] = [await tokensOf('ada'), await tokensOf('ada'), await tokensOf('bob')];
  expect(again.claims.sub).toBe(ada.claims.sub);
  expect(bob.claims.sub).not.toBe(ada.claims.sub);
  expect((await wiki.userinfo(ada.access_token)).status).toBe(200);

  // As another program would remove it, with no session ended.
  await site.jurisdiction.store('passwds').update('desk', () => undefined);
  expect((await wiki.userinfo(ada.access_token)).status).toBe(401);
  await site.accounts.add('desk', PASSWORD);
  expect((await tokensOf('ada')).claims.sub).not.toBe(ada.claims.sub);
});

describe('one site', async () => {
  const deny = (path: string, test: string) =>
    rule(path, `<rule order="deny,allow"><deny>${test}</deny></rule>`);
  const site = await startProvider(clientClause('wiki') + clientClause('chat'), {
    users: ['ada', 'bob', 'cy'],
    files: {
      'acls/acl-authorize.0': deny(
        '/cgi-bin/dacs/oidc/authorize',
        'user(":bob") and ${Args::client_id:?} eq "wiki"',
      ),
      'acls/acl-userinfo.0': deny('/cgi-bin/dacs/oidc/userinfo', '1'),
    },
  });
  const wiki = site.client('wiki');

  test('a rule about an endpoint holds in every spelling of its path', async () => {
    const { access_token } = await wiki.tokensFor(await site.browserOf('ada'));
    const headers = { authorization: `Bearer ${access_token}` };
    const statuses = {};
    for (const path of ['/userinfo', '/USERINFO', '/userinfo/', '/Userinfo/', '/userinfo//'])
      statuses[path] = (await wiki.call(path, { headers })).status;
    expect(Object.values(statuses), JSON.stringify(statuses)).toEqual([403, 404, 403, 404, 404]);
  });

  test("the consent page's form is no way round a rule about authorization", async () => {
    const body = form({ REQUEST: wiki.authorizationUrl().split('?')[1], TICKET: 'none' });
    const [ada, bob] = [await site.browserOf('ada'), await site.browserOf('bob')];
    expect((await bob.open(wiki.authorizationUrl())).status).toBe(403);
    expect((await bob.open('/oidc/consent', { body })).status).toBe(403);
    expect((await ada.open('/oidc/consent', { body })).answer).toHaveProperty('code');
  });

  test('a rule reads the parameters that the endpoint reads', async () => {
    const bob = await site.browserOf('bob');
    const body = form({ client_id: 'chat' });
    const options = { method: 'GET', body, headers: { 'content-length': String(body.length) } };
    expect((await bob.open(wiki.authorizationUrl(), options)).status).toBe(403);
    expect(await site.client('chat').codeFor(bob)).toBeTruthy();
  });

  test('a password that is changed during a sign-in ends the tokens of that browser', async () => {
    const browser = await site.browserOf('cy');
    const chat = site.client('chat');
    const [online, offline] = [
      await wiki.tokensFor(browser),
      await chat.tokensFor(browser, OFFLINE),
    ];
    await site.accounts.setMustChange('cy', true);
    const again = await browser.open(wiki.authorizationUrl({ prompt: 'login' }));
    const asked = await browser.submit(again, { USERNAME: 'cy', PASSWORD });
    const fields = [...asked.text.matchAll(/<input[^>]*type="password"[^>]*>/g)].map(([tag]) => [
      /name="(\w+)"/.exec(tag)![1],
      'a much better password',
    ]);
    const { answer, text } = await browser.submit(asked, Object.fromEntries(fields));
    expect((await wiki.refresh(online.refresh_token)).body.error).toBe('invalid_grant');
    expect((await chat.refresh(offline.refresh_token)).body.error).toBe('invalid_grant');
    expect((await wiki.redeem(answer.code)).status, text).toBe(200);
  });
});

test("the revocation list's denial of a request holds for client credentials", async () => {
  const site = await startProvider(
    `<Client id="job">\nSECRET "${SECRET}job"\nGRANT_TYPES "client_credentials"\n</Client>\n`,
    { users: [], files: { 'acls/revocations': 'deny ${DACS::USER_AGENT:?} eq "banned"\n' } },
  );
  const ask = (agent: string) =>
    site
      .client('job')
      .post('/token', { grant_type: 'client_credentials' }, { 'user-agent': agent });
  expect((await ask('welcome')).status, site.log()).toBe(200);
  expect((await ask('banned')).body).toMatchObject({ error: 'unauthorized_client' });
});
