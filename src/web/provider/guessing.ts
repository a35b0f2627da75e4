// Limits on guessing a client's secret, a device code or a user code. Each count is of one address,
// so nobody can lock a client out from elsewhere.
import Provider, { errors } from 'oidc-provider';
import { Account } from '../../accounts/account.js';
import type { ProviderKind } from '../../accounts/throttle/counts.js';
import { plainName, throttled, ThrottledError } from '../../accounts/throttle/throttle.js';
import { siteOf } from '../../names/address.js';
import type { Visit } from '../request/visit.js';
import { exchangeOf } from './exchange.js';
import type { Feature } from './feature.js';

/** Runs a try, which is wrong if it finds nothing. It rejects with a ThrottledError if blocked. */
export function guess<T>(
  { jurisdiction, address }: Visit,
  kind: ProviderKind,
  clientId: string | undefined,
  find: () => Promise<T>,
): Promise<T> {
  // No username has a colon, so no account is shown with a client's block.
  const username = clientId === undefined ? '' : plainName(`client:${clientId}`);
  const account = Account.byName(jurisdiction);
  const subject = { kind, address: siteOf(address), username, account };
  // A right try clears nothing: anyone can get a code of their own to send between guesses.
  return throttled(jurisdiction, [subject], find, (found) => (found ? 'neither' : 'wrong'));
}

/** Within oidc-provider, makes a block the OAuth error `code` with the status 429. */
export async function blockedAs<T>(code: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof ThrottledError)) throw error;
    Provider.ctx?.set('retry-after', String(error.seconds));
    const refusal = new errors.CustomOIDCProviderError(code, error.message);
    throw Object.assign(refusal, { status: 429, statusCode: 429 });
  }
}

/** Every endpoint that takes a secret checks it with this one method. */
export const secretGuessing: Feature = {
  extend({ Client: { prototype } }) {
    const { compareClientSecret } = prototype as {
      compareClientSecret: (given: string) => boolean | Promise<boolean>;
    };
    Object.assign(prototype, {
      compareClientSecret(this: { clientId: string }, given: string) {
        const compare = async (): Promise<boolean> => compareClientSecret.call(this, given);
        return blockedAs('invalid_client', () =>
          guess(exchangeOf().visit, 'client', this.clientId, compare),
        );
      },
    });
  },
};
