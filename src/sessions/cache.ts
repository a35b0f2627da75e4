import type { Jurisdiction } from '../config/jurisdiction.js';
import { cookieNames, type Cookie } from '../credentials/cookies.js';
import { openCredentials, type Credentials } from '../credentials/credentials.js';
import type { KeyRing } from '../credentials/keys.js';
import { BoundedMap } from '../store/bounded-map.js';
import type { Standing } from './standing.js';

// The one cache of sessions. What the stores have said of a session is kept until one of the keys
// that it was read from changes, or its roles and profile go unconfirmed for a second and a half.

const CACHE_SIZE = 5000;

/** A cookie that the federation has sealed. */
export interface Verified {
  readonly names: readonly string[];
  readonly credentials: Credentials;
  /** What the stores last said of it, if that was good. */
  standing?: Standing;
}

const caches = new WeakMap<
  Jurisdiction,
  { keys: KeyRing; cookies: BoundedMap<string, Verified> }
>();

/** Undefined unless these keys sealed the cookie, for this federation and under one of its own names. */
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
    verified = { names: cookieNames(jurisdiction, credentials), credentials };
    cache.cookies.set(value, verified);
  }
  return verified.names.includes(name) ? verified : undefined;
}
