import { readFileSync } from 'node:fs';
import { Attribute, Change } from 'ldapts';
import { describe, expect, onTestFinished, test } from 'vitest';
import { packageText } from '../../src/text/package-file.js';
import { askAbout, PROXIED, rule, verdict } from '../support/access.js';
import { expectOneAccount } from '../support/aliases.js';
import { startEitherWay, WAYS } from '../support/both-ways.js';
import { guideBlock, guideConf } from '../support/guides.js';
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
await ad.add('OU=Groups', { objectClass: 'organizationalUnit' });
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
const [schemaExample, searchExample, directExample] = [
  ...packageText('docs/modules/ldap.md').matchAll(/```dacs\n(<Auth[^]*?)```/g),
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

test("the guide's groups open the console and an application", async () => {
  for (const name of ['Ada', 'Bob'])
    await ad.addUser(`CN=Guide ${name},CN=Users`, { sAMAccountName: `guide.${name}` });
  for (const group of ['SSO-Admins', 'Finance']) {
    await ad.add(`CN=${group},OU=Groups`, { objectClass: 'group', sAMAccountName: group });
    await ad.addMember(`CN=${group},OU=Groups`, 'CN=Guide Ada,CN=Users');
  }
  const site = await startSite(
    guideConf('active-directory')
      .replace('<Default>', `$&\n${PROXIED}`)
      .replace('ldaps://dc.example.com', ad.tlsUrl)
      .replaceAll('dc=example,dc=com', AD_ROOT),
    {
      files: {
        'ldap-password': `${RIGHT}\n`,
        'ad-ca.pem': readFileSync(ad.caFile),
        'acls/acl-pay.1': guideBlock('active-directory', 'xml'),
      },
    },
  );
  const reach = async (name: string) => {
    const cookie = await site.cookieFor(name, { PASSWORD: RIGHT });
    return [
      (await site.get('/admin', { cookie })).status,
      await verdict(site, 'http://localhost/pay/', cookie),
    ];
  };
  expect([await reach('CORP\\guide.ada'), await reach(`guide.bob@${AD_DOMAIN}`)]).toEqual([
    [200, 'guide.ada'],
    [403, '901'],
  ]);
});

describe('LDAP_SCHEMA "ad"', () => {
  const withLine = (line: string) => schemaExample.replace('</Auth>', `${line}\n</Auth>`);
  const replace = (name: string, type: string, value: string) =>
    ad.admin.modify(
      `${name}${AD_ROOT}`,
      new Change({ operation: 'replace', modification: new Attribute({ type, values: [value] }) }),
    );

  test('every name of an account gives one identity', async () => {
    const names = [
      'JSmith',
      `jsmith@${AD_DOMAIN}`,
      `John.Smith@${AD_DOMAIN.toUpperCase()}`,
      'corp\\JSMITH',
      `${AD_DOMAIN}\\jsmith`,
    ];
    const site = await startSite(schemaExample, { files });
    for (const name of names) expect(await site.tryAll([name, RIGHT]), name).toEqual(['HQ:jsmith']);
  });

  test("another domain's name is not taken for ours", async () => {
    const site = await startSite(schemaExample, { files });
    const names = [
      'OTHER\\jsmith',
      '*\\jsmith',
      '\\jsmith',
      'CORP\\',
      'jsmith@other.test',
      `jsmith@x.${AD_DOMAIN}`,
      'jsmi*',
    ];
    for (const name of names) expect(await site.tryAll([name, RIGHT]), name).toEqual(['800']);
  });

  test('a userPrincipalName with another suffix names its own account', async () => {
    await ad.addUser('CN=Boss,CN=Users', { sAMAccountName: 'b0ss' });
    await ad.addUser(
      'CN=Twin,CN=Users',
      { sAMAccountName: 'twin', userPrincipalName: `b0ss@other.test` },
      OTHER,
    );
    const site = await startSite(schemaExample, { files });
    expect(
      await site.tryAll(
        ['b0ss@other.test', OTHER],
        ['b0ss@other.test', RIGHT],
        [`b0ss@${AD_DOMAIN}`, RIGHT],
      ),
    ).toEqual(['HQ:twin', '800', 'HQ:b0ss']);
  });

  test('objectGUID and objectSid are text, which the controller takes for the same entry', async () => {
    for (const [attribute, form] of [
      ['objectguid', 'GUID'],
      ['objectSid', 'SID'],
    ]) {
      const site = await startSite(withLine(`LDAP_USERNAME_EXPR* '\${LDAP::${attribute}}'`), {
        files,
      });
      const [identity] = await site.tryAll(['jsmith', RIGHT]);
      const { searchEntries } = await ad.admin.search(`<${form}=${identity.slice('HQ:'.length)}>`, {
        scope: 'base',
      });
      expect(searchEntries[0].sAMAccountName).toBe('JSmith');
    }
  });

  test.each([
    ['disabled', { userAccountControl: '514' }, 'the account is disabled (data 533)'],
    ['expired', { accountExpires: '130000000000000000' }, 'the account has expired (data 701)'],
  ])('only the log tells that an account is %s', async (name, attributes, cause) => {
    await ad.addUser(`CN=${name},CN=Users`, { sAMAccountName: name, ...attributes });
    const site = await startSite(schemaExample, { files });
    const reply = async (USERNAME: string, PASSWORD: string) =>
      (await site.post('dacs_authenticate', { USERNAME, PASSWORD })).json;
    expect(await reply(name, RIGHT)).toEqual(await reply('reader', 'wrong'));
    expect(site.log()).toContain(cause);
  });

  test('the log tells of a password that must be changed', async () => {
    await ad.addUser('CN=Fresh,CN=Users', { sAMAccountName: 'fresh', pwdLastSet: '0' });
    const site = await startSite(schemaExample, { files });
    expect(await site.tryAll(['fresh', RIGHT])).not.toContain('HQ:fresh');
    expect(site.log()).toContain('the password must be changed (data 773)');
  });

  test('a typo counts once towards the lock, also with both methods', async () => {
    await replace('', 'lockoutThreshold', '2');
    onTestFinished(() => replace('', 'lockoutThreshold', '0'));
    await ad.addUser('CN=Typo,CN=Users', { sAMAccountName: 'typo' });
    const both = `LDAP_BIND_METHOD "both"\nLDAP_USERNAME_URL* '"${ad.tlsUrl}/${NAME}@${AD_DOMAIN}"'`;
    const site = await startSite(withLine(both), { files });
    const results: string[] = [];
    for (const PASSWORD of ['x', RIGHT, 'x', 'x', RIGHT])
      results.push(await site.signIn({ USERNAME: 'typo', PASSWORD }));
    expect(results).toEqual(['800', 'HQ:typo', '800', '800', '800']);
    expect(site.log()).toContain('the account is locked (data 775)');
  });
});

describe('LDAP_GROUP_ROOT_DN', async () => {
  const KIM = 'CN=Kim\\, K (ext),CN=Users';
  await ad.addUser(KIM, { sAMAccountName: 'kim' });
  await ad.add('OU=Roles', { objectClass: 'organizationalUnit' });
  const groups = [
    'CN=Night,OU=Roles',
    'CN=Relay,OU=Helpdesk',
    'CN=Ops,OU=Roles',
    'CN=All,OU=Roles',
  ];
  for (const name of groups) await ad.add(name, { objectClass: 'group' });
  const [night, relay, ops, all] = groups;
  for (const [group, member] of [
    [night, KIM],
    [relay, night],
    [ops, relay],
    [night, ops],
    [all, 'CN=Domain Users,CN=Users'],
  ])
    await ad.addMember(group, member);
  const start = (root: string, method: string, ...lines: string[]) =>
    startSite(
      clause(method, ...lines, `LDAP_GROUP_ROOT_DN "${root},${AD_ROOT}"`).replace(
        '"password"',
        '"password,add_roles"',
      ),
      { files },
    );
  const byName = search(`(sAMAccountName=${NAME})`);

  test.each([
    ['indirect', byName],
    ['direct', [BY_UPN]],
  ])('gives nested groups, and those that the primary one is in (%s)', async (method, lines) => {
    const site = await start('ou=roles', method, ...lines);
    expect(await site.tryAll(['kim', RIGHT], ['reader', RIGHT])).toEqual([
      'HQ:kim All,Night,Ops',
      'HQ:reader All',
    ]);
  });

  test('gives the primary group, and no list of the same name elsewhere', async () => {
    const site = await start('CN=Users', 'indirect', ...byName);
    expect(await site.tryAll(['jsmith', RIGHT], ['chief', RIGHT])).toEqual([
      'HQ:JSmith Domain Users',
      'HQ:chief Denied RODC Password Replication Group,Domain Admins,Domain Users',
    ]);
  });

  test('is followed by a session of the short clause, until the user is disabled', async () => {
    const LEE = 'CN=Lee,CN=Users';
    await ad.addUser(LEE, { sAMAccountName: 'Lee' });
    const site = await startSite(PROXIED + schemaExample.replace('ou=Groups', 'ou=roles'), {
      files: { ...files, 'acls/acl-all.0': rule('/*', 'user("auth")') },
    });
    const cookie = await site.cookieFor('CORP\\lee', { PASSWORD: RIGHT });
    const later = async () => {
      site.clock.ahead += 11 * 60_000;
      const { headers } = await askAbout(site, '/', cookie);
      return headers['dacs-roles'] ?? headers['dacs-error-code'];
    };
    expect(await later()).toBe('All');
    await ad.addMember(night, LEE);
    expect(await later()).toBe('All,Night,Ops');
    const modification = new Attribute({ type: 'userAccountControl', values: ['514'] });
    await ad.admin.modify(`${LEE},${AD_ROOT}`, new Change({ operation: 'replace', modification }));
    expect(await later()).toBe('902');
  });
});
