import { AUTH_MODULES, ROLES_MODULES } from '../../modules/registry.js';
import type { Service } from '../service.js';
import { admin } from './admin.js';
import { authenticate } from './authenticate.js';
import { currentCredentials } from './current-credentials.js';
import { assets, dtds } from './files.js';
import { listJurisdictions } from './list-jurisdictions.js';
import { authEndpoint, rolesEndpoint } from './module-endpoint.js';
import { account, HANDLER_PAGES, home, login } from './pages.js';
import { passwd } from './passwd.js';
import { prenv } from './prenv.js';
import { selectCredentials } from './select-credentials.js';
import { signout } from './signout.js';
import { version } from './version.js';

/** By the path after the jurisdiction's own. A name that ends in a slash takes all below it. A function loads its service on first use. */
const SERVICES = new Map<string, Service | (() => Promise<Service>)>([
  ['dacs_admin', admin],
  ['dacs_authenticate', authenticate],
  ['dacs_current_credentials', currentCredentials],
  ['dacs_list_jurisdictions', listJurisdictions],
  ['dacs_passkey', async () => (await import('./passkey.js')).passkey],
  ['dacs_passwd', passwd],
  ['dacs_prenv', prenv],
  ['dacs_select_credentials', selectCredentials],
  ['dacs_signout', signout],
  ['dacs_token', async () => (await import('./token.js')).token],
  ['dacs_tgma', async () => (await import('./tgma.js')).tgma],
  ['dacs_version', version],
  ['tokens', async () => (await import('./token.js')).tokenAdministration],
  ['pin', async () => (await import('./token.js')).pinForm],
  ['token_demo', async () => (await import('./token.js')).tokenDemo],
  ['openapi.json', async () => (await import('./openapi.js')).openApi],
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
