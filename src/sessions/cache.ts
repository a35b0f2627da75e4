import type { Jurisdiction } from '../config/jurisdiction.js';
import { cookieName, type Cookie } from '../credentials/cookies.js';
import { openCredentials, type Credentials } from '../credentials/credentials.js';
import type { KeyRing } from '../credentials/keys.js';
import { BoundedMap } from '../store/bounded-map.js';
import { signOutsSoFar, hasEnded } from './sign-outs.js';

const CACHE_SIZE = 5000;

/** A cookie that the federation has sealed. */
export interface Verified {
  readonly name: string;
  readonly credentials: Credentials;
  /** signOutStamp() and signOutsSoFar() before the store last said that they have not ended. */
  stamp: string | undefined;
  signOuts: number;
}

const caches = new WeakMap<
  Jurisdiction,
  { keys: KeyRing; cookies: BoundedMap<string, Verified> }
>();

/** Undefined unless these keys sealed the cookie, for this federation and under this very name. */
export function verify(
  jurisdiction: Jurisdiction,
  keys: KeyRing,
  { name, value }: Cookie,
): Verified | undefined {
  let cache = caches.get(jurisdiction);
  if (cache?.keys !== keys)
    caches.set(jurisdiction, (cache = { keys, cookies: new BoundedMap(CACHE_SIZE) }));
  let verified = cache.cookies.get(value);
  if (!verified) {
    const credentials = openCredentials(keys, value);
    if (credentials?.federation !== jurisdiction.naming.federation) return undefined;
    verified = {
      name: cookieName(jurisdiction, credentials),
      credentials,
      stamp: undefined,
      signOuts: 0,
    };
    cache.cookies.set(value, verified);
  }
  return verified.name === name ? verified : undefined;
}

export function isKnownAlive(verified: Verified, stamp: string | undefined): boolean {
  return stamp !== undefined && verified.stamp === stamp && verified.signOuts === signOutsSoFar();
}

/** Asks the store. The stamp must have been read before. */
export async function isStillAlive(
  jurisdiction: Jurisdiction,
  verified: Verified,
  stamp: string | undefined,
): Promise<boolean> {
  const signOuts = signOutsSoFar();
  const isAlive = !(await hasEnded(jurisdiction, verified.credentials));
  verified.stamp = isAlive ? stamp : undefined;
  verified.signOuts = signOuts;
  return isAlive;
}
