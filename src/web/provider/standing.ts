import { errors } from 'oidc-provider';
import { endLogin, standingOfLogin } from '../../provider/grants.js';
import { isFinal } from '../../provider/standing.js';
import { exchangeOf, type Exchange, type Standing } from './exchange.js';

async function judge({ visit, isOffline }: Exchange, key: string): Promise<Standing | undefined> {
  const standing = await standingOfLogin(visit, key, { offline: isOffline === true });
  if (typeof standing !== 'string') return standing;
  // After an invalid_grant, a client would throw away a token that is still good.
  if (!isFinal(standing)) {
    const outage = new errors.TemporarilyUnavailable('the user cannot be looked up now', standing);
    throw Object.assign(outage, { status: 503, statusCode: 503 });
  }
  visit.log.write('info', `a token no longer counts: ${standing}`);
  return undefined;
}

/** The login that a code or token names, if it still counts. A request asks only once. */
export function standingOfGrant(key: string): Promise<Standing | undefined> {
  const exchange = exchangeOf();
  if (exchange.standing?.key !== key) exchange.standing = { key, found: judge(exchange, key) };
  return exchange.standing.found;
}

/** Ends a login, and so all its codes and tokens. */
export function revokeLogin(key: string): Promise<void> {
  return endLogin(exchangeOf().visit.jurisdiction, key);
}
