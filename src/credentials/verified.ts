import type { Jurisdiction } from '../config/jurisdiction.js';
import { BoundedMap } from '../store/bounded-map.js';
import { cookieName, type Cookie } from './cookies.js';
import { openCredentials, type Credentials } from './credentials.js';
import type { KeyRing } from './keys.js';
import { signOutsSoFar, hasEnded } from './sign-outs.js';

const CACHE_SIZE = 5000;

/** A cookie that the federation has sealed. */
export interface Verified {
  readonly name: string;
  readonly value: string;
  readonly credentials: Credentials;
  /** endingsStamp() and endingsSoFar() before the store last said that they have not ended. */
  stamp: string | undefined;
  signOuts: number;
}

/** Null for a cookie that has come once. Keeping every such would cost more than opening it again. */
const caches = new WeakMap<
  Jurisdiction,
  { keys: KeyRing; cookies: BoundedMap<number, Verified | null> }
>();

/** A small integer from the end of the MAC, which is quicker to look up than the whole value. */
function markOf(value: string): number {
  let mark = 0;
  for (let at = Math.max(0, value.length - 8); at < value.length; at++)
    mark = (mark * 67 + value.charCodeAt(at)) & 0x3fffffff;
  return mark;
}

/** Undefined unless these keys sealed the cookie, for this federation and under this very name. */
export function verify(
  jurisdiction: Jurisdiction,
  keys: KeyRing,
  { name, value }: Cookie,
): Verified | undefined {
  let cache = caches.get(jurisdiction);
  if (cache?.keys !== keys)
    caches.set(jurisdiction, (cache = { keys, cookies: new BoundedMap(CACHE_SIZE) }));
  const mark = markOf(value);
  const known = cache.cookies.get(mark);
  if (known?.value === value) return known.name === name ? known : undefined;
  const credentials = openCredentials(keys, value);
  if (credentials?.federation !== jurisdiction.naming.federation) return undefined;
  const isFirst = known === undefined;
  const verified = {
    name: cookieName(jurisdiction, credentials),
    // A copy, since a part of a string keeps the whole header in memory.
    value: isFirst ? value : Buffer.from(value, 'latin1').toString('latin1'),
    credentials,
    stamp: undefined,
    signOuts: 0,
  };
  cache.cookies.set(mark, isFirst ? null : verified);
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
