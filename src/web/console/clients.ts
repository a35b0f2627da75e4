// The applications that sign in through the OpenID provider. No secret reaches the template.
import { describePlace } from '../../config/problems.js';
import type { GrantType } from '../../provider/client-directives.js';
import { clientClausesOf, clientsOf, issuerOf } from '../../provider/clients.js';
import { maskUrls, maskValue } from '../../text/masking.js';
import { consolePage } from './page.js';

const FLOWS: Readonly<Record<GrantType, string>> = {
  authorization_code: 'Browser sign-in',
  refresh_token: 'Refresh',
  device_code: 'Device flow',
  client_credentials: 'Client credentials',
};

export const clientsPage = consolePage('/admin/clients', 'clients', async ({ jurisdiction }) => {
  const all = await clientsOf(jurisdiction);
  const clients = clientClausesOf(jurisdiction).flatMap((clause) => {
    const client = all.get(clause.id);
    if (!client) return [];
    const allow = clause.lines('ALLOW')[0]?.text(jurisdiction.variables.scope());
    return {
      id: client.id,
      label: client.label,
      place: describePlace(clause.block),
      isPublic: client.secret === undefined,
      flows: client.grantTypes.map((type) => FLOWS[type]),
      scopes: client.scopes.join(' '),
      redirectUris: client.redirectUris.map(maskUrls),
      postLogoutUris: client.postLogoutRedirectUris.map(maskUrls),
      backchannel: client.backchannelLogoutUri && maskUrls(client.backchannelLogoutUri),
      hasUsers: client.grantTypes.some((type) => type !== 'client_credentials'),
      allow: allow && maskValue('ALLOW', allow, true),
      secondFactor: client.secondFactor,
      consent: client.consent,
    };
  });
  const issuer = await issuerOf(jurisdiction).catch(() => undefined);
  return { template: 'admin-clients', title: 'Clients', issuer, clients };
});
