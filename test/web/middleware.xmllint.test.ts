import supertest from 'supertest';
import { describe, expect, test } from 'vitest';
import { federationKeys } from '../../src/credentials/keys.js';
import { authorizeCall } from '../../src/credentials/module-call.js';
import { unseal } from '../../src/credentials/seal.js';
import { readXml } from '../../src/text/xml.js';
import { webService } from '../support/http.js';
import { auth, PASSWD, PASSWORD, startSite } from '../support/site.js';
import { dtdFaults } from '../support/xml.js';

const asking = await webService(
  () =>
    '<auth_reply><prompts transid="t"><prompt type="text" label="a&amp;amp; &lt;b&gt;" varname="AUTH_PROMPT_VAR1"/></prompts></auth_reply>',
);
const site = await startSite(
  auth('ask', `URL "${asking.url}"`, 'STYLE "prompted"', 'CONTROL "user_suff"') + PASSWD,
  { users: ['root', "a&amp;'b"] },
);
const cookie = await site.cookieFor('root');

test('a client lists the jurisdictions, signs in, is known, and signs out', async () => {
  const agent = supertest.agent(site.origin);
  const call = async (service: string, args = {}) => {
    const reply = await agent
      .post(`/cgi-bin/dacs/${service}`)
      .type('form')
      .send({ FORMAT: 'XML', ...args })
      .expect(200)
      .expect('content-type', /xml/);
    return readXml(reply.text);
  };
  const [{ attributes: home }] = (await call('dacs_list_jurisdictions')).children;
  expect(home).toMatchObject({
    jname: 'HQ',
    dacs_url: `${site.origin}/cgi-bin/dacs`,
    authenticates: 'yes',
    prompts: 'yes',
  });
  const reply = await call('dacs_authenticate', {
    USERNAME: "a&amp;'b",
    PASSWORD,
    DACS_JURISDICTION: home.jname,
    DACS_BROWSER: '1',
  });
  const expected = {
    federation: 'EX',
    jurisdiction: 'HQ',
    name: "a&amp;'b",
    roles: '',
    auth_style: 'passwd,password',
    cookie_name: "DACS:EX::HQ:a&amp%3B'b",
  };
  expect({ ...reply.attributes }).toEqual({ xmlns: 'http://dss.ca/dacs/v1.4' });
  expect({ ...reply.children[0].children[0].attributes }).toEqual(expected);
  expect(
    (await call('dacs_current_credentials', { DETAIL: 'yes' })).children[0].attributes,
  ).toMatchObject({
    ...expected,
    valid_for: 'acs',
    ip_address: '127.0.0.1',
    auth_time: expect.stringMatching(/^\d{10} /),
    expires_secs: expect.stringMatching(/^\d{10} /),
  });
  expect((await call('dacs_signout')).children).toEqual([]);
  expect((await call('dacs_current_credentials')).children).toEqual([]);
});

describe.each(['xml', 'XMLSCHEMA', 'XMLDTD', 'XMLSIMPLE'])('FORMAT=%s', (FORMAT) => {
  const services = [
    'dacs_current_credentials',
    'dacs_list_jurisdictions',
    'dacs_version',
    'dacs_passwd',
    'dacs_prenv',
  ];

  test.each([
    ['dacs_authenticate', 'dacs_auth_reply', { USERNAME: 'root', PASSWORD, DETAIL: 'yes' }],
    ['dacs_authenticate', 'dacs_auth_reply', { USERNAME: 'root', PASSWORD: 'wrong' }],
    ['dacs_authenticate', 'dacs_auth_reply', { AUTH_ID: 'ask' }],
    ['dacs_signout', 'dacs_current_credentials', { DACS_USERNAME: 'other' }],
    ['dacs_passwd', 'dacs_passwd', { OPERATION: 'DELETE', USERNAME: '<\x01"&x;' }],
    ['login', 'dacs_error', { DACS_VERSION: '9' }],
    ...services.flatMap((name) => [
      [name, name, { OPERATION: 'LIST' }],
      [name, name, { DACS_VERSION: '9' }],
    ]),
  ] as any[])('%s gives a valid %s for %j', async (service, root, args) => {
    const { status, text } = await site.post(service, { FORMAT, ...args }, { cookie });
    expect([status, await dtdFaults(text, root)]).toEqual([200, '']);
    expect([text.includes('<!DOCTYPE'), text.includes('xmlns="')]).toEqual([
      FORMAT === 'XMLDTD',
      FORMAT !== 'XMLSIMPLE',
    ]);
  });
});

test.each([
  [
    'local_passwd_authenticate',
    'auth_reply',
    { USERNAME: 'root', PASSWORD },
    '<ok username="root"/>',
  ],
  ['local_passwd_authenticate', 'auth_reply', { USERNAME: 'root', PASSWORD: 'wrong' }, '<failed'],
  ['local_roles', 'roles_reply', { DACS_USERNAME: 'root' }, '<ok roles=""/>'],
])('%s gives a valid %s', async (module, root, args, part) => {
  const authorization = await authorizeCall(
    site.jurisdiction,
    new URL(`${site.origin}/${module}`),
    Object.entries(args),
    60,
  );
  const { text } = await site.post(
    module,
    { FORMAT: undefined, ...args },
    { headers: { authorization } },
  );
  expect([await dtdFaults(text, root), text]).toEqual(['', expect.stringContaining(part)]);
});

test('a cookie holds a valid credentials document', async () => {
  expect(
    await dtdFaults(
      unseal(await federationKeys(site.jurisdiction), 'credentials', cookie.split('=')[1]) ?? '',
      'credentials',
    ),
  ).toBe('');
});

test('the DTDs are served, and XML_NAMESPACE changes the namespace', async () => {
  expect((await site.get('/dtd-xsd/dacs_auth_reply.dtd')).text).toContain(
    '<!ELEMENT dacs_auth_reply',
  );
  expect((await site.get('/dtd-xsd/absent.dtd')).status).toBe(404);
  expect(
    (await (await startSite('XML_NAMESPACE "urn:old"')).get('/dacs_version?FORMAT=XML')).text,
  ).toContain('xmlns="urn:old" number="1.4"');
});
