import { expect, test } from 'vitest';
import { askAbout, PROXIED, rule } from '../support/access.js';
import { authority } from '../support/certificates.js';
import { entry, LDAP_PASSWORD, ROOT, startSlapd } from '../support/servers/slapd.js';
import { auth, example, PASSWORD, startSite } from '../support/site.js';

const files = { 'acls/acl-all.0': rule('/*', '<allow/>') };
const slapd = await startSlapd('256', {
  entries: [
    entry('cn=grace', 'cn: grace', 'uid: grace', 'displayName: Grace Hopper', 'mail: not one'),
    entry('cn=odd', 'cn: odd', 'uid: odd', `displayName:: ${btoa('a\r\nRemote-User: root')}`),
  ],
});
const directory = (control: string) =>
  auth(
    'directory',
    'URL "ldap"',
    'STYLE "password"',
    `CONTROL "${control}"`,
    'LDAP_BIND_METHOD "direct"',
    `LDAP_USERNAME_URL* '"${slapd.url}/cn=\${Args::USERNAME},${ROOT}"'`,
  );

async function profileOf(site, cookie: string) {
  const { headers } = await askAbout(site, '/', cookie);
  return ['user', 'name', 'email'].map((part) => headers[`remote-${part}`]).join('|');
}

test("a directory's user has its profile, and never that of an account with the same name", async () => {
  const own = auth('own', 'URL "passwd"', 'STYLE "password"', 'CONTROL "sufficient"');
  const site = await startSite(PROXIED + own + directory('sufficient'), { files });
  for (const username of ['ada', 'grace', 'odd'])
    await site.accounts.add(username, PASSWORD, { name: 'Local', email: 'local@example.com' });
  const as = async (username: string, password = LDAP_PASSWORD) =>
    profileOf(site, await site.cookieFor(username, { PASSWORD: password }));
  expect([await as('ada'), await as('grace'), await as('odd'), await as('odd', PASSWORD)]).toEqual([
    'ada|Ada|ada@example.com',
    'grace|Grace Hopper|',
    'odd||',
    'odd|Local|local@example.com',
  ]);
});

test('a later clause keeps the profile only if it names the same user', async () => {
  const later = auth('later', 'STYLE "expr"', 'CONTROL "required"', `EXPR '\${Args::AS}'`);
  const site = await startSite(PROXIED + directory('required') + later, { files });
  const as = async (AS: string) =>
    profileOf(site, await site.cookieFor('ada', { PASSWORD: LDAP_PASSWORD, AS }));
  expect([await as('ada'), await as('bob')]).toEqual(['ada|Ada|ada@example.com', 'bob||']);
});

test("a certificate gives its subject's name and address", async () => {
  const root = await authority();
  const { cert } = await root.issue('/CN=Ada Lovelace/emailAddress=ada@example.com');
  const site = await startSite(example('certificates'), {
    files: {
      ...files,
      'authorities/root.pem': root.cert,
      'certificate-names': 'Ada Lovelace:ada\n',
    },
  });
  const headers = { 'x-client-certificate': encodeURIComponent(cert) };
  expect(await profileOf(site, await site.cookieFor('ada', {}, { headers }))).toBe(
    'ada|Ada Lovelace|ada@example.com',
  );
});
