import type { IncomingMessage } from 'node:http';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { openLog } from '../../config/logging.js';
import type { Reply } from '../reply/reply.js';
import type { Site, Visit } from '../request/visit.js';
import type { Checked } from './check.js';
import { hourly } from './hourly.js';
import { grantHeaders } from './identity-headers.js';
import { hasCookieAuthorization, passesCredentials, withoutOwnCookies } from './own-cookies.js';

const isWarningDue = hourly();

/** What the reply that grants a request is made from, for any kind of proxy file. */
export interface Grant {
  readonly headers: Reply['headers'];
  /** For a proxy that replaces the request's Cookie header with ours. Absent if it is the same. */
  readonly cookie?: string;
  /** The request has credentials that the application must not get. */
  readonly withholds: boolean;
}

/** Tells the proxy which Authorization header the application may see. It never sees an API key. */
function authorizationHeaders({ request, people }: Visit, isWithheld: boolean): Reply['headers'] {
  const { authorization } = request.headers;
  if (authorization === undefined || isWithheld) return {};
  const id = people[0]?.apiKey;
  return id === undefined ? { authorization } : { 'DACS-API-Key': id };
}

export function grantOf(site: Site, visit: Visit, checked: Checked & { granted: true }): Grant {
  const { jurisdiction, request, log } = visit;
  const passes = passesCredentials(visit, checked.passHttpCookie);
  const sent = request.headers.cookie ?? '';
  const cookie = passes ? sent : withoutOwnCookies(site, sent);
  const hidesAuthorization = !passes && hasCookieAuthorization(request);
  const headers = Object.assign(
    grantHeaders(jurisdiction, checked.person, log),
    authorizationHeaders(visit, hidesAuthorization),
  );
  return cookie === sent
    ? { headers, withholds: hidesAuthorization }
    : { headers, withholds: true, cookie };
}

function warnOfOldProxy({ logging }: Site, jurisdiction: Jurisdiction): void {
  if (!isWarningDue(jurisdiction)) return;
  openLog(jurisdiction, logging).write(
    'warn',
    'the application gets the sign-in cookie in spite of ALLOW_HTTP_COOKIE or pass_http_cookie, ' +
      'because the proxy does not ask with ?cookie=1; copy its current files from config/',
    { jurisdiction: jurisdiction.naming.jurisdiction },
  );
}

/** A proxy that cannot withhold the cookie still gets its grant, so that an upgrade locks nobody out. */
export function grantReply(
  site: Site,
  jurisdiction: Jurisdiction,
  request: IncomingMessage,
  { headers, withholds, cookie = request.headers.cookie ?? '' }: Grant,
  replacesCookie: boolean,
): Reply {
  if (withholds && !replacesCookie) warnOfOldProxy(site, jurisdiction);
  const hasCookie = replacesCookie && cookie !== '';
  return { status: 200, headers: hasCookie ? { cookie, ...headers } : headers, body: '' };
}
