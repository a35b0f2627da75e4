import { join } from 'node:path';
import { group } from '../support/groups.js';
import { clientClause } from '../support/provider.js';
import { SELECTOR, startChangingDirectory } from '../support/servers/changing-directory.js';
import { auth, conf, makeHome, roles, section, startSite } from '../support/site.js';
import { RULE_FILES } from './pages.js';

export const JURISDICTIONS = ['HQ', 'LAB'] as const;
export type Jurisdiction = (typeof JURISDICTIONS)[number];

export interface Layout {
  /** One file with two sections, or two files with `uri="*"`, as two starters have. */
  servers: 1 | 2;
  homes: 1 | 2;
  /** The item types that are not in the folder that both jurisdictions use. */
  ownStores: readonly string[];
  /** The further FLAGS of the second factor's clause. */
  factor: 'if_enrolled' | 'enrol' | 'on_demand' | 'on_demand enrol';
  limitsInactivity: boolean;
  /** Passwords and roles are in a slapd, but for the administrator's. */
  hasDirectory?: true;
}

const ACCOUNT_STORES = ['passwds', 'auth_token', 'auth_passkey', 'user_info'];

const SECTIONS_SHARING = { servers: 1, homes: 1, ownStores: [] } as const;
const SECTIONS_APART = { servers: 1, homes: 2, ownStores: ['passwds'] } as const;
const SERVERS_SHARING = { servers: 2, homes: 1, ownStores: [] } as const;
const SERVERS_APART = { servers: 2, homes: 2, ownStores: ACCOUNT_STORES } as const;

export const LAYOUTS: Layout[] = [
  { ...SECTIONS_SHARING, factor: 'if_enrolled', limitsInactivity: false },
  { ...SECTIONS_SHARING, factor: 'on_demand enrol', limitsInactivity: true },
  { ...SECTIONS_APART, factor: 'enrol', limitsInactivity: false },
  { ...SECTIONS_APART, factor: 'on_demand', limitsInactivity: true },
  { ...SERVERS_SHARING, factor: 'on_demand enrol', limitsInactivity: false },
  { ...SERVERS_APART, factor: 'if_enrolled', limitsInactivity: true },
];

export const DIRECTORY_LAYOUT: Layout = {
  ...SECTIONS_SHARING,
  factor: 'on_demand enrol',
  limitsInactivity: false,
  hasDirectory: true,
};

export function describeLayout({ servers, homes, factor }: Layout) {
  const accounts = homes === 1 ? 'shared accounts' : 'accounts apart';
  return `two ${servers === 1 ? 'sections' : 'servers'} with ${accounts} and ${factor}`;
}

/** Fewer than the usual five, so that short sequences reach a block. */
export const FAILURES = 3;

export const INACTIVITY_SECS = 1000;
export const REMEMBER_SECS = 86_400;

/** Both jurisdictions have both, with the same secrets. */
const CLIENTS = {
  plain: [],
  strict: ['SECOND_FACTOR "yes"', `ALLOW 'user("%HQ:staff") or user("%LAB:staff")'`],
};
export type Client = keyof typeof CLIENTS;

const stackOf = ({ factor }: Layout, ldap?: string) => [
  // So that the administrator needs no token where everybody else must enrol.
  auth('root', 'URL "passwd"', 'STYLE "password"', 'CONTROL "user_sufficient"'),
  auth('passkey', 'URL "passkey"', 'STYLE "passkey"', 'CONTROL "user_sufficient"'),
  auth('password', ldap ?? 'URL "passwd"', 'STYLE "password"', 'CONTROL "requisite"'),
  auth(
    'code',
    'URL "token"',
    'STYLE "prompted"',
    'CONTROL "required"',
    `FLAGS "second_factor ${factor}"`,
  ),
  roles('roles', ldap ? `${ldap}\n${SELECTOR}` : 'URL "roles"'),
];

function directives(layout: Layout, shared: string, ldap?: string) {
  const { ownStores, limitsInactivity } = layout;
  const database = (type: string) =>
    ownStores.includes(type) ? '${Conf::JURISDICTION_NAME}.db' : join(shared, 'dacs.db');
  return [
    'ADMIN_IDENTITY "${Conf::JURISDICTION_NAME}:root"',
    'TRUSTED_PROXY "127.0.0.1"',
    'AUTH_THROTTLE "on"',
    `AUTH_THROTTLE_FAILURES ${FAILURES}`,
    `AUTH_THROTTLE_OTP_FAILURES ${FAILURES}`,
    `ACS_INACTIVITY_LIMIT_SECS ${limitsInactivity ? INACTIVITY_SECS : 0}`,
    `AUTH_REMEMBER_SECS ${REMEMBER_SECS}`,
    `VFS "[federation_keys]${join(shared, 'federation_keyfile')}"`,
    `VFS "[auth_token_keys]${join(shared, 'auth_token_keys')}"`,
    `VFS "[revocations]${join(shared, 'revocations')}"`,
    `VFS "[groups]${join(shared, 'groups')}"`,
    `VFS "[roles]dacs-kwv-fs:${join(shared, 'roles')}"`,
    ...['state', ...ACCOUNT_STORES].map((type) => `VFS "[${type}]dacs-sqlite:${database(type)}"`),
    ...stackOf(layout, ldap),
    ...Object.entries(CLIENTS).map(([id, lines]) => clientClause(id, ...lines)),
  ].join('\n');
}

/** Starts a layout's servers, with `root` as the only account of each home. */
export async function startLayout(layout: Layout) {
  const shared = makeHome('', { revocations: '', roles: '', ...group('HQ:guests') });
  const directory = layout.hasDirectory && (await startChangingDirectory());
  // Separate servers get the same host name, so that nothing but their names tells them apart.
  const hostOf = (at: Jurisdiction) =>
    `${layout.servers === 1 ? at.toLowerCase() : 'sso'}.example.com`;
  const sectionOf = (at: Jurisdiction) =>
    section(
      layout.servers === 1 ? hostOf(at) : '*',
      at,
      `PUBLIC_URL "https://${hostOf(at)}"\n${directives(layout, shared, directory?.lines)}`,
    );
  const start = (text: string, users: string[], home?: string) =>
    startSite(conf(text), { users, home, files: RULE_FILES });

  if (layout.servers === 2) {
    const HQ = await start(sectionOf('HQ'), ['root']);
    const LAB = await start(sectionOf('LAB'), layout.homes === 2 ? ['root'] : []);
    return { shared, directory, hostOf, servers: { HQ, LAB } };
  }
  const server = await start(sectionOf('HQ') + sectionOf('LAB'), ['root']);
  // startSite adds users to a file's first section only.
  if (layout.homes === 2) {
    await start(sectionOf('LAB') + sectionOf('HQ'), ['root'], server.home);
  }
  return { shared, directory, hostOf, servers: { HQ: server, LAB: server } };
}
