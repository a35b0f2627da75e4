import type { KoaContextWithOIDC } from 'oidc-provider';
import type { Feature } from './feature.js';

const NEEDS_SECRET = {
  error: 'invalid_client',
  error_description: 'only a client with a secret may introspect a token',
};

/** RFC 7662. The library asks for the grant of a user's token, so standingOfLogin() judges it. */
export const introspection: Feature = {
  configure: () => ({
    routes: { introspection: '/introspect' },
    features: {
      introspection: {
        enabled: true,
        allowedPolicy: (_ctx, client, token) => token.clientId === client.clientId,
      },
    },
  }),
  extend(provider) {
    // The policy is asked only about a token that exists, so a refusal there would give that away.
    provider.use(async (ctx, next) => {
      await next();
      const { oidc } = ctx as Partial<KoaContextWithOIDC>;
      if (oidc?.route !== 'introspection' || oidc.client?.clientAuthMethod !== 'none') return;
      ctx.status = 401;
      ctx.body = NEEDS_SECRET;
    });
  },
};
