import { Accounts } from '../../src/accounts/passwords.js';
import { PROXIED } from './access.js';
import { auth, client, conf, PASSWORD, section, startSite } from './site.js';
import { KEY } from './tokens.js';

/** A passkey alone, or a password and then a code from those who have a token. */
export const STACK =
  auth('passkey', 'URL "passkey"', 'STYLE "passkey"', 'CONTROL "user_sufficient"') +
  auth('password', 'URL "passwd"', 'STYLE "password"', 'CONTROL "optional"');
export const CODE = auth(
  'code',
  'URL "token"',
  'STYLE "prompted"',
  'CONTROL "required"',
  'FLAGS "second_factor if_enrolled"',
);
export const APART = 'VFS "[passwds]dacs-sqlite:${Conf::JURISDICTION_NAME}.db"\n';

export const hostOf = (name: string) => `${name.toLowerCase()}.example.com`;

/** A dacs.conf with throttling on, and a host and an administrator for each jurisdiction. */
export function homes(bodies: Record<string, string>, uri = hostOf) {
  const sections = Object.entries(bodies).map(([name, body]) =>
    section(uri(name), name, `${PROXIED}ADMIN_IDENTITY ":admin"\n${body}`),
  );
  return conf(sections.join('')).replace('AUTH_THROTTLE "off"', '');
}

/** Asks one jurisdiction of a running server. */
export function at({ origin }: { origin: string }, name: string) {
  const here = client(origin, { headers: { host: hostOf(name) } });
  return {
    ...here,
    url: `http://${hostOf(name)}`,
    /** The identity, `code` if a code is asked for, or the status of the refusal. */
    async tries(USERNAME: string, args = {}, options = {}) {
      const { json, status } = await here.post(
        'dacs_authenticate',
        { USERNAME, PASSWORD, ...args },
        options,
      );
      const [found] = json.dacs_current_credentials?.credentials ?? [];
      return found ? `${found.jurisdiction}:${found.name}` : json.prompts ? 'code' : status;
    },
    async token(cookie: string, OPERATION: string, USERNAME: string, args = {}, options = {}) {
      const all = { OPERATION, USERNAME, MODE: 'hotp', ...args };
      return here.post('dacs_token', all, { cookie, ...options });
    },
    /** As an administrator: gives the user the token whose codes are CODES. */
    async giveToken(cookie: string, USERNAME: string) {
      const key = { KEY: KEY.toString('hex'), KEY_ENCODING: 'hex' };
      return (await this.token(cookie, 'CREATE', USERNAME, key)).status;
    },
    async passwd(cookie: string, OPERATION: string, USERNAME: string) {
      const args = { OPERATION, USERNAME, NEW_PASSWORD: PASSWORD, CONFIRM_NEW_PASSWORD: PASSWORD };
      return (await here.post('dacs_passwd', args, { cookie })).status;
    },
  };
}

/** Starts a server whose jurisdictions all have these users, and an administrator each. */
export async function startHomes(text: string, users: string[] = [], options = {}) {
  const site = await startSite(text, options);
  for (const jurisdiction of site.site.configuration.jurisdictions) {
    const accounts = Accounts.of(jurisdiction);
    for (const user of ['admin', ...users])
      if (!(await accounts.find(user))) await accounts.add(user, PASSWORD);
  }
  return site;
}
