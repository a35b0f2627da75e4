import { DACS_VERSION } from '../../config/version.js';
import { cookieName } from '../../credentials/cookies.js';
import type { Credentials } from '../../credentials/credentials.js';
import { isAdministrator } from '../../credentials/identity-functions.js';
import { formatIdentity } from '../../names/identity.js';
import { splitRoles } from '../../names/roles.js';
import { asColumn } from '../../names/spelling.js';
import type { Content } from '../../text/xml.js';
import { isYes } from '../request/arguments.js';
import type { Visit } from '../request/visit.js';
import type { Answer } from './formats.js';
import type { Page } from './pages.js';
import { element, many } from './schema.js';
import { exactTime, moment } from './times.js';

/** The content of `dacs_current_credentials`. */
export const CREDENTIALS_SCHEMA = element(
  'federation_name federation_domain',
  {
    credentials: many(
      element(
        'federation jurisdiction name roles auth_style cookie_name valid_for? ip_address? version? auth_time? expires_secs? ua_hash?',
      ),
    ),
  },
  ['credentials'],
);

function epochAndDate(time: number): string {
  return `${Math.floor(time / 1000)} (${new Date(time).toUTCString()})`;
}

function details({ ip, authTime, expires, uaHash }: Credentials): Content {
  return {
    valid_for: 'acs',
    ip_address: ip,
    version: DACS_VERSION,
    auth_time: epochAndDate(authTime),
    expires_secs: epochAndDate(expires),
    ua_hash: uaHash,
  };
}

export function credentialsContent(visit: Visit, list: readonly Credentials[]): Content {
  const { jurisdiction } = visit;
  return {
    federation_name: jurisdiction.naming.federation,
    federation_domain: jurisdiction.setting('FEDERATION_DOMAIN'),
    credentials: list.map((each) => {
      const { federation, jurisdiction: home, username: name, roles, authStyle } = each;
      const brief = {
        federation,
        jurisdiction: home,
        name,
        roles,
        auth_style: authStyle,
        cookie_name: cookieName(jurisdiction, each),
      };
      return isYes(visit, 'DETAIL') ? Object.assign(brief, details(each)) : brief;
    }),
  };
}

/** For the template `identities`. */
export function identityValues(
  { jurisdiction }: Visit,
  list: readonly Credentials[],
): Record<string, unknown> {
  return {
    signedIn: list.length > 0,
    several: list.length > 1,
    identities: list.map((each) => ({
      username: each.username,
      initial: each.username.charAt(0).toUpperCase(),
      home: each.jurisdiction,
      place:
        (each.jurisdiction !== jurisdiction.naming.jurisdiction ||
          list.some((other) => other.jurisdiction !== each.jurisdiction)) &&
        each.jurisdiction,
      identity: formatIdentity(each),
      roles: splitRoles(each.roles),
      administrator: isAdministrator(jurisdiction, [each]),
      started: moment(each.authTime, jurisdiction.now()),
      ends: moment(each.expires, jurisdiction.now()),
      // For templates that sites have copied.
      since: exactTime(each.authTime),
      until: exactTime(each.expires),
    })),
  };
}

export function credentialsAnswer(visit: Visit, list: readonly Credentials[], page: Page): Answer {
  return {
    root: 'dacs_current_credentials',
    content: credentialsContent(visit, list),
    text: list
      .map((each) => `${asColumn(formatIdentity(each))} ${each.roles}`.trimEnd())
      .join('\n'),
    // A script that asks for no FORMAT may look for the identity in the page.
    page: () => ({ ...identityValues(visit, list), forScripts: true, ...page }),
  };
}

export function signedInPage(list: readonly Credentials[]): Page {
  return {
    template: 'signed-in',
    title: list.length > 0 ? 'You are signed in' : 'You are not signed in',
  };
}
