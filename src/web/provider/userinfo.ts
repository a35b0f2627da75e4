import { CLAIMS_BY_SCOPE, claimsOf, USER_SCOPES } from '../../provider/engine/claims.js';
import { exchangeOf } from './exchange.js';
import type { Feature } from './feature.js';
import { revokeLogin, standingOfGrant } from './standing.js';

/** A grant opens everything, since each code and token lists what it was given for. */
const EVERYTHING = {
  scope: USER_SCOPES.join(' '),
  claims: Object.values(CLAIMS_BY_SCOPE).flat(),
};

/** Gives oidc-provider its grants and accounts, which are both views of a login. */
export const userinfo: Feature = {
  configure: ({ jurisdiction }) => ({
    scopes: USER_SCOPES,
    claims: CLAIMS_BY_SCOPE,
    // Grafana and Kubernetes read the ID token alone.
    conformIdTokenClaims: false,
    features: { claimsParameter: { enabled: true } },
    async findAccount(ctx, sub, token) {
      const key = token ? token.grantId : exchangeOf(ctx).standing?.key;
      const standing = key === undefined ? undefined : await standingOfGrant(key);
      if (standing?.login.sub !== sub) return undefined;
      const { person, emailVerified } = standing;
      const claims = { ...claimsOf(jurisdiction.naming, person, emailVerified), sub };
      return { accountId: sub, claims: () => claims };
    },
  }),
  adapters: {
    Grant: () => ({
      async find(key) {
        const login = (await standingOfGrant(key))?.login;
        return (
          login && { jti: key, accountId: login.sub, clientId: login.clientId, openid: EVERYTHING }
        );
      },
      destroy: revokeLogin,
    }),
  },
};
