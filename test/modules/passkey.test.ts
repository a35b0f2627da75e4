import { generateKeyPairSync, hash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { packageText } from '../../src/text/package-file.js';
import { addPasskey, passkeyAnswer, softPasskey } from '../support/authenticator.js';
import { commandsIn } from '../support/processes.js';
import { example, PASSWORD, startSite } from '../support/site.js';
import { giveToken } from '../support/tokens.js';

const ORIGIN = 'http://sso.example.com';
const request = { headers: { host: 'sso.example.com' } };
const site = await startSite(example('passkeys'), { request });
let count = 0;

async function enrolled(on = site, name = `user${count++}`) {
  await on.accounts.add(name, PASSWORD);
  const [key, cookie] = [softPasskey(ORIGIN), await on.cookieFor(name)];
  const { args, status } = await addPasskey(on, name, cookie, key);
  expect(status).toBe(200);
  return {
    name,
    key,
    cookie,
    args,
    signIn: async (wrong = {}) => on.signIn(await passkeyAnswer(on, key, undefined, wrong)),
  };
}

test('a challenge works once, on any server', async () => {
  const { name, key } = await enrolled();
  const other = await startSite(example('passkeys'), { home: site.home, request });
  const answer = await passkeyAnswer(site, key, undefined, { counter: 0 });
  expect(
    (await Promise.all([other, site, other].map((each) => each.signIn(answer)))).sort(),
  ).toEqual(['800', '800', `HQ:${name}`]);
  const { AUTH_TRANSID } = await passkeyAnswer(site, key);
  expect(await site.signIn({ ...answer, AUTH_TRANSID })).toBe('800');
});

test.each([
  ['another origin', { origin: 'http://evil.example.com' }],
  ['another site', { rpId: 'example.org' }],
  ['another challenge', { challenge: 'AAAA' }],
  ['another key', { key: generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey }],
  ['no PIN or fingerprint', { flags: 1 }],
  ['nobody present', { flags: 4 }],
  ['a counter that has gone back', { counter: 1 }],
  ['an unknown user', { userHandle: 'AAAA' }],
])('an answer with %s is 800', async (_, wrong) => {
  const { name, signIn } = await enrolled();
  expect([await signIn(), await signIn(wrong), await signIn()]).toEqual([
    `HQ:${name}`,
    '800',
    `HQ:${name}`,
  ]);
});

test.each(['', 'null', '{"id":{},"response":7}', '{"response":{"userHandle":"../x"}}'])(
  'the answer %j is 800',
  async (text) => {
    const { key } = await enrolled();
    expect(await site.signIn({ ...(await passkeyAnswer(site, key)), AUTH_PROMPT_VAR1: text })).toBe(
      '800',
    );
  },
);

test("a look-alike site that passes its own Host on gets nowhere, nor does another's USERNAME", async () => {
  const [{ key }, other] = [await enrolled(), await enrolled()];
  const options = { headers: { host: 'evilexample.com' } };
  const answer = await passkeyAnswer(
    site,
    key,
    undefined,
    { origin: 'http://evilexample.com', rpId: 'example.com' },
    options,
  );
  expect([
    await site.signIn(answer, options),
    await site.signIn(await passkeyAnswer(site, key, { AUTH_ID: 'passkey', USERNAME: other.name })),
  ]).toEqual(['800', '800']);
});

test('a passkey stands and falls with its password account', async () => {
  const { name, signIn } = await enrolled();
  await site.accounts.setEnabled(name, false);
  expect(await signIn()).toBe('800');
  await site.accounts.setEnabled(name, true);
  expect(await signIn()).toBe(`HQ:${name}`);
  await site.accounts.delete(name);
  await site.accounts.add(name, PASSWORD);
  expect(await signIn()).toBe('800');
});

test('an administrator lists and removes them', async () => {
  const { name, key, cookie, signIn } = await enrolled();
  const dacs = commandsIn(site.home);
  expect((await dacs(`dacs passkeys ${name}`)).stdout).toContain(key.id);
  await dacs(`dacs passkeys -delete all ${name}`);
  expect(await signIn()).toBe('800');
  await expect.poll(() => site.who(cookie), { timeout: 5000 }).toBe('');
});

test('only the owner changes passkeys, from this site, soon after signing in', async () => {
  const own = await startSite(example('passkeys'), { request });
  const [ada, bob] = [await enrolled(own, 'ada'), await enrolled(own, 'bob')];
  const status = async (args: object, cookie = ada.cookie, headers = {}) =>
    (
      await own.post(
        'dacs_passkey',
        { USERNAME: 'ada', OPERATION: 'DELETE', ID: ada.key.id, ...args },
        { cookie, headers },
      )
    ).status;
  expect([
    await status({}, ''),
    await status({}, bob.cookie),
    await status({ ID: bob.key.id }),
    await status({}, ada.cookie, { origin: 'https://evil.example.org' }),
    await status(ada.args),
    await status({ OPERATION: 'RENAME', NAME: 'x'.repeat(65) }),
    (await addPasskey(own, 'ada', ada.cookie, softPasskey('http://evil.example.com'))).status,
  ]).toEqual([403, 403, 404, 400, 403, 400, 403]);
  const late = await passkeyAnswer(own, ada.key);
  own.clock.ahead = 601_000;
  expect([
    await status({}),
    await status({ OPERATION: 'BEGIN' }),
    await status({ OPERATION: 'LIST' }),
    await own.signIn(late),
    await ada.signIn(),
  ]).toEqual([403, 403, 200, '800', 'HQ:ada']);
});

test("one user's slips do not block others at that address", async () => {
  const own = await startSite(example('passkeys').replace('AUTH_THROTTLE "off"', ''), { request });
  const { signIn } = await enrolled(own, 'ada');
  for (let tries = 0; tries < 6; tries++)
    await Promise.all([signIn({ challenge: 'AAAA' }), own.signIn({ USERNAME: '', PASSWORD: 'x' })]);
  expect(await signIn()).toBe('HQ:ada');
});

describe('as a second factor', async () => {
  const two = await startSite(example('passkey-second-factor'), { request, users: ['new'] });
  const [ada, bob] = [await enrolled(two, 'ada'), await enrolled(two, 'bob')];
  const first = { USERNAME: 'ada', PASSWORD };

  test('it must belong to the same account, and needs no PIN', async () => {
    expect([
      await two.signIn(await passkeyAnswer(two, ada.key, first, { flags: 1 })),
      await two.signIn(await passkeyAnswer(two, bob.key, first)),
      await two.signIn({ ...first, PASSWORD: 'wrong' }),
    ]).toEqual(['HQ:ada', '800', '800']);
  });

  test('adding one ends the sessions that have not shown it', async () => {
    const [mine, other] = [await two.cookieFor('new'), await two.cookieFor('new')];
    await addPasskey(two, 'new', mine, softPasskey(ORIGIN));
    expect([await two.who(mine), await two.who(other)]).toEqual(['HQ:new', '']);
  });
});

test('under another name, a passkey that was added by means of a passkey still falls with the account', async () => {
  const own = await startSite(
    example('passkeys', [
      'URL "passwd"',
      'URL "passwd"\nEXIT* \'${Auth::CURRENT_USERNAME} .= "@local"\'',
    ]),
    { request, users: ['ada'] },
  );
  const [first, second] = [softPasskey(ORIGIN), softPasskey(ORIGIN)];
  await addPasskey(own, 'ada@local', await own.cookieFor('ada'), first);
  const { cookie } = await own.post('dacs_authenticate', {
    ...(await passkeyAnswer(own, first)),
    DACS_BROWSER: '1',
  });
  expect((await addPasskey(own, 'ada@local', cookie, second)).status).toBe(200);
  await own.accounts.setEnabled('ada', false);
  expect([await own.who(cookie), await own.signIn(await passkeyAnswer(own, second))]).toEqual([
    '',
    '800',
  ]);
});

test("another system's user is not tied to an account of the same name here", async () => {
  const theirs =
    'URL "apache"\nOPTION "AUTH_MODULE=htpasswd"\nOPTION "AUTH_FILE=users"\nEXIT* \'${Auth::CURRENT_USERNAME} .= "@far"\'';
  const own = await startSite(example('passkeys', ['URL "passwd"', theirs]), {
    request,
    users: ['ada'],
    files: { users: `ada:{SHA}${hash('sha1', PASSWORD, 'base64')}\n` },
  });
  const [key, cookie] = [softPasskey(ORIGIN), await own.cookieFor('ada')];
  await addPasskey(own, 'ada@far', cookie, key);
  await own.accounts.delete('ada');
  expect([await own.who(cookie), await own.signIn(await passkeyAnswer(own, key))]).toEqual([
    'HQ:ada@far',
    'HQ:ada@far',
  ]);
});

test('strangers cannot fill the store with sign-ins that they never finish', async () => {
  const own = await startSite(
    example('passkeys').replace('AUTH_THROTTLE "off"', 'AUTH_THROTTLE_ADDRESS_FAILURES 2'),
    { request },
  );
  const start = async (more = {}) =>
    (await own.post('dacs_authenticate', { AUTH_ID: 'passkey', ...more })).status;
  const statuses = [await start({ junk: 'x'.repeat(9000) })];
  while (statuses.length < 22) statuses.push(await start());
  own.clock.ahead = 301_000;
  expect([...statuses, await start()]).toEqual([400, ...Array(20).fill(200), 429, 200]);
});

test('added to the starter configuration as the manual says, it starts at once and keeps the one-time code', async () => {
  const clause = /```dacs\n([^]*?)```/.exec(packageText('docs/modules/passkeys.md'))![1];
  const edited = (control: string) =>
    packageText('config/starter/dacs.conf').replace(
      /<Auth id="password">[^]*?CONTROL "\w+"/,
      (text) => clause + text.replace(/"\w+"$/, `"${control}"`),
    );
  const own = await startSite(edited('optional'), { users: ['ada'] });
  await giveToken(own.jurisdiction, 'ada', {});
  expect([
    (await own.get('/login')).text,
    (await own.post('dacs_authenticate', { USERNAME: 'ada', PASSWORD })).json,
  ]).toMatchObject([expect.stringContaining('>A passkey</button>'), { prompts: {} }]);
  await expect(startSite(edited('sufficient'))).rejects.toThrow('it would never run');
});
