import type { KoaContextWithOIDC, RefreshToken } from 'oidc-provider';
import { OFFLINE_ACCESS } from '../../provider/engine/claims.js';
import { exchangeOf } from './exchange.js';
import type { Feature } from './feature.js';

const HOUR = 60 * 60;
const MAX_REFRESH_SECS = 30 * 24 * HOUR;

/** One that ends with its session need not be kept for longer. */
function refreshSeconds(ctx: KoaContextWithOIDC, { scopes }: RefreshToken): number {
  const expires = ctx.oidc.account?.sessionExpires;
  if (scopes.has(OFFLINE_ACCESS) || typeof expires !== 'number') return MAX_REFRESH_SECS;
  const left = Math.ceil((expires - exchangeOf(ctx).visit.jurisdiction.now()) / 1000);
  return Math.min(Math.max(left, 1), MAX_REFRESH_SECS);
}

/** The token endpoint: which tokens it gives, and for how many seconds. */
export const tokens: Feature = {
  configure: () => ({
    ttl: {
      AuthorizationCode: 60,
      AccessToken: HOUR,
      IdToken: HOUR,
      RefreshToken: refreshSeconds,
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
