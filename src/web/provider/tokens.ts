import { exchangeOf } from './exchange.js';
import type { Feature } from './feature.js';

const HOUR = 60 * 60;

/** The token endpoint: which tokens it gives, and for how many seconds. */
export const tokens: Feature = {
  configure: () => ({
    ttl: {
      AuthorizationCode: 60,
      AccessToken: HOUR,
      IdToken: HOUR,
      RefreshToken: 30 * 24 * HOUR,
    },
    // standingOfLogin() judges that, with no session of the library's.
    expiresWithSession: () => false,
    issueRefreshToken: (_ctx, client) => client.grantTypeAllowed('refresh_token'),
    rotateRefreshToken: true,
  }),
  extend(provider, { artifacts }) {
    provider.use(async (ctx, next) => {
      await next();
      const { unsaved } = exchangeOf(ctx);
      if (unsaved.size > 0 && ctx.status === 200) await artifacts.save(unsaved);
    });
  },
};
