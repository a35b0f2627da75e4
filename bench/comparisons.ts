/** Rows whose cases run side by side: a title, our case, and the one that it is set against. */
export type Group = [title: string, ours: string, theirs: string][];

export const GROUPS: Group[] = [
  [
    ['Access check, 1,000 sessions, against bare Fastify', 'access', 'bare'],
    ['Busy site with 100,000 sessions, against bare Fastify', 'busy', 'bare'],
    [
      'Busy site on PostgreSQL, changed by another process, against SQLite',
      'busy-postgres',
      'busy',
    ],
    ['Busy site, 100,000 against 10,000 sessions', 'busy', 'busy-10k'],
  ],
  [
    ['Behind nginx, against LemonLDAP::NG behind nginx', 'nginx', 'nginx-lemonldap'],
    ['Behind nginx, against Apache with mod_auth_tkt', 'nginx', 'apache-tkt'],
    ['Behind Apache, against Apache with mod_auth_tkt', 'apache', 'apache-tkt'],
    ['Behind HAProxy, against the same behind nginx', 'haproxy', 'nginx'],
  ],
  [
    ['Sign-in with no hash, against LemonLDAP::NG', 'sign-in', 'sign-in-lemonldap'],
    ['The same with a worker for each core', 'sign-in-workers', 'sign-in-lemonldap'],
  ],
  [['argon2id sign-in, against the hash in a loop on each core', 'argon2', 'argon2-bare']],
  [
    ['Access check p99 during a flood of sign-ins, against quiet', 'p99-flood', 'p99-quiet'],
    ['Access check p99 during an import of 10,000 users, against quiet', 'p99-import', 'p99-quiet'],
  ],
  [
    ['OpenID code flow, against oidc-provider alone', 'openid', 'openid-bare'],
    ['OpenID code flow, against LemonLDAP::NG', 'openid', 'openid-lemonldap'],
  ],
  [['Sign-in, 100,000 against 10,000 users', 'users-100k', 'users-10k']],
  [['Access check, 1,000 against 100 groups', 'groups-1000', 'groups-100']],
  [['Access check, 1,000 against 100 rules', 'rules-1000', 'rules-100']],
];
