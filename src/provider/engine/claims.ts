// What applications are told about a user.
import type { Credentials } from '../../credentials/credentials.js';
import { foreignPrefix } from '../../credentials/identity-variables.js';
import type { Naming } from '../../names/identity.js';
import { splitRoles } from '../../names/roles.js';

/** The claims that each scope opens. We hold no address or phone number, but clients ask for them. */
export const CLAIMS_BY_SCOPE = {
  openid: ['sub', 'amr', 'auth_time', 'sid'],
  profile: ['name', 'preferred_username'],
  email: ['email', 'email_verified'],
  groups: ['groups'],
  address: ['address'],
  phone: ['phone_number', 'phone_number_verified'],
};

export const OFFLINE_ACCESS = 'offline_access';
export const USER_SCOPES = [...Object.keys(CLAIMS_BY_SCOPE), OFFLINE_ACCESS];

/** The scopes that open these claims. */
export function scopesOfClaims(claims: ReadonlySet<string>): string[] {
  return Object.entries(CLAIMS_BY_SCOPE)
    .filter(([, opened]) => opened.some((claim) => claims.has(claim)))
    .map(([scope]) => scope);
}

export function claimsOf(
  naming: Naming,
  person: Credentials,
  emailVerified: boolean,
): Record<string, unknown> {
  const { username, roles, profile } = person;
  const prefix = foreignPrefix(person, naming);
  return {
    preferred_username: prefix + username,
    name: profile?.name,
    email: profile?.email,
    email_verified: profile?.email === undefined ? undefined : emailVerified,
    groups: splitRoles(roles).map((role) => prefix + role),
  };
}
