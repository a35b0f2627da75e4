import { describe, expect, test } from 'vitest';
import { packageText } from '../../src/text/package-file.js';
import { expectOneAccount } from '../support/aliases.js';
import { startEitherWay, WAYS } from '../support/both-ways.js';
import {
  AD_DOMAIN,
  AD_PASSWORD as RIGHT,
  AD_ROOT,
  startActiveDirectory,
} from '../support/servers/active-directory.js';
import { auth, startSite } from '../support/site.js';

const ad = await startActiveDirectory();
const JOHN = 'CN=Smith\\, John,CN=Users';
const OTHER = 'Another-pässword-2';
await ad.addUser(JOHN, {
  sAMAccountName: 'JSmith',
  userPrincipalName: `john.smith@${AD_DOMAIN}`,
  displayName: 'Johnny',
});
await ad.addUser('CN=Reader,CN=Users', { sAMAccountName: 'reader' });
// Her userPrincipalName looks like the name of somebody else's account.
await ad.addUser(
  'CN=Eve,CN=Users',
  { sAMAccountName: 'eve', userPrincipalName: `boss@${AD_DOMAIN}` },
  OTHER,
);
await ad.addUser('CN=Chief,CN=Users', {
  sAMAccountName: 'chief',
  userPrincipalName: `the.chief@${AD_DOMAIN}`,
});
await ad.addMember('CN=Domain Admins,CN=Users', 'CN=Chief,CN=Users');
for (const [index, unit] of ['OU=Helpdesk', 'OU=x\\,CN\\=Users'].entries()) {
  await ad.add(unit, { objectClass: 'organizationalUnit' });
  await ad.add(`CN=Domain Admins,${unit}`, {
    objectClass: 'group',
    groupType: '8',
    sAMAccountName: `list${index}`,
  });
  await ad.addMember(`CN=Domain Admins,${unit}`, JOHN);
}

const files = { 'ldap-password': RIGHT };
const NAME = '${Args::USERNAME}';
const clause = (method: string, ...lines: string[]) =>
  auth(
    'ad',
    'URL "local_ldap_authenticate"',
    'STYLE "password"',
    'CONTROL "requisite"',
    `LDAP_BIND_METHOD "${method}"`,
    ...lines,
  );
const bind = (name: string) => `LDAP_USERNAME_URL* '"${ad.url}/${name}"'`;
const search = (filter: string) => [
  `LDAP_ADMIN_URL "${ad.url}/CN=Reader,CN=Users,${AD_ROOT}"`,
  'LDAP_ADMIN_PASSWORD get("ldap-password")',
  `LDAP_SEARCH_ROOT_DN "${AD_ROOT}"`,
  `LDAP_SEARCH_FILTER* '"${filter}"'`,
];
const BY_UPN = bind(`${NAME}@${AD_DOMAIN}`);
const [searchExample, directExample] = [
  ...packageText('docs/modules/ldap.md').matchAll(/```dacs\n([^]*?)```/g),
].map(([, text]) =>
  `TRUSTED_CA_FILE "${ad.caFile}"\n${text}`
    .replaceAll('ldaps://dc.example.com', ad.tlsUrl)
    .replaceAll('dc=example,dc=com', AD_ROOT.toLowerCase())
    .replaceAll('@example.com', `@${AD_DOMAIN}`),
);

describe('one account is one identity', () => {
  test.each([
    [
      'a bind by the first part of a UPN',
      clause('direct', BY_UPN),
      ['jsmith', 'john.smith', 'John.SMITH'],
    ],
    [
      'a bind by a whole logon name',
      clause('direct', bind(NAME)),
      [`john.smith@${AD_DOMAIN}`, `jsmith@${AD_DOMAIN}`, 'CORP\\jsmith', 'corp\\JSMITH'],
    ],
    [
      'a bind, and then a search',
      clause('both', BY_UPN, ...search(`(displayName=${NAME})`)),
      ['john.smith', 'johnny'],
    ],
    [
      'a bind with LDAP_USERNAME_EXPR*',
      clause('direct', BY_UPN, "LDAP_USERNAME_EXPR* 'strtolower(${LDAP::sAMAccountName})'"),
      ['jsmith', 'john.smith'],
    ],
  ])('%s', (_, lines, aliases) =>
    expectOneAccount(lines, { username: 'jsmith', aliases, password: RIGHT, files }),
  );

  test('a search by the first part of a UPN', () =>
    expectOneAccount(clause('indirect', ...search(`(userPrincipalName=${NAME}@${AD_DOMAIN})`)), {
      username: 'JSmith',
      aliases: ['john.smith', 'JOHN.SMITH'],
      password: RIGHT,
      files,
    }));
});

test.each(WAYS)(
  'the identity is that of the account whose password was given (%s)',
  async (way) => {
    const site = await startEitherWay(way, clause('direct', BY_UPN));
    expect(
      await site.tryAll(
        ['boss', OTHER],
        ['boss', RIGHT],
        ['john.smith', OTHER],
        ['john.smith', ''],
        ['nobody', RIGHT],
      ),
    ).toEqual(['HQ:eve', '800', '800', '800', '800']);
  },
);

test('the documented direct bind works over ldaps', async () => {
  expect(await (await startSite(directExample)).tryAll(['john.smith', RIGHT])).toEqual([
    'HQ:jsmith',
  ]);
});

test('the documented search gives no role for a group of the same name elsewhere', async () => {
  const site = await startSite(searchExample, { files });
  expect(await site.tryAll(['chief', RIGHT], ['jsmith', RIGHT])).toEqual([
    'HQ:chief Domain_Admins',
    'HQ:jsmith',
  ]);
});
