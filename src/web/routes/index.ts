import { AUTH_MODULES, ROLES_MODULES } from '../../modules/registry.js';
import { passwd } from '../account/passwd.js';
import { admin } from '../admin/admin.js';
import { prenv } from '../admin/prenv.js';
import { listJurisdictions } from '../federation/list-jurisdictions.js';
import { authEndpoint, rolesEndpoint } from '../federation/module-endpoints.js';
import { version } from '../federation/version.js';
import { assets, dtds } from '../files/index.js';
import type { Service } from '../service.js';
import { authenticate } from '../sign-in/authenticate.js';
import { currentCredentials } from '../sign-in/current-credentials.js';
import { account, HANDLER_PAGES, home, login } from '../sign-in/pages.js';
import { selectCredentials } from '../sign-in/select-credentials.js';
import { signout } from '../sign-in/signout.js';

/** By the path after the jurisdiction's own. A name that ends in a slash takes all below it. A function loads its service on first use. */
const SERVICES = new Map<string, Service | (() => Promise<Service>)>([
  ['dacs_admin', admin],
  ['dacs_authenticate', authenticate],
  ['dacs_current_credentials', currentCredentials],
  ['dacs_list_jurisdictions', listJurisdictions],
  ['dacs_passkey', async () => (await import('../account/passkey.js')).passkey],
  ['dacs_passwd', passwd],
  ['dacs_prenv', prenv],
  ['dacs_select_credentials', selectCredentials],
  ['dacs_signout', signout],
  ['dacs_token', async () => (await import('../tokens/service.js')).token],
  ['dacs_tgma', async () => (await import('../sign-in/tgma.js')).tgma],
  ['dacs_version', version],
  ['tokens', async () => (await import('../tokens/service.js')).tokenAdministration],
  ['pin', async () => (await import('../tokens/service.js')).pinForm],
  ['token_demo', async () => (await import('../tokens/service.js')).tokenDemo],
  ['openapi.json', async () => (await import('../openapi/index.js')).openApi],
  ['', home],
  ['login', login],
  ['account', account],
  ['assets/', assets],
  ['dtd-xsd/', dtds],
  ...Object.entries(HANDLER_PAGES).map(([file, page]) => [`handlers/${file}`, page] as const),
]);

/** Looked up afresh, since a program may register modules of its own. */
function endpointNamed(name: string): Service | undefined {
  const auth = AUTH_MODULES.find((module) => module.name === name);
  const roles = ROLES_MODULES.find((module) => module.name === name);
  return auth ? authEndpoint(auth) : roles && rolesEndpoint(roles);
}

export function serviceNamed(name: string): Service | (() => Promise<Service>) | undefined {
  return (
    SERVICES.get(name) ??
    (name.includes('/') ? SERVICES.get(name.slice(0, name.indexOf('/') + 1)) : endpointNamed(name))
  );
}
