import type { IncomingMessage } from 'node:http';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { formatIdentity } from '../../names/identity.js';
import { splitRoles } from '../../names/roles.js';
import { Refusal } from '../reply/refusal.js';
import { textReply, type Reply } from '../reply/reply.js';
import { hideKey } from '../request/api-key.js';
import { locateApplication } from '../request/locate.js';
import type { Site } from '../request/visit.js';
import { check, openCheck } from './check.js';
import { denialReply } from './denial-reply.js';
import { judgeBy, type Requirement } from './requirement.js';

export interface DacsUser {
  /** Such as `EX::HQ:ada`. Unlike the username, it is unique in the federation. */
  readonly identity: string;
  readonly federation: string;
  readonly jurisdiction: string;
  readonly username: string;
  readonly roles: readonly string[];
  /** The person's name and mail address, if they are known. Neither proves who the user is. */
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

/** Makes a check that gives the user, or the reply that turns the request away. */
export function guard(
  site: Site,
  name: string | undefined,
  requirement: Requirement,
): (request: IncomingMessage) => Promise<DacsUser | Reply> {
  const sections = sectionsOf(site, name);
  const judge = judgeBy(requirement);
  return async (request) => {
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
    hideKey(request);
    const {
      federation = '',
      jurisdiction: home = '',
      username = '',
      roles = '',
      profile,
    } = checked.person ?? {};
    const identity = { federation, jurisdiction: home, username };
    return {
      ...identity,
      ...profile,
      identity: formatIdentity(identity),
      roles: splitRoles(roles),
    };
  };
}
