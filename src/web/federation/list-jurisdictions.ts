import { stacksOf } from '../../auth/stacks.js';
import { inFederationDomain } from '../../config/checks.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { federationKeys } from '../../credentials/keys.js';
import { render } from '../reply/formats.js';
import { servicePath } from '../request/locate.js';
import { originOf, type View } from '../request/view.js';
import { READ_ONLY, type Service } from '../service.js';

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

export const listJurisdictions: Service = {
  root: 'dacs_list_jurisdictions',
  methods: READ_ONLY,
  async answer(visit) {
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
      page: () => ({
        template: 'table',
        title: `Jurisdictions of ${jurisdiction.naming.federation}`,
        columns: ['Name', 'Address', 'Signs users in'],
        rows: rows.map(({ jname, dacs_url, authenticates }) => ({
          cells: [jname, dacs_url, authenticates],
        })),
      }),
    });
  },
};
