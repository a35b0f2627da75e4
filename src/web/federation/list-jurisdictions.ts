import type { RouteOptions } from 'fastify';
import { stacksOf } from '../../auth/stacks.js';
import { inFederationDomain } from '../../config/checks.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { federationKeys } from '../../credentials/keys.js';
import { render } from '../reply/formats.js';
import { tablePage } from '../reply/pages.js';
import type { Reply } from '../reply/reply.js';
import { element, many } from '../reply/schema.js';
import { servicePath } from '../request/locate.js';
import { serviceSchema } from '../request/schema.js';
import { answering, READ_ONLY } from '../request/service.js';
import { originOf, type View } from '../request/view.js';
import type { Visit } from '../request/visit.js';

/** A host with a wildcard has no one name, so it gets the caller's if that fits. */
function urlOf(member: Jurisdiction, view: View): string {
  const { scheme = view.scheme, host: pattern, port } = member.uri;
  const fits = pattern.startsWith('*')
    ? view.host.endsWith(pattern.slice(1))
    : pattern === view.host;
  const host = fits ? view.host : pattern.replace('*', 'www');
  const sameServer = scheme === view.scheme && (fits || inFederationDomain(member, host));
  const target = { scheme: scheme === 'https' ? 'https' : 'http', host, path: '' } as const;
  return (
    originOf({
      ...target,
      port: port ?? (sameServer ? view.port : scheme === 'https' ? 443 : 80),
    }) + servicePath(member)
  );
}

function describe(member: Jurisdiction, view: View): Record<string, string> {
  const jname = member.naming.jurisdiction;
  const { auth } = stacksOf(member);
  const name = member.variable('site_name') ?? jname;
  return {
    jname,
    name,
    alt_name: name,
    dacs_url: urlOf(member, view),
    authenticates: auth.length > 0 ? 'yes' : 'no',
    prompts: auth.some((clause) => clause.constant('STYLE')?.style === 'prompted') ? 'yes' : 'no',
  };
}

async function answer(visit: Visit): Promise<Reply> {
  const { jurisdiction, view } = visit;
  // Of two sections with one name, the one that was asked speaks for both.
  const members = new Map(
    [...jurisdiction.federation.toReversed(), jurisdiction].map((each) => [
      each.naming.jurisdiction,
      each,
    ]),
  );
  const rows = [...members]
    .sort(([a], [b]) => a.localeCompare(b))
    .map(([, member]) => describe(member, view));
  return render(visit, {
    root: 'dacs_list_jurisdictions',
    content: {
      federation: jurisdiction.naming.federation,
      domain: jurisdiction.setting('FEDERATION_DOMAIN'),
      fed_id: (await federationKeys(jurisdiction)).id,
      fed_public_key: '',
      jurisdiction: rows,
    },
    text: rows.map(({ jname, dacs_url }) => `${jname} ${dacs_url}`).join('\n'),
    page: () =>
      tablePage(
        `Jurisdictions of ${jurisdiction.naming.federation}`,
        ['Name', 'Address', 'Signs users in'],
        rows.map(({ jname, dacs_url, authenticates }) => [jname, dacs_url, authenticates]),
      ),
  });
}

export const listJurisdictionsRoute: RouteOptions = {
  method: READ_ONLY,
  url: '/dacs_list_jurisdictions',
  schema: serviceSchema({
    summary: "List the federation's jurisdictions",
    root: 'dacs_list_jurisdictions',
    content: element('federation domain fed_id fed_public_key', {
      jurisdiction: many(element('jname name alt_name dacs_url authenticates prompts')),
    }),
  }),
  config: { dacs: { root: 'dacs_list_jurisdictions' } },
  handler: answering(answer),
};
