import { errors, type Adapter, type AdapterPayload } from 'oidc-provider';
import { OFFLINE_ACCESS } from '../../provider/engine/claims.js';
import { exchangeOf, type Setup } from './exchange.js';
import { revokeLogin } from './standing.js';

/** What one reply of the token endpoint may hold. */
const TOKENS = ['AccessToken', 'RefreshToken'];

const nothing = (): Promise<undefined> => Promise.resolve(undefined);

/** A refresh may narrow the scope, and the access token is then no less offline for it. */
function isOffline({ scope }: AdapterPayload): boolean {
  return exchangeOf().isOffline === true || (scope ?? '').split(' ').includes(OFFLINE_ACCESS);
}

/** How oidc-provider keeps one of its models in our store. */
export function adapterFor(model: string, { jurisdiction, artifacts }: Setup): Adapter {
  const keyOf = (id: string): string => artifacts.keyOf(model, id);
  return {
    async upsert(id, given, seconds = 0) {
      const expires = jurisdiction.now() + seconds * 1000;
      const payload = { ...given, jti: undefined };
      if (TOKENS.includes(model))
        exchangeOf().unsaved.set(keyOf(id), {
          expires,
          payload: { ...payload, isOffline: isOffline(given) },
        });
      else await artifacts.save(new Map([[keyOf(id), { expires, payload }]]));
    },
    async find(id) {
      const found = await artifacts.find(keyOf(id));
      if (!found) return undefined;
      if (TOKENS.includes(model)) exchangeOf().isOffline = found.payload.isOffline === true;
      return { ...found.payload, jti: id, consumed: found.consumed };
    },
    async consume(id) {
      if (await artifacts.consume(keyOf(id))) return;
      const grantId = (await artifacts.find(keyOf(id)))?.payload.grantId;
      if (typeof grantId === 'string') await revokeLogin(grantId);
      throw new errors.InvalidGrant('it was used by another request at the same time');
    },
    destroy: (id) => artifacts.remove(keyOf(id)),
    // A token is judged by its login at each use, so none needs to be looked for.
    revokeByGrantId: nothing,
    findByUid: nothing,
    findByUserCode: nothing,
  };
}
