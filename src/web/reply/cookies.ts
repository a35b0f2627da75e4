import { inFederationDomain } from '../../config/checks.js';
import type { Cookie } from '../../credentials/cookies.js';
import { chosen } from '../request/arguments.js';
import type { Visit } from '../request/visit.js';

const MAX_AGE = 'Max-Age=0';
const EXPIRIES = {
  COOKIE_NETSCAPE: 'Expires=Thu, 01 Jan 1970 00:00:00 GMT',
  COOKIE_EXT_NETSCAPE: MAX_AGE,
  COOKIE_RFC2109: MAX_AGE,
  COOKIE_RFC2965: MAX_AGE,
  COOKIE_RFC6265: MAX_AGE,
};

/** How COOKIE_SYNTAX wants a cookie removed. The syntaxes differ in nothing else. */
export function cookieExpiry(visit: Visit): string {
  return chosen(visit, 'COOKIE_SYNTAX', EXPIRIES, 'COOKIE_NETSCAPE');
}

/** Undefined where a browser would refuse the cookie with it. */
export function cookieDomain({ jurisdiction, scope, view }: Visit): string | undefined {
  const shared =
    !jurisdiction.setting('COOKIE_NO_DOMAIN', scope) && inFederationDomain(jurisdiction, view.host);
  return shared ? jurisdiction.setting('FEDERATION_DOMAIN') : undefined;
}

function attributes({ jurisdiction, scope, view }: Visit, domain: string | undefined): string {
  const place = `Path=${jurisdiction.setting('COOKIE_PATH', scope)}${domain ? `; Domain=${domain}` : ''}`;
  return `${place}${view.scheme === 'https' ? '; Secure' : ''}; HttpOnly; SameSite=Lax`;
}

export function setCookie(visit: Visit, { name, value }: Cookie): string {
  return `${name}=${value}; ${attributes(visit, cookieDomain(visit))}`;
}

/** A name that comes twice is held both for the domain and for the host alone. */
export function removeCookies(visit: Visit, names: readonly string[]): string[] {
  const lines = names.map((name, index) => {
    const domain = names.indexOf(name) === index ? cookieDomain(visit) : undefined;
    return `${name}=; ${cookieExpiry(visit)}; ${attributes(visit, domain)}`;
  });
  return [...new Set(lines)];
}

/** Why a browser that signs in here will not send the cookie to that URL, if it will not. */
export function cookieShortfall(visit: Visit, url: URL): string | undefined {
  const { jurisdiction, scope, view } = visit;
  const path = jurisdiction.setting('COOKIE_PATH', scope);
  if (
    url.hostname !== view.host &&
    !(cookieDomain(visit) && inFederationDomain(jurisdiction, url.hostname))
  ) {
    const cause = jurisdiction.setting('COOKIE_NO_DOMAIN', scope)
      ? 'COOKIE_NO_DOMAIN is set'
      : `FEDERATION_DOMAIN (${jurisdiction.setting('FEDERATION_DOMAIN')}) is not a domain that both can share a cookie for`;
    return `A sign-in at ${view.host} will not reach ${url.hostname}, because ${cause}.`;
  }
  if (view.scheme === 'https' && url.protocol === 'http:')
    return 'A sign-in over HTTPS will not reach a page that uses plain HTTP.';
  const covered = `${url.pathname}/`.startsWith(path.endsWith('/') ? path : `${path}/`);
  return covered
    ? undefined
    : `The sign-in will not reach that page, because it is outside COOKIE_PATH (${path}).`;
}
