import { describe, expect, test } from 'vitest';
import { addPasskey, passkeyAnswer, softPasskey } from '../support/authenticator.js';
import { form } from '../support/http.js';
import { hiddenIn, link } from '../support/pages.js';
import { ANYONE, auth, example, PASSWORD, startSite } from '../support/site.js';
import { CODES, giveToken } from '../support/tokens.js';

const APP = 'http://app.example.com/a?b=1';
const request = { headers: { host: 'sso.example.com' } };
const site = await startSite(ANYONE, { request });

describe('a second sign-in at one browser', () => {
  const signInBob = async (cookie: string, args: object) =>
    site.post('dacs_authenticate', { USERNAME: 'bob', ...args }, { cookie });

  test('on the stock form ends the first, and every copy of its cookie', async () => {
    const ada = await site.cookieFor('ada', { OPERATION: 'SELECT' });
    const reply = await signInBob(ada, hiddenIn((await site.get('/login')).text));
    expect(reply.cookies.filter((line) => line.includes('1970'))).toHaveLength(2);
    expect([await site.who(ada), await site.who(reply.cookie)]).toEqual(['', 'HQ:bob']);
    expect(site.lines).toContainEqual(
      expect.objectContaining({ message: 'signed out', identity: 'EX::HQ:ada' }),
    );
  });

  test('keeps the first for other forms, without a new cookie, and after a failure', async () => {
    const ada = await site.cookieFor('ada');
    await signInBob(ada, { DACS_BROWSER: '1' });
    await signInBob(ada, hiddenIn((await site.get('/login?REPLACE=0')).text));
    await signInBob(ada, { REPLACE: '1' });
    await signInBob(ada, { REPLACE: '1', DACS_BROWSER: '1', USERNAME: '' });
    expect(await site.who(ada)).toBe('HQ:ada');
  });

  test('by the same user leaves them signed in', async () => {
    const reply = await signInBob(await site.cookieFor('bob'), { REPLACE: '1', DACS_BROWSER: '1' });
    expect([reply.cookies.length, await site.who(reply.cookie)]).toEqual([1, 'HQ:bob']);
  });

  test('ends the first only once the second factor is given', async () => {
    const code = auth(
      'code',
      'URL "token"',
      'STYLE "prompted"',
      'CONTROL "required"',
      'FLAGS "second_factor if_enrolled"',
    );
    const own = await startSite(ANYONE + code);
    await giveToken(own.jurisdiction, 'bob', { mode: 'hotp' });
    const cookie = await own.cookieFor('ada');
    const post = (args) => own.get('/dacs_authenticate', { body: form(args), cookie });
    const asked = await post({ ...hiddenIn((await own.get('/login')).text), USERNAME: 'bob' });
    expect(await own.who(cookie)).toBe('HQ:ada');
    const reply = await post({ ...hiddenIn(asked.text), AUTH_PROMPT_VAR1: CODES[0] });
    expect([await own.who(cookie), await own.who(reply.cookie)]).toEqual(['', 'HQ:bob']);
  });
});

describe('the form, reloaded after a sign-in in another tab', async () => {
  const cookie = await site.cookieFor('eve');
  const onward = async (path: string, args: object, options = { cookie }) =>
    link(
      (await site.get(`${path}?${form({ DACS_ERROR_URL: APP, ...args })}`, options)).text,
      'Continue as eve',
    );

  test.each(['/login', '/handlers/acs_failed.html'])('leads on from %s', async (path) => {
    expect(await onward(path, { DACS_ERROR_CODE: '902' })).toBe(APP);
  });

  test.each([
    { DACS_ERROR_CODE: '901' },
    { DACS_ERROR_CODE: '906', MAX_AGE: '0' },
    { DACS_ERROR_URL: '/account' },
    { DACS_ERROR_URL: 'http://example.org/' },
  ])('does not with %j', async (args) => {
    expect(await onward('/login', args)).toBeUndefined();
  });
});

test.each([
  [APP, '', APP],
  ['http://app.example.com/users/logout', '', 'http://app.example.com/'],
  [APP, '?DACS_AUTH_SUCCESS_HANDLER=/wiki', '/wiki'],
  [`http://sso.example.com/handlers/acs_failed.html?${form({ DACS_ERROR_URL: APP })}`, '', APP],
  ['http://sso.example.com/account', '', null],
  ['http://app.example.com/cgi-bin/dacs/dacs_passwd', '', null],
  ['http://example.org/', '?DACS_AUTH_SUCCESS_HANDLER=//example.org', null],
])('after signing out from %s%s, "Sign in again" leads to %s', async (referer, query, wanted) => {
  for (const path of ['/dacs_signout', '/handlers/signout_ok.html']) {
    const { text } = await site.get(path + query, { headers: { referer } });
    const url = new URL(link(text, 'Sign in again')!, site.origin);
    expect([url.pathname, url.searchParams.get('DACS_AUTH_SUCCESS_HANDLER')]).toEqual([
      '/login',
      wanted,
    ]);
  }
});

test('a refused sign-in keeps the name as text, and never the password', async () => {
  const own = await startSite(example('passkeys'));
  const { text } = await own.post('dacs_authenticate', {
    FORMAT: 'HTML',
    USERNAME: 'a"><b',
    PASSWORD,
  });
  expect(text).toContain('value="a&quot;&gt;&lt;b"');
  expect(text).not.toMatch(/correct horse|Authentication failed|<h2>|REMEMBER/);
});

test.each([{ isVerified: false }, { rk: false }])(
  'a key with %j is refused where it could not sign in, and taken as a second factor',
  async (kind) => {
    const add = async (name: string) => {
      const own = await startSite(example(name), { request, users: ['ada'] });
      const key = softPasskey('http://sso.example.com');
      const { status } = await addPasskey(own, 'ada', await own.cookieFor('ada'), key, kind);
      return { own, key, status };
    };
    const alone = await add('passkeys');
    expect([alone.status, alone.own.log()]).toEqual([
      403,
      expect.stringContaining('could not sign you in'),
    ]);
    const { own, key } = await add('passkey-second-factor');
    const answer = await passkeyAnswer(own, key, { USERNAME: 'ada', PASSWORD }, { flags: 1 });
    expect(await own.signIn(answer)).toBe('HQ:ada');
  },
);
