import { errors, type KoaContextWithOIDC } from 'oidc-provider';
import { countUnfinished, refuseTooManyUnfinished } from '../../accounts/throttle/unfinished.js';
import { DEVICE_CODE_SECS, DeviceRequests } from '../../provider/engine/device-requests.js';
import { clientOf, currentContext, exchangeOf, parameter } from './exchange.js';
import type { Feature } from './feature.js';
import { blockedAs, guess } from './guessing.js';
import { standingOfGrant } from './standing.js';

const GRANT_TYPE = 'urn:ietf:params:oauth:grant-type:device_code';
const POLL_SECS = 5;
/** The library's own pages, in every spelling that its router takes. Ours replace them. */
const LIBRARY_PAGES = /^\/device(\/|$)/i;

function scopeOf({ oidc }: KoaContextWithOIDC): string {
  if (oidc.requestParamOIDCScopes.size === 0)
    throw new errors.InvalidScope('the scope must include openid', 'openid');
  return [...oidc.requestParamOIDCScopes].join(' ');
}

/** The library turns max_age=0 into a prompt, which a device's request does not have. */
function maxAgeOf(ctx: KoaContextWithOIDC): number | undefined {
  const given = exchangeOf(ctx).visit.args.get('max_age');
  return given && /^\d+$/.test(given) ? Number(given) : undefined;
}

/** The device's side of RFC 8628: it asks for its codes, and polls the token endpoint. */
export const deviceAuthorization: Feature = {
  describeClient: ({ grantTypes }) => ({
    grant_types: grantTypes.includes('device_code') ? [GRANT_TYPE] : [],
  }),
  configure: () => ({
    features: { deviceFlow: { enabled: true, charset: 'base-20', mask: '****-****' } },
    routes: { device_authorization: '/device_authorization', code_verification: '/device' },
    ttl: { DeviceCode: DEVICE_CODE_SECS },
  }),
  adapters: {
    DeviceCode: (usual, setup) => ({
      async upsert(deviceCode, { kind, iat, userCode = '' }) {
        const ctx = currentContext();
        const { jurisdiction, address } = exchangeOf(ctx).visit;
        const clientId = clientOf(ctx).id;
        const request = { userCode, clientId, scope: scopeOf(ctx), maxAge: maxAgeOf(ctx) };
        const payload = { kind, iat, clientId, nonce: parameter(ctx, 'nonce') };
        await blockedAs('slow_down', () => {
          // A public client has proved nothing, and could fill the store.
          if (clientOf(ctx).secret === undefined) {
            refuseTooManyUnfinished(jurisdiction, address);
            countUnfinished(jurisdiction, address);
          }
          return new DeviceRequests(setup).open(deviceCode, request, payload);
        });
      },
      async find(deviceCode) {
        const ctx = currentContext();
        const found = await blockedAs('slow_down', () =>
          guess(exchangeOf(ctx).visit, 'device', clientOf(ctx).id, () => usual.find(deviceCode)),
        );
        // Before the code is consumed, or a simultaneous second use could leave neither with tokens.
        if (found?.grantId !== undefined) await standingOfGrant(found.grantId);
        // The jurisdiction's clock decides, as for every other code.
        const isLate = found && (found.exp ?? 0) * 1000 <= setup.jurisdiction.now();
        return isLate ? { ...found, exp: 1 } : found;
      },
    }),
  },
  extend(provider) {
    provider.use(async (ctx, next) => {
      if (!LIBRARY_PAGES.test(ctx.path)) await next();
    });
    provider.on('device_authorization.success', (_ctx, body) => {
      body.interval = POLL_SECS;
    });
  },
};
