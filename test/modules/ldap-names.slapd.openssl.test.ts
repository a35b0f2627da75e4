import { describe, expect, test } from 'vitest';
import { expectOneAccount } from '../support/aliases.js';
import { commandsIn } from '../support/processes.js';
import {
  entry,
  LDAP_PASSWORD as RIGHT,
  READER_PASSWORD,
  ROOT,
  startSlapd,
} from '../support/servers/slapd.js';
import { auth, example, makeHome, startSite } from '../support/site.js';

const OUTSIDE = [
  'cn=admin,ou=helpdesk',
  'cn=admin',
  'cn=admin,ou=subgroups',
  'cn=admin,ou=x\\,ou=groups',
  'cn=admin\\,ou=groups',
  'cn=admin,ou=groups,ou=helpdesk',
  'cn=admin,ou=groups+l=x',
  'cn=admin,l=groups',
  `cn=admin,ou=groups,${ROOT},ou=helpdesk`,
  'ou=groups',
];
const slapd = await startSlapd('256', {
  entries: [
    entry(
      'uid=grace',
      'uid: grace',
      'uid: amazing',
      'uid: hopper',
      'cn: grace',
      'cn: Admiral',
      'mail: g.hopper@example.com',
      'mail: navy@example.com',
      'employeeNumber: E7',
      'description: seven',
      'description: sieben',
    ),
    entry('cn=Hidden', 'cn: Hidden', 'uid: secret'),
    entry(
      'uid=mallory',
      'cn: Mallory',
      'uid: mallory',
      ...[...OUTSIDE, 'cn=staff,ou=groups', 'CN=night shift,OU=Teams,OU=GROUPS'].map(
        (group) => `memberOf: ${group},${ROOT}`,
      ),
    ),
  ],
  access: [`access to dn.exact="cn=Hidden,${ROOT}" by dn.exact="cn=reader,${ROOT}" read by * auth`],
});
const files = { 'ldap-password': READER_PASSWORD };
const NAME = '${Args::USERNAME}';
const clause = (method: string, ...lines: string[]) =>
  auth(
    'ldap',
    'URL "ldap"',
    'STYLE "password"',
    'CONTROL "requisite"',
    `LDAP_BIND_METHOD "${method}"`,
    ...lines,
  );
const bind = (attribute: string) =>
  `LDAP_USERNAME_URL* '"${slapd.url}/${attribute}=${NAME},${ROOT}"'`;
const search = (filter: string) => [
  `LDAP_ADMIN_URL "${slapd.url}/cn=reader,${ROOT}"`,
  'LDAP_ADMIN_PASSWORD get("ldap-password")',
  `LDAP_SEARCH_ROOT_DN "${ROOT}"`,
  `LDAP_SEARCH_FILTER* '${filter}'`,
];
const searching = (filter: string) => clause('indirect', ...search(filter));

describe('one entry is one identity', () => {
  test.each([
    [
      'several uid values',
      searching(`"(uid=${NAME})"`),
      'grace',
      ['grace', 'amazing', 'HOPPER', ' grace ', 'ｇｒａｃｅ'],
    ],
    [
      'several cn values, of which one is the uid',
      searching(`"(cn=${NAME})"`),
      'Admiral',
      ['grace', 'admiral'],
    ],
    [
      'several addresses',
      searching(`"(mail=" . encode(url, ${NAME}) . ")"`),
      'g.hopper@example.com',
      ['G.Hopper@example.com', 'navy@example.com '],
    ],
    [
      'a part of an address',
      searching(`"(mail=${NAME}@example.com)"`),
      'grace',
      ['g.hopper', 'navy'],
    ],
    ['a number', searching(`"(&(sn=x)(employeeNumber=${NAME}))"`), 'e7', ['E7', 'e7 ']],
    ['an unusual attribute', searching(`"(description=${NAME})"`), 'seven', ['seven', 'sieben']],
    ['a wildcard', searching(`"(uid=${NAME}*)"`), 'grace', ['gra', 'hop']],
    [
      'a filter that the name chooses',
      searching(`regmatch(${NAME}, "@") ? "(mail=${NAME})" : "(uid=${NAME})"`),
      'grace',
      ['hopper', 'navy@example.com'],
    ],
    ['a DN', clause('direct', bind('uid')), 'grace', ['GRACE', ' grace', 'ｇｒａｃｅ']],
    [
      'a DN that its owner may not read',
      clause('direct', bind('cn')),
      'hidden',
      ['Hidden', 'hidden ', 'ｈidden'],
    ],
    [
      'that DN, and a search',
      clause('both', bind('cn'), ...search(`"(uid=${NAME})"`)),
      'secret',
      ['hidden', 'secret'],
    ],
    [
      'a fixed DN',
      clause('direct', `LDAP_USERNAME_URL "${slapd.url}/uid=grace,${ROOT}"`),
      'grace',
      ['grace', 'root'],
    ],
  ])('%s', (_, lines, username, aliases) =>
    expectOneAccount(lines, { username, aliases, password: RIGHT, files }),
  );
});

test('dacsconf warns of two clauses that would give one entry two names', async () => {
  const byMail = (...lines: string[]) =>
    clause('indirect', ...search(`"(mail=${NAME})"`), ...lines).replace('id="ldap"', 'id="mail"');
  const byUid = searching(`"(uid=${NAME})"`);
  const warnings = [
    byUid + byMail(),
    byUid + byMail("LDAP_USERNAME_EXPR* '${LDAP::uid}'"),
    byMail(),
  ].map(async (body) =>
    (await commandsIn(makeHome(body, files))('dacsconf -q')).stderr.match(/names users by \w+/g),
  );
  expect(await Promise.all(warnings)).toEqual([['names users by mail'], null, null]);
});

describe('the example', async () => {
  const site = await startSite(example('ldap', ['ldaps://ldap.example.com', slapd.url]), { files });

  test('names a user by the uid in their DN', async () => {
    expect(await site.tryAll(['amazing', RIGHT], ['navy@example.com', RIGHT])).toEqual([
      'HQ:grace',
      'HQ:grace',
    ]);
  });

  test('gives no role for a group outside its subtree', async () => {
    expect(await site.tryAll(['mallory', RIGHT])).toEqual(['HQ:mallory staff,night_shift']);
  });
});
