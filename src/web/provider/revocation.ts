import { exchangeOf } from './exchange.js';
import type { Feature } from './feature.js';

/** RFC 7009. An access token goes alone, and a refresh token takes its whole login with it. */
export const revocation: Feature = {
  configure: () => ({
    routes: { revocation: '/revoke' },
    features: {
      revocation: {
        enabled: true,
        // Another client's token gets the answer of an unknown one, so that none can be tested here.
        allowedPolicy(ctx, { clientId: client }, { clientId, kind }) {
          const { log } = exchangeOf(ctx).visit;
          if (clientId === client) log.audit('authorization', `revoked its ${kind}`, { client });
          else log.audit('authorization-refused', "the token is another client's", { client });
          return clientId === client;
        },
      },
    },
  }),
};
