import { beforeAll, expect, test } from 'vitest';
import { clientClause, startProvider, type TestProvider } from '../support/provider.js';
import { PASSWORD } from '../support/site.js';

let site: TestProvider;
beforeAll(async () => {
  site = await startProvider(clientClause('wiki'));
});

test('a user signs in through our page, and the client gets tokens that work', async () => {
  const [browser, wiki] = [site.browser(), site.client('wiki')];
  const login = await browser.open(wiki.authorizationUrl({ state: 'a b&c', nonce: 'n' }));
  expect(login.url.pathname, login.text + site.log()).toBe('/login');
  const { answer } = await browser.submit(login, { USERNAME: 'ada', PASSWORD });
  expect(answer, site.log()).toEqual({
    code: expect.any(String),
    state: 'a b&c',
    iss: site.issuer,
  });
  const { body } = await wiki.redeem(answer.code);
  expect((await wiki.userinfo(body.access_token)).body).toMatchObject({
    preferred_username: 'ada',
  });
  expect((await wiki.refresh(body.refresh_token)).status).toBe(200);
});
