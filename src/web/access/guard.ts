import type { IncomingMessage } from 'node:http';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { formatIdentity } from '../../names/identity.js';
import { splitRoles } from '../../names/roles.js';
import { Refusal } from '../reply/refusal.js';
import { textReply, type Reply } from '../reply/reply.js';
import { offeredKey } from '../request/api-key.js';
import { locateApplication } from '../request/locate.js';
import type { Site, Visit } from '../request/visit.js';
import { replaceHeader } from '../request/withheld.js';
import { check, openCheck } from './check.js';
import { denialReply } from './denial-reply.js';
import {
  hasCookieAuthorization,
  isOwnCookie,
  passesCredentials,
  withoutOwnCookies,
} from './own-cookies.js';
import { judgeBy, type Requirement } from './requirement.js';

export interface DacsUser {
  /** Such as `EX::HQ:ada`. Unlike the username, it is unique in the federation. */
  readonly identity: string;
  readonly federation: string;
  readonly jurisdiction: string;
  readonly username: string;
  readonly roles: readonly string[];
  /** The person's name and e-mail address, if they are known. Neither proves who the user is. */
  readonly name?: string;
  readonly email?: string;
}

/** Were the Host header to choose, another jurisdiction's administrator could pass for ours. */
function sectionsOf({ configuration }: Site, name: string | undefined): Jurisdiction[] {
  const { jurisdictions } = configuration;
  const sections = jurisdictions.filter(
    ({ naming }) => (name ?? naming.jurisdiction) === naming.jurisdiction,
  );
  const namesIn = (list: readonly Jurisdiction[]): string[] => [
    ...new Set(list.map(({ naming }) => `${naming.federation}::${naming.jurisdiction}`)),
  ];
  if (namesIn(sections).length === 1) return sections;
  throw new Error(
    `openDacs({ jurisdiction }) must name one of ${namesIn(jurisdictions).join(', ')}, without its federation`,
  );
}

/** Takes out of a request what the application must not see, also where a plugin has parsed it. */
function withhold(site: Site, visit: Visit, byRule: boolean | undefined, parsed: object): void {
  const { request } = visit;
  if (offeredKey(request)) replaceHeader(request, 'authorization', '');
  if (passesCredentials(visit, byRule)) return;
  if (hasCookieAuthorization(request)) replaceHeader(request, 'authorization', '');
  replaceHeader(request, 'cookie', withoutOwnCookies(site, request.headers.cookie ?? ''));
  const { cookies } = parsed as { cookies?: object | null };
  if (!cookies) return;
  for (const name of Object.keys(cookies))
    if (isOwnCookie(site, name)) Reflect.deleteProperty(cookies, name);
}

/**
 * Makes a check that gives the user, the reply that turns the request away, or nothing for a CORS
 * preflight. `parsed` is the framework's own request object.
 */
export function guard(
  site: Site,
  name: string | undefined,
  requirement: Requirement,
): (request: IncomingMessage, parsed?: object) => Promise<DacsUser | Reply | undefined> {
  const sections = sectionsOf(site, name);
  const judge = judgeBy(requirement);
  return async (request, parsed = request) => {
    let location;
    try {
      location = locateApplication(sections, request);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
    if (!location || location.fault)
      return textReply(403, '998 No jurisdiction matches this request, or its headers are faulty.');
    const { jurisdiction, view } = location;
    const visit = openCheck(site, request, jurisdiction, view, request.method ?? 'GET');
    const checked = await check(visit, (people) => Promise.resolve(judge(jurisdiction, people)));
    if (!checked.granted) return denialReply(visit, checked, true);
    withhold(site, visit, checked.passHttpCookie, parsed);
    if (!checked.person) return undefined;
    const { federation, jurisdiction: home, username, roles, profile } = checked.person;
    const identity = { federation, jurisdiction: home, username };
    return {
      ...identity,
      ...profile,
      identity: formatIdentity(identity),
      roles: splitRoles(roles),
    };
  };
}
