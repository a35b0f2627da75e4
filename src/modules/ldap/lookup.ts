import { ResultCodeError, type Client, type Entry } from 'ldapts';
import { messageOf } from '../../text/messages.js';
import { talkingTo, withDeadline } from '../plumbing/deadline.js';
import type { Call } from '../plumbing/module.js';
import { boundDn } from './bound-entry.js';
import { asAdministrator, withConnection, type Route } from './connection.js';
import {
  evaluateEscaped,
  hexEscape,
  interpret,
  wantedAttributes,
  type DirectoryUser,
} from './entry.js';
import {
  checkLdapOptions,
  parseLdapUrl,
  unescapeUrl,
  type LdapOptions,
  type LdapUrl,
} from './options.js';
import { hasAccountName } from './username.js';

/** An entry, or why the user is refused. */
type Found = Entry | string;

interface Lookup {
  readonly call: Call;
  readonly options: LdapOptions;
  /** Absent where only roles are wanted. */
  readonly password: string | undefined;
}

const NO_SUCH_OBJECT = 32;
// The result codes that refuse a user, such as for a bad DN, a wrong password or a locked account.
const REFUSALS = [NO_SUCH_OBJECT, 19, 34, 48, 49, 53];

async function bindRefusal(
  client: Client,
  dn: string,
  password: string,
): Promise<string | undefined> {
  // Anything else could be taken for an anonymous bind, or for the name of a SASL mechanism.
  if (!/[=@\\]/.test(dn)) return 'the name is not a DN';
  try {
    await client.bind(dn, password);
    return undefined;
  } catch (error) {
    if (error instanceof ResultCodeError && REFUSALS.includes(error.code))
      return `the directory refuses the bind (${error.name})`;
    throw error;
  }
}

async function readEntry(
  client: Client,
  dn: string,
  options: LdapOptions,
): Promise<Entry | undefined> {
  try {
    return (await client.search(dn, { scope: 'base', attributes: wantedAttributes(options) }))
      .searchEntries[0];
  } catch (error) {
    if (error instanceof ResultCodeError && [NO_SUCH_OBJECT, 34, 50].includes(error.code))
      return undefined;
    throw error;
  }
}

function limited(
  { call, options }: Lookup,
  { server }: LdapUrl,
  work: (route: Route) => Promise<Found>,
): Promise<Found> {
  const seconds = options.LDAP_TIMEOUT_SECS ?? call.timeoutSecs;
  return talkingTo(
    server,
    withDeadline(seconds, (signal) =>
      work({ jurisdiction: call.jurisdiction, startTls: options.LDAP_STARTTLS, signal }),
    ),
  );
}

/** The entry of the user who has bound to `name`, with at least its DN. */
async function ownEntry(
  client: Client,
  name: string,
  { call, options }: Lookup,
  route: Route,
): Promise<Entry> {
  const isDn = /^\s*[\w.-]+\s*=/.test(name);
  const named = isDn ? await readEntry(client, name, options) : undefined;
  const told = named?.dn ?? (await boundDn(client));
  // A DN has no aliases but its spellings, and a plain name has those only in letter case.
  const dn = told ?? (isDn && /^[!-~]+$/.test(call.username) ? name : undefined);
  if (dn === undefined)
    throw new Error('the directory does not say whose entry the name is; use the indirect method');
  let entry = named ?? (await readEntry(client, dn, options));
  // Both methods must see the attribute that names the account.
  const reader = options.LDAP_BIND_METHOD === 'both' ? options.LDAP_ADMIN_URL : undefined;
  if (reader && !hasAccountName(entry ?? { dn })) {
    const read = (admin: Client): Promise<Entry | undefined> => readEntry(admin, dn, options);
    entry =
      (await asAdministrator(reader, options.LDAP_ADMIN_PASSWORD ?? '', route, read)) ?? entry;
  }
  if (!entry && (options['LDAP_USERNAME_EXPR*'] ?? options['LDAP_ROLES_SELECTOR*'][0]))
    throw new Error('the user may not read their own entry; use the indirect method');
  return entry ?? { dn };
}

async function direct(lookup: Lookup): Promise<Found> {
  const { call, options, password } = lookup;
  const template = options['LDAP_USERNAME_URL*'];
  const url =
    options.LDAP_USERNAME_URL ??
    parseLdapUrl(template ? await evaluateEscaped(template, call) : '');
  // A typed CORP\ada that is the whole name is part of no DN, and must arrive without escapes.
  const isLogonName = url.dn === hexEscape(call.username) && !call.username.includes('=');
  const name = isLogonName ? call.username : url.dn;
  return limited(lookup, url, async (route) => {
    if (password === undefined) {
      const reader = options.LDAP_ADMIN_URL ?? { ...url, dn: '' };
      const read = (client: Client): Promise<Entry | undefined> =>
        readEntry(client, url.dn, options);
      return (
        (await asAdministrator(reader, options.LDAP_ADMIN_PASSWORD ?? '', route, read)) ??
        'there is no such entry'
      );
    }
    return withConnection(
      url.server,
      route,
      async (client) =>
        (await bindRefusal(client, name, password)) ?? ownEntry(client, name, lookup, route),
    );
  });
}

async function filterOf({ call, options }: Lookup): Promise<string> {
  const template = options['LDAP_SEARCH_FILTER*'];
  const filter = template
    ? await evaluateEscaped(template, call)
    : (options.LDAP_SEARCH_FILTER ?? '');
  // ldapts would take each escaped byte of UTF-8 for a character.
  return (template?.calls.has('encode') ? unescapeUrl(filter) : filter).replace(
    /(\\[89a-f][\da-f])+/gi,
    (run) => unescapeUrl(run.replaceAll('\\', '%')),
  );
}

async function indirect(lookup: Lookup): Promise<Found> {
  const { options, password } = lookup;
  const { LDAP_ADMIN_URL: url, LDAP_SEARCH_ROOT_DN: root = '' } = options;
  if (!url) throw new Error('LDAP_ADMIN_URL is missing');
  const search = {
    scope: 'sub',
    filter: await filterOf(lookup),
    sizeLimit: 2,
    attributes: wantedAttributes(options),
  } as const;
  return limited(lookup, url, async (route) => {
    // Referrals come apart from the entries, and are not followed.
    const { searchEntries } = await asAdministrator(
      url,
      options.LDAP_ADMIN_PASSWORD ?? '',
      route,
      (client) => client.search(root, search),
    );
    const [entry, other] = searchEntries;
    const found = other ? 'the search finds several entries' : (entry ?? 'unknown user');
    if (password === undefined) return found;
    // An unknown user costs a bind too.
    const dn = typeof found === 'string' ? `cn=dacs-no-such-user,${root}` : found.dn;
    const reason = await withConnection(url.server, route, (client) =>
      bindRefusal(client, dn, password),
    );
    return typeof found === 'string' ? found : (reason ?? found);
  });
}

function find(lookup: Lookup): Promise<Found> {
  const method = lookup.options.LDAP_BIND_METHOD;
  if (method !== 'both') return (method === 'direct' ? direct : indirect)(lookup);
  return direct(lookup).then(
    (found) => (typeof found === 'string' ? indirect(lookup) : found),
    (error: unknown) => {
      lookup.call.log.write('error', messageOf(error));
      return indirect(lookup);
    },
  );
}

/**
 * Looks a user up in the directory, and gives their name and roles, or the reason for refusing
 * them.
 */
export async function lookUp(lookup: Lookup): Promise<DirectoryUser | string> {
  checkLdapOptions(lookup.options);
  const found = await find(lookup);
  return typeof found === 'string' ? found : interpret(found, lookup.call, lookup.options);
}
