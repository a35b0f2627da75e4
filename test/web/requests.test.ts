import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { form, sendRaw } from '../support/http.js';
import { ANYONE, auth, PASSWD, PASSWORD, startSite } from '../support/site.js';

const site = await startSite(PASSWD, { users: ['ada', 'off'] });
await site.accounts.add('zoe', 'pässé');
await site.accounts.setEnabled('off', false);
const ada = { USERNAME: 'ada', PASSWORD };
const multipart = (fields: Record<string, string>, encoding: BufferEncoding = 'utf8') => ({
  headers: { 'content-type': 'multipart/form-data; boundary=cut' },
  body: Buffer.from(
    `${Object.entries(fields)
      .map(
        ([name, value]) =>
          `--cut\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`,
      )
      .join('')}--cut--\r\n`,
    encoding,
  ),
});

test.each([
  ['GET', '&USERNAME=zoe&PASSWORD=p%C3%A4ss%C3%A9', {}],
  ['POST with a query', '&USERNAME=zoe', { body: 'PASSWORD=pässé' }],
  ['Latin-1', '', { body: 'USERNAME=zoe&PASSWORD=p%E4ss%E9' }],
  [
    'decomposed accents',
    '',
    { body: form({ USERNAME: 'zoe', PASSWORD: 'pässé'.normalize('NFD') }) },
  ],
  ['multipart', '', multipart({ USERNAME: 'zoe', PASSWORD: 'pässé' })],
  ['multipart in Latin-1', '', multipart({ USERNAME: 'zoe', PASSWORD: 'pässé' }, 'latin1')],
  [
    'fitting standard arguments',
    '&DACS_VERSION=1.4&DACS_JURISDICTION=HQ&UNKNOWN=1',
    { body: 'USERNAME=zoe&PASSWORD=pässé' },
  ],
])('signs in by %s', async (_, query, options) => {
  expect(
    (await site.get(`/cgi-bin/dacs/dacs_authenticate?FORMAT=Text${query}`, options)).text,
  ).toBe('EX::HQ:zoe\n');
});

test.each([
  [form(ada) + '&USERNAME=ada', 'USERNAME is given twice'],
  [form({ ...ada, FORMAT: 'JSON' }), 'FORMAT is given twice'],
  [form({ ...ada, USERNAME: 'a'.repeat(255) }), 'limit of 254'],
  [form({ ...ada, PASSWORD: 'a'.repeat(129) }), 'limit of 128'],
  [form({ ...ada, AUXILIARY: 'a'.repeat(129) }), 'limit of 128'],
  [form({ ...ada, PASSWORD: `${PASSWORD}\0x` }), 'NUL'],
  [form({ ...ada, DACS_JURISDICTION: 'LAB' }), 'DACS_JURISDICTION'],
  [form({ ...ada, DACS_VERSION: '1.40' }), 'DACS_VERSION'],
  [form({ ...ada, COOKIE_SYNTAX: 'CRUMBS' }), 'COOKIE_SYNTAX'],
  [form(ada) + Array.from({ length: 200 }, (_, n) => `&a${n}=1`).join(''), 'limit of 200'],
  [`${form(ada)}&pad=${'x'.repeat(70_000)}`, 'limit of 64 KiB', 413],
])('a bad request is 801 and names the cause (%#)', async (body, cause, status = 400) => {
  const reply = await site.get('/dacs_authenticate?FORMAT=JSON', { body });
  expect([reply.status, reply.json.common_status]).toEqual([
    status,
    { context: '0', code: '999', message: expect.stringMatching(`^801 .*${cause}`) },
  ]);
});

test('other faults of a request are named too', async () => {
  const ask = async (options) => (await site.get('/dacs_authenticate?FORMAT=TEXT', options)).text;
  expect(await ask({ body: '{}', headers: { 'content-type': 'application/json' } })).toMatch(
    /^801 .*urlencoded/,
  );
  expect(
    await ask({
      ...multipart({}),
      body: '--cut\r\nContent-Disposition: form-data; name="a"\r\n\r\nb',
    }),
  ).toMatch(/^801 .*multipart/);
  expect(await ask({ body: 'x', headers: { 'content-type': 'multipart/form-data' } })).toMatch(
    /^801 .*multipart/,
  );
  expect(await ask({ method: 'PUT' })).toMatch(/^801 .*GET or POST/);
  expect(await ask({ headers: { host: 'a b<' } })).toMatch(/^801 .*host/);
  expect(
    await sendRaw(site.port, `GET / HTTP/1.1\r\nHost: a\r\nX: ${'x'.repeat(33_000)}\r\n\r\n`),
  ).toMatch(/^HTTP\/1.1 431[^]*32 KiB/);
  expect((await site.get('/dacs_version?FORMAT=PDF')).text).toContain('FORMAT must be one of');
  expect((await site.get('/%zz')).status).toBe(404);
});

test('passwords of 128 characters count to their end', async () => {
  await site.accounts.add('long', '😀'.repeat(128));
  expect(await site.signIn({ USERNAME: 'long', PASSWORD: '😀'.repeat(128) })).toBe('HQ:long');
  expect(await site.signIn({ USERNAME: 'long', PASSWORD: `${'😀'.repeat(127)}x` })).toBe('800');
});

test('any body gets a proper reply, and signs nobody in', async () => {
  const anonymous = await startSite(auth('a', 'STYLE "expr"', 'CONTROL "required"', "EXPR '0'"));
  const piece = fc.oneof(
    fc.constantFrom(
      'USERNAME=',
      'AUTH_ID=',
      '&',
      '%',
      '%00',
      '%ff',
      '__proto__=',
      '--cut',
      '--cut--',
      '\r\n',
      'Content-Disposition: form-data',
      '; name="a"',
    ),
    fc.string(),
  );
  const type = fc.constantFrom(
    'application/x-www-form-urlencoded',
    'multipart/form-data; boundary=cut',
    'nonsense',
    '',
  );
  await fc.assert(
    fc.asyncProperty(fc.array(piece), type, async (pieces, contentType) => {
      const { text } = await anonymous.get('/dacs_authenticate?FORMAT=TEXT', {
        body: pieces.join(''),
        headers: { 'content-type': contentType },
      });
      expect(text).toMatch(/^80[01] [^\n]*\n$/);
    }),
  );
});

test.each(['HTML', 'TEXT', 'JSON', 'XML'])(
  'an unknown user, a wrong password and a disabled account look alike in %s',
  async (FORMAT) => {
    const tries = [
      { USERNAME: 'nobody', PASSWORD },
      { ...ada, PASSWORD: 'wrong' },
      { USERNAME: 'off', PASSWORD },
      { ...ada, PASSWORD: '' },
      { USERNAME: 'ADA', PASSWORD },
    ];
    const replies = await Promise.all(
      tries.map((args) => site.post('dacs_authenticate', { ...args, FORMAT, DACS_BROWSER: '1' })),
    );
    expect(
      new Set(
        replies.map(
          ({ status, text, cookie }) =>
            `${status} ${cookie} ${text.replace(/(name="USERNAME".*) value="\w+"/, '$1')}`,
        ),
      ).size,
    ).toBe(1);
    expect(replies[0]).toMatchObject({
      status: FORMAT === 'XML' ? 200 : 403,
      text: expect.stringContaining(
        FORMAT === 'HTML'
          ? 'mention code 800'
          : '800 Authentication failed, invalid authenticating information',
      ),
    });
  },
);

test('a failure is answered no sooner than AUTH_FAIL_DELAY_SECS, and a success does not wait', async () => {
  const start = performance.now();
  expect(await (await startSite(`AUTH_FAIL_DELAY_SECS 0.4\n${ANYONE}`)).signIn({})).toBe('800');
  expect(performance.now() - start).toBeGreaterThanOrEqual(400);
  expect(
    await (await startSite(`AUTH_FAIL_DELAY_SECS 300\n${ANYONE}`)).signIn({ USERNAME: 'ada' }),
  ).toBe('HQ:ada');
});

describe('what the client says about itself', () => {
  const echo = auth(
    'a',
    'STYLE "expr"',
    'CONTROL "required"',
    `EXPR 'strtr("\${Env::REMOTE_ADDR}_\${Env::HTTPS:?off}_\${Env::REMOTE_USER:?none}_\${Auth::SSL_CLIENT_VERIFY:?none}", ":", "-")'`,
  );
  const forged = {
    'x-forwarded-for': '192.0.2.9',
    'x-forwarded-proto': 'https',
    'remote-user': 'root',
    remote_user: 'root',
    'x-user': 'ada',
    ssl_client_verify: 'SUCCESS',
    'ssl-client-verify': 'SUCCESS',
  };

  test('counts for nothing without a TRUSTED_PROXY, nor does the environment', async () => {
    const direct = await startSite(
      `TRUSTED_PROXY "10.0.0.0/8"\nPROXY_USER_HEADER "X-User"\n${echo}`,
      { env: { REMOTE_USER: 'root', SSL_CLIENT_VERIFY: 'SUCCESS' } },
    );
    expect(await direct.signIn({}, { headers: forged })).toBe('HQ:127.0.0.1_off_none_none');
  });

  test.each([
    ['', forged, 'HQ:192.0.2.9_on_none_none'],
    ['PROXY_USER_HEADER "X-User"', forged, 'HQ:192.0.2.9_on_ada_none'],
    [
      '',
      { 'x-forwarded-for': '6.6.6.6, 192.0.2.9:4711, 10.1.1.1', 'x-forwarded-proto': 'wss' },
      'HQ:192.0.2.9_on_none_none',
    ],
    ['', { 'x-forwarded-for': '[2001:DB8::1]:443' }, 'HQ:2001-db8--1_off_none_none'],
    ['', { 'x-forwarded-for': 'junk, 2001:db8::1:80' }, 'HQ:2001-db8--1-80_off_none_none'],
    ['', { 'x-forwarded-for': 'unknown' }, '801'],
  ])('comes from a TRUSTED_PROXY (%#)', async (line, headers, result) => {
    const proxied = await startSite(
      `TRUSTED_PROXY "127.0.0.1"\nTRUSTED_PROXY "10.0.0.0/8"\n${line}\n${echo}`,
    );
    expect(await proxied.signIn({}, { headers })).toBe(result);
  });

  test('SECURE_MODE refuses plain HTTP', async () => {
    const https = { headers: { 'x-forwarded-proto': 'https' } };
    const [direct, proxied] = [
      await startSite(`SECURE_MODE "on"\n${ANYONE}`),
      await startSite(`SECURE_MODE "on"\nTRUSTED_PROXY "127.0.0.1"\n${ANYONE}`),
    ];
    expect([
      await direct.signIn(ada, https),
      await proxied.signIn(ada),
      (await direct.get('/healthz')).status,
    ]).toEqual(['801', '801', 200]);
    expect(
      (await proxied.post('dacs_authenticate', { ...ada, DACS_BROWSER: '1' }, https)).cookies[0],
    ).toContain('; Secure');
  });
});

test('each sign-in, failure and sign-out is one audit line with a tracker, and no secret is logged', async () => {
  const audited = await startSite(`LOG_LEVEL "trace"\n${PASSWD}`, { users: ['ada'] });
  await audited.get('/dacs_authenticate?USERNAME=ada%0Aforged&PASSWORD=mistyped&AUXILIARY=4711pin');
  const { cookie } = await audited.get(`/dacs_authenticate?${form({ ...ada, DACS_BROWSER: '1' })}`);
  for (const time of [1, 2]) await audited.post('dacs_signout', { time: String(time) }, { cookie });
  const [failed, signedIn, signedOut, ...more] = audited.lines.filter(({ audit }) => audit);
  expect([failed.audit, signedIn.audit, signedOut.audit, more]).toEqual([
    'sign-in-failed',
    'sign-in',
    'sign-out',
    [],
  ]);
  expect(signedIn).toMatchObject({
    identity: 'EX::HQ:ada',
    address: '127.0.0.1',
    tracker: expect.stringMatching(`^${failed.tracker},.+`),
  });
  expect(signedOut.tracker).toBe(signedIn.tracker);
  for (const secret of ['mistyped', '4711pin', 'horse', cookie.split('=')[1]])
    expect(audited.log()).not.toContain(secret);
});

test('DACS_DEBUG makes the log of one request more detailed', async () => {
  const debugLines = () => site.lines.filter(({ level }) => level === 'debug').length;
  await site.signIn(ada);
  expect(debugLines()).toBe(0);
  await site.signIn({ ...ada, DACS_DEBUG: '' });
  expect(debugLines()).toBeGreaterThan(0);
});
