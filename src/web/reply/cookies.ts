import type { CookieSerializeOptions } from '@fastify/cookie';
import type { onSendHookHandler } from 'fastify';
import { inFederationDomain } from '../../config/checks.js';
import type { Cookie } from '../../credentials/cookies.js';
import { chosen } from '../request/arguments.js';
import type { Visit } from '../request/visit.js';
import type { ReplyCookie } from './reply.js';

type Expiry = Pick<CookieSerializeOptions, 'expires' | 'maxAge'>;

const MAX_AGE: Expiry = { maxAge: 0 };
const EXPIRIES: Record<string, Expiry> = {
  COOKIE_NETSCAPE: { expires: new Date(0) },
  COOKIE_EXT_NETSCAPE: MAX_AGE,
  COOKIE_RFC2109: MAX_AGE,
  COOKIE_RFC2965: MAX_AGE,
  COOKIE_RFC6265: MAX_AGE,
};

/** Every option, so that the defaults of an application that embeds us do not reach our cookies. */
export const PLAIN_COOKIE: CookieSerializeOptions = {
  domain: undefined,
  path: '/',
  expires: undefined,
  maxAge: undefined,
  secure: false,
  httpOnly: true,
  sameSite: 'lax',
  partitioned: false,
  priority: undefined,
  signed: false,
  encode: undefined,
};

/** How COOKIE_SYNTAX wants a cookie removed. The syntaxes differ in nothing else. */
export function cookieExpiry(visit: Visit): Expiry {
  return chosen(visit, 'COOKIE_SYNTAX', EXPIRIES, 'COOKIE_NETSCAPE');
}

/** Undefined where a browser would refuse the cookie with it. */
export function cookieDomain({ jurisdiction, scope, view }: Visit): string | undefined {
  const shared =
    !jurisdiction.setting('COOKIE_NO_DOMAIN', scope) && inFederationDomain(jurisdiction, view.host);
  return shared ? jurisdiction.setting('FEDERATION_DOMAIN') : undefined;
}

function optionsOf(
  { jurisdiction, scope, view }: Visit,
  domain: string | undefined,
): CookieSerializeOptions {
  return {
    ...PLAIN_COOKIE,
    // The library refuses an underscore, which browsers take. keepCookieLayout() puts it back.
    domain: domain?.replaceAll('_', '0'),
    path: jurisdiction.setting('COOKIE_PATH', scope),
    secure: view.scheme === 'https',
  };
}

/** Without `lastsUntil`, the browser drops the cookie when it closes. */
export function setCookie(visit: Visit, { name, value }: Cookie, lastsUntil?: number): ReplyCookie {
  const maxAge = lastsUntil && Math.ceil((lastsUntil - visit.jurisdiction.now()) / 1000);
  return { name, value, options: { ...optionsOf(visit, cookieDomain(visit)), maxAge } };
}

/** A name that comes twice is held both for the domain and for the host alone. */
export function removeCookies(visit: Visit, names: readonly string[]): ReplyCookie[] {
  return names.map((name, index) => {
    const domain = names.indexOf(name) === index ? cookieDomain(visit) : undefined;
    return { name, value: '', options: { ...optionsOf(visit, domain), ...cookieExpiry(visit) } };
  });
}

const LAYOUT = ['Expires', 'Max-Age', 'Path', 'Domain', 'Secure', 'HttpOnly', 'SameSite'];

function laidOut(line: string, domain: string): string {
  const [cookie = '', ...attributes] = line.split('; ');
  const place = (attribute: string): number => LAYOUT.indexOf(attribute.split('=')[0] ?? '');
  const mended = attributes.map((each) =>
    each === `Domain=${domain.replaceAll('_', '0')}` ? `Domain=${domain}` : each,
  );
  return [cookie, ...mended.sort((a, b) => place(a) - place(b))].join('; ');
}

/** An onSend hook. Clients of DACS read Set-Cookie with patterns, so its attributes keep their order. */
export const keepCookieLayout: onSendHookHandler = (request, reply, _payload, done) => {
  const lines = [reply.getHeader('set-cookie') ?? []].flat().map(String);
  if (lines.length > 0) {
    const domain = request.visit.jurisdiction.setting('FEDERATION_DOMAIN');
    void reply.removeHeader('set-cookie').header(
      'set-cookie',
      lines.map((line) => laidOut(line, domain)),
    );
  }
  done();
};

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
