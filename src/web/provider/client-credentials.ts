import { errors, type KoaContextWithOIDC } from 'oidc-provider';
import { sessionOf } from '../request/visit.js';
import { clientOf, currentContext, exchangeOf } from './exchange.js';
import type { Feature } from './feature.js';

const GRANT_TYPE = 'client_credentials';

/** In place of the library's, which gives any scope that it has not heard of. */
async function grant(ctx: KoaContextWithOIDC): Promise<void> {
  const { id, scopes } = clientOf(ctx);
  const { provider, client, requestParamScopes } = ctx.oidc;
  // standingOfLogin() asks the list about a user's tokens, and these have no user.
  if ((await sessionOf(exchangeOf(ctx).visit)).fault === 'denied')
    throw new errors.UnauthorizedClient('access has been revoked');
  const asked = [...requestParamScopes];
  const unlisted = asked.find((each) => !scopes.includes(each));
  if (unlisted !== undefined)
    throw new errors.InvalidScope("the scope is not among the client's SCOPES", unlisted);
  if (!client) throw new Error('the request has no client');
  const scope = (asked.length > 0 ? asked : scopes).join(' ') || undefined;
  const token = new provider.ClientCredentials({ client, scope });
  const value = await token.save();
  ctx.body = { access_token: value, token_type: 'Bearer', expires_in: token.expiration, scope };
  exchangeOf(ctx).visit.log.audit('authorization', 'a client got a token of its own', {
    client: id,
    scope,
  });
}

/** Only its client can find a token, and only until its secret is replaced. */
function bound(value: string): string {
  const { id, secret } = clientOf(currentContext());
  return JSON.stringify([id, secret, value]);
}

/** Tokens for a client that acts for itself. They name no user, so userinfo knows none of them. */
export const clientCredentials: Feature = {
  describeClient: ({ grantTypes }) => ({
    grant_types: grantTypes.filter((type) => type === GRANT_TYPE),
  }),
  configure: () => ({
    features: { clientCredentials: { enabled: true } },
    ttl: { ClientCredentials: 60 * 60 },
  }),
  adapters: {
    ClientCredentials: (usual) => ({
      upsert: (value, payload, seconds) => usual.upsert(bound(value), payload, seconds),
      destroy: (value) => usual.destroy(bound(value)),
      async find(value) {
        const { grantTypes, scopes } = clientOf(currentContext());
        const found = grantTypes.includes(GRANT_TYPE) && (await usual.find(bound(value)));
        if (!found || found.scope?.split(' ').some((each) => !scopes.includes(each)))
          return undefined;
        return { ...found, jti: value };
      },
    }),
  },
  extend(provider) {
    provider.registerGrantType(GRANT_TYPE, grant, ['scope']);
  },
};
