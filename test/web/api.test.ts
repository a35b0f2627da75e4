import SwaggerParser from '@apidevtools/swagger-parser';
import Ajv from 'ajv/dist/2020.js';
import { afterAll, describe, expect, test } from 'vitest';
import { flushHistory } from '../../src/accounts/history.js';
import { parametersIn } from '../../src/web/request/routing.js';
import { basic, bearer, keyFor } from '../support/api-keys.js';
import { apiOf } from '../support/api.js';
import { stockOf } from '../support/hardware.js';
import { CODE } from '../support/homes.js';
import { conf, PASSWD, PASSWORD, roles, startSite } from '../support/site.js';
import { CODES, hotp, KEY } from '../support/tokens.js';

const lines = `PUBLIC_URL "https://sso.example.com"\n${PASSWD}${CODE}${roles('local', 'URL "roles"')}`;
const site = await startSite(conf(lines).replace('AUTH_THROTTLE "off"', ''), {
  users: ['root', 'ada'],
});
const key = await keyFor(site, 'root');
const described: any = await SwaggerParser.validate(
  JSON.parse((await site.get('/openapi.json')).text),
);
const ajv = new Ajv({ allowUnionTypes: true });
const unchecked = apiOf(site, { headers: bearer(key) });
const succeeded = new Set<string>();

/** Holds every reply to what openapi.json says of it. */
const call: typeof unchecked = async (method, path, ...rest) => {
  const reply = await unchecked(method, path, ...rest);
  const [, operations] = Object.entries<any>(described.paths).find(([route]) =>
    parametersIn(route.replace(/\{(\w+)\}/g, ':$1'), `/api/v1${path.split('?')[0]}`),
  )!;
  const { operationId, responses } = operations[method.toLowerCase()];
  const { content } = responses[reply.status < 400 ? reply.status : 'default'];
  if (content)
    ajv.validate(content[reply.headers['content-type'].split(';')[0]].schema, reply.body);
  expect(content ? ajv.errors : (reply.body ?? null)).toBe(null);
  if (reply.status < 400) succeeded.add(operationId);
  return reply;
};
const status = async (...args: Parameters<typeof call>) => (await call(...args)).status;
const get = async (path: string) => (await call('GET', path)).body;
const add = (username: string, more = {}) => call('POST', '/users', { username, ...more });
const signIn = (USERNAME: string, more = {}) => site.signIn({ USERNAME, PASSWORD, ...more });
const HOTP = { mode: 'hotp', key: KEY.toString('hex'), keyEncoding: 'hex' };

async function allPages(path: string, name: string) {
  const items: any[] = [];
  let after = '';
  do {
    const page = await get(`${path}limit=2&after=${encodeURIComponent(after)}`);
    expect(page[name].length).toBeLessThanOrEqual(2);
    items.push(...page[name]);
    after = page.next;
  } while (after);
  return items;
}

afterAll(() => {
  const operations = Object.entries<any>(described.paths)
    .filter(([path]) => path.startsWith('/api/'))
    .flatMap(([, methods]) => Object.values<any>(methods).map(({ operationId }) => operationId));
  expect(operations.filter((each) => !succeeded.has(each))).toEqual([]);
});

test('a user is added, read, changed and deleted, and the log says by whom', async () => {
  const profile = { name: 'Bea <B>', email: 'bea@example.com', roles: ['staff'] };
  expect(await add('bea', { ...profile, password: PASSWORD })).toMatchObject({
    status: 201,
    headers: { location: '/api/v1/users/bea', 'cache-control': 'no-store' },
    body: { username: 'bea', ...profile, enabled: true, factors: [] },
  });
  expect([await signIn('bea'), (await add('bea')).status]).toEqual(['HQ:bea staff', 409]);
  await call('PATCH', '/users/bea', { enabled: false, email: null });
  const changed = await get('/users/bea');
  expect([changed.name, changed.email, await signIn('bea')]).toEqual(['Bea <B>', undefined, '800']);
  expect(await status('DELETE', '/users/bea')).toBe(204);
  expect([await status('GET', '/users/bea'), await status('DELETE', '/users/bea')]).toEqual([
    404, 404,
  ]);
  expect(site.lines).toContainEqual(
    expect.objectContaining({ username: 'bea', by: 'EX::HQ:root' }),
  );
  expect(site.log()).not.toContain(PASSWORD);
});

test('the last administrator cannot remove themselves', async () => {
  expect(await status('DELETE', '/users/root')).toBe(409);
  expect(await status('PATCH', '/users/root', { enabled: false })).toBe(409);
});

test('an administrator who has a key and no password removes others, but not themselves', async () => {
  const scripted = await startSite(PASSWD, { users: ['ada'] });
  await scripted.accounts.add('root', undefined);
  const api = apiOf(scripted, { headers: bearer(await keyFor(scripted, 'root')) });
  expect((await api('DELETE', '/users/ada')).status).toBe(204);
  expect((await api('DELETE', '/users/root')).status).toBe(409);
});

test('users and roles come in pages', async () => {
  const names = ['page1', 'page2', 'page3', 'page4', 'page5'];
  for (const name of names) await add(name, { roles: [`of-${name}`] });
  const users = await allPages('/users?search=page&', 'users');
  expect(users.map(({ username }) => username)).toEqual(names);
  expect(await allPages('/roles?', 'roles')).toEqual(
    names.map((name) => ({ role: `of-${name}`, members: [name] })),
  );
});

test('a token is created, given a PIN, resynchronised and deleted', async () => {
  await add('tom', { password: PASSWORD });
  const path = '/users/tom/token';
  expect(await call('POST', path, HOTP)).toMatchObject({
    status: 201,
    headers: { location: `/api/v1${path}` },
    body: { counter: 0, uri: expect.stringMatching(/^otpauth:\/\/hotp\/.*secret=GEZD/) },
  });
  expect([await status('POST', path), await status('POST', '/users/tim/token')]).toEqual([
    409, 404,
  ]);
  expect(await status('PUT', '/users/tom/pin', { pin: '0042' })).toBe(204);
  expect(await get(path)).toMatchObject({ mode: 'hotp', hasPin: true });
  expect(JSON.stringify(await get(path))).not.toMatch(/GEZD|secret|\$/);
  expect(await status('DELETE', '/users/tom/pin')).toBe(204);
  expect(await status('PATCH', path, { codes: [CODES[3], CODES[1], CODES[2]] })).toBe(400);
  const codes = [40, 41, 42].map((counter) => hotp(counter));
  expect((await call('PATCH', path, { codes })).body).toMatchObject({ counter: 43, hasPin: false });
  expect(await signIn('tom', { AUXILIARY: hotp(43) })).toBe('HQ:tom');
  expect([await status('DELETE', path), await status('GET', path)]).toEqual([204, 404]);
});

test.each(['/factors', '/factors/token'])('DELETE %s removes a token', async (path) => {
  await add('fay');
  await call('POST', '/users/fay/token');
  expect((await get('/users/fay/factors')).factors).toMatchObject([{ kind: 'token' }]);
  expect(await status('DELETE', `/users/fay${path}`)).toBe(204);
  expect((await get('/users/fay')).factors).toEqual([]);
});

test('sessions are listed and ended, and the history tells of them', async () => {
  await add('sam', { password: PASSWORD });
  const cookies = await Promise.all([1, 2, 3].map(() => site.cookieFor('sam')));
  const live = async () =>
    (await Promise.all(cookies.map((each) => site.who(each)))).filter(Boolean);
  const [{ id }, ...others] = await allPages('/users/sam/sessions?', 'sessions');
  expect(others).toHaveLength(2);
  expect(await allPages('/sessions?', 'sessions')).toContainEqual(
    expect.objectContaining({ username: 'sam', id }),
  );
  expect(await status('DELETE', '/users/sam/sessions/')).toBe(400);
  await call('DELETE', `/users/sam/sessions/${id}`);
  expect(await live()).toHaveLength(2);
  await call('DELETE', '/users/sam/sessions');
  expect(await live()).toEqual([]);
  await flushHistory();
  expect((await get('/users/sam/history')).history).toContainEqual(
    expect.objectContaining({ kind: 'sign-in', address: '127.0.0.1' }),
  );
});

test('keys are listed without their secrets, and ended', async () => {
  const headers = bearer(await keyFor(site, 'ada', '1'));
  const { keys } = await get('/users/ada/keys');
  expect(await status('GET', '/users', undefined, { headers })).toBe(403);
  expect(await status('DELETE', `/users/ada/keys/${keys[0].id}`)).toBe(204);
  expect(await call('GET', '/users', undefined, { headers })).toMatchObject({
    status: 401,
    headers: { 'www-authenticate': 'Bearer error="invalid_token"' },
  });
});

test('a block is listed and lifted', async () => {
  await add('bob', { password: PASSWORD });
  await Promise.all([1, 2, 3, 4, 5].map(() => signIn('bob', { PASSWORD: 'wrong' })));
  expect((await get('/blocks')).blocks).toMatchObject([{ kind: 'account', username: 'bob' }]);
  expect(await status('DELETE', '/blocks')).toBe(400);
  expect((await call('DELETE', '/blocks?username=bob')).body).toEqual({ lifted: 1 });
  expect(await signIn('bob')).toBe('HQ:bob');
});

test('a link is built from PUBLIC_URL, and is not mailed without a mail server', async () => {
  const { body } = await call('POST', '/users/ada/link');
  expect(body).toMatchObject({ url: expect.stringMatching(/^https:\/\/sso\./), sent: false });
  expect((await call('POST', '/users/ada/link', { send: true })).body.detail).toContain('SMTP_URL');
});

test('a cookie, the DACS scheme and a key as a Basic password all work', async () => {
  const cookie = await site.cookieFor('root');
  for (const headers of [{ cookie }, { authorization: `DACS ${cookie}` }, basic('', key)]) {
    const reply = await apiOf(site, { headers })('PATCH', '/users/ada', { name: 'Ada' });
    expect(reply.status).toBe(200);
  }
  expect(await apiOf(site)('GET', '/users')).toMatchObject({
    status: 401,
    headers: { 'www-authenticate': 'Bearer realm="API key"' },
  });
});

describe('a problem names the fault', () => {
  const FORM = { headers: { 'content-type': 'application/x-www-form-urlencoded' } };
  const ADA = '/users/ada';

  test.each<[string, number, ...Parameters<typeof call>]>([
    ['"emial" is unknown; this route takes name, email', 400, 'PATCH', ADA, { emial: 'a@b.c' }],
    ['"__proto__" is unknown', 400, 'PATCH', ADA, '{"__proto__":{"enabled":false}}'],
    ['"enabled" must be of type boolean', 400, 'PATCH', ADA, { enabled: 'false' }],
    ['"roles[1]" must be of type string', 400, 'PATCH', ADA, { roles: ['a', 1] }],
    ['"password" is empty', 400, 'PATCH', ADA, { password: '' }],
    ['"username" is missing', 400, 'POST', '/users', {}],
    ['a username has 1 to 254', 400, 'POST', '/users', { username: 'a:b' }],
    ['"pin" must be of type string', 400, 'PUT', `${ADA}/pin`, { pin: 42 }],
    ['"mode" must be one of totp, hotp', 400, 'POST', `${ADA}/token`, { mode: 'sms' }],
    ['digits', 400, 'POST', `${ADA}/token`, { digits: 3 }],
    ['keyEncoding', 400, 'POST', `${ADA}/token`, { key: HOTP.key }],
    ['"id" is unknown; this route takes none', 400, 'DELETE', `${ADA}/sessions`, { id: 'a' }],
    ['parameter "serach" is unknown', 400, 'GET', '/users?serach=a'],
    ['"limit" must be <= 1000', 400, 'GET', '/users?limit=1001'],
    ['"limit" must be of type integer', 400, 'GET', '/users?limit=many'],
    ['after must be', 400, 'GET', '/roles?after=*'],
    ['254 characters', 400, 'GET', `/users/${'a'.repeat(255)}`],
    ['not valid JSON', 400, 'PATCH', ADA, '{"password": secret}'],
    ['UTF-8', 400, 'PATCH', ADA, Buffer.from('{"name":"é"}', 'latin1')],
    ['surrogate', 400, 'PATCH', ADA, { password: 'abcdefgh\ud800' }],
    ['a JSON object', 400, 'PATCH', ADA, []],
    ['no such path', 404, 'GET', '/nothing'],
    ['no such path', 404, 'POST', '/users/a%00b', {}],
    ['no user named nobody', 404, 'GET', '/users/nobody/sessions'],
    ['GET or HEAD or PATCH or DELETE', 405, 'PUT', ADA, {}],
    ['64 KiB', 413, 'PATCH', ADA, { name: 'a'.repeat(66_000) }],
    ['application/json', 415, 'PATCH', ADA, 'enabled=false', FORM],
  ])('%s', async (detail, code, ...request) => {
    const { status, headers, body } = await unchecked(...request);
    expect([status, headers['content-type'], body]).toEqual([
      code,
      'application/problem+json; charset=utf-8',
      {
        type: 'about:blank',
        title: expect.any(String),
        status: code,
        detail: expect.stringContaining(detail),
      },
    ]);
    expect(body.detail).not.toContain('secret');
  });
});

describe('dacs_token and dacs_passwd with JSON and a key', () => {
  const post = (service: string, args: unknown, headers = bearer(key)) =>
    site.get(`/${service}`, {
      body: typeof args === 'string' ? args : JSON.stringify(args),
      headers: { 'content-type': 'application/json; charset=utf-8', ...headers },
    });

  test('take strings and numbers, and answer in JSON unless FORMAT is given', async () => {
    const passwords = { NEW_PASSWORD: PASSWORD, CONFIRM_NEW_PASSWORD: PASSWORD };
    const added = await post('dacs_passwd', { OPERATION: 'ADD', USERNAME: 'joe', ...passwords });
    expect(added.json.common_status.code).toBe('0');
    const token = { USERNAME: 'joe', MODE: 'hotp', SERIAL: null };
    const created = await post('dacs_token', { OPERATION: 'CREATE', ...token, NDIGITS: 8 });
    expect(created.json.token).toMatchObject([{ digits: '8' }]);
    const pin = { OPERATION: 'SET_PIN', ...token, NEW_PIN: 1234, CONFIRM_NEW_PIN: '1234' };
    expect((await post('dacs_token?FORMAT=TEXT', pin)).text).toBe('The PIN of joe is set\n');
  });

  test('take booleans', async () => {
    const cookie = await site.cookieFor('ada');
    const passwords = { PASSWORD: 'wrong', NEW_PASSWORD: PASSWORD, CONFIRM_NEW_PASSWORD: PASSWORD };
    const message = async (DIRECTORY: boolean) =>
      (await post('dacs_passwd', { OPERATION: 'SET', ...passwords, DIRECTORY }, { cookie } as any))
        .json.common_status.message;
    expect(await message(true)).toContain("a directory's password");
    expect(await message(false)).not.toContain('directory');
  });

  test.each([
    [{ OPERATION: 'LIST', USERNAME: ['a'] }, 400, 'USERNAME must be a string'],
    ['{"OPERATION":"SET_PIN","PIN":12345678901234567890}', 400, 'PIN has too many digits'],
    ['{"OPERATION":', 400, 'not valid JSON'],
    [{ OPERATION: 'LIST', SEARCH: 'a'.repeat(66_000) }, 413, '64 KiB'],
  ])('refuse in JSON what is not a flat object of arguments (%#)', async (args, code, message) => {
    const { status, json } = await post('dacs_token', args);
    expect([status, json.common_status.message]).toEqual([code, expect.stringContaining(message)]);
  });

  test("refuse another user's key, and other services still refuse JSON", async () => {
    const own = { OPERATION: 'SET', USERNAME: 'ada', PASSWORD, NEW_PASSWORD: 'another password' };
    const headers = bearer(await keyFor(site, 'ada'));
    expect((await post('dacs_passwd', own, headers)).status).toBe(403);
    expect((await post('dacs_authenticate', { USERNAME: 'ada', PASSWORD })).status).toBe(400);
  });
});

test('a hardware token is listed, assigned by its serial number to one user, or removed', async () => {
  await Promise.all([stockOf(site.jurisdiction).add('H1', 'H 2'), add('holder'), add('rival')]);
  const give = (name: string, body) => call('POST', `/users/${name}/token`, body);
  expect((await give('holder', { serial: 'H9' })).status).toBe(404);
  expect((await give('holder', { serial: 'H1', digits: 8 })).status).toBe(400);
  const { body } = await give('holder', { serial: 'H1' });
  expect([body.serial, body.mode, body.uri]).toEqual(['H1', 'hotp', undefined]);
  expect((await give('rival', { serial: 'H1' })).status).toBe(409);
  expect(await status('DELETE', '/hardware-tokens/H1')).toBe(409);
  expect(await status('DELETE', '/hardware-tokens/H%202')).toBe(204);
  expect(await get('/hardware-tokens')).toMatchObject({
    tokens: [{ serial: 'H1', status: 'assigned', username: 'holder' }],
  });
});

test("a key gives no way to its owner's password", async () => {
  expect([
    await status('PATCH', '/users/root', { password: 'another horse' }),
    await status('PATCH', '/users/root', { email: 'thief@example.com' }),
    await status('POST', '/users/root/link', {}),
    await status('PATCH', '/users/root', { name: 'Root' }),
  ]).toEqual([403, 403, 403, 200]);
});
