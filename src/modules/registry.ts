import { webUrl, type ValueType } from '../config/types.js';
import { didYouMean } from '../text/messages.js';
import { apache } from './apache.js';
import { cas } from './cas.js';
import { cert } from './cert.js';
import { grid } from './grid.js';
import { http } from './http.js';
import { infocard } from './infocard.js';
import { ldap, ldapRoles } from './ldap/index.js';
import { localRoles } from './local-roles.js';
import { native } from './native.js';
import { ntlm } from './ntlm.js';
import { oidc } from './oidc/index.js';
import { pam } from './pam/index.js';
import { passkey } from './passkey.js';
import { passwd } from './passwd.js';
import type { AuthModule, Description, RolesModule } from './plumbing/module.js';
import { radius } from './radius/index.js';
import { simple } from './simple.js';
import { tgma } from './tgma.js';
import { token } from './token.js';
import { unix, unixRoles } from './unix/index.js';

/** The authentication modules that a clause can name. */
export const AUTH_MODULES: AuthModule[] = [
  apache,
  cas,
  cert,
  grid,
  http,
  infocard,
  ldap,
  native,
  ntlm,
  oidc,
  pam,
  passkey,
  passwd,
  radius,
  simple,
  tgma,
  token,
  unix,
];
export const ROLES_MODULES: readonly RolesModule[] = [localRoles, ldapRoles, unixRoles];

/** What a URL directive names: a built-in module, or where an external one is. */
export function moduleUrl<M extends Description>(modules: readonly M[]): ValueType<M | URL> {
  return {
    label: 'module or URL',
    parse(text, reading) {
      const name = text.trim();
      const module = modules.find((each) => each.name === name || each.shortName === name);
      if (module) return module;
      // A relative URL would start from the Host header, which the caller chooses.
      if (/[/:]/.test(name)) return webUrl.parse(name, reading);
      const names = modules.flatMap((each) => [each.shortName, each.name]);
      const hint =
        didYouMean(name, names) ||
        `; there are ${modules.map((each) => each.shortName).join(', ')}`;
      throw new Error(`"${name}" is not a built-in module${hint}`);
    },
  };
}

/** The module itself or, for a URL that ends in a built-in module's name, that one. */
export function builtInLike<M extends Description>(
  target: M | URL | undefined,
  modules: readonly M[],
): M | undefined {
  return target instanceof URL
    ? modules.find(({ name }) => target.pathname.endsWith(`/${name}`))
    : target;
}
