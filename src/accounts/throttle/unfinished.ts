import type { Jurisdiction } from '../../config/jurisdiction.js';
import { siteOf } from '../../names/address.js';
import { BoundedMap } from '../../store/bounded-map.js';
import { ThrottledError } from './throttle.js';

// A sign-in that waits for an answer takes room in the store, though it has proved nothing yet.
// These counts are each process's own: writing them would be the very cost that they limit.

const PER_FAILURE_ALLOWED = 10;

const tables = new WeakMap<Jurisdiction, BoundedMap<string, { count: number; until: number }>>();

export function countUnfinished(jurisdiction: Jurisdiction, address: string): void {
  if (!jurisdiction.setting('AUTH_THROTTLE')) return;
  const table = tables.get(jurisdiction) ?? new BoundedMap(5000);
  const [known, now] = [table.get(siteOf(address)), jurisdiction.now()];
  const entry =
    known && known.until > now
      ? known
      : { count: 0, until: now + jurisdiction.setting('AUTH_THROTTLE_WINDOW_SECS') * 1000 };
  entry.count++;
  table.set(siteOf(address), entry);
  tables.set(jurisdiction, table);
}

/** Throws if an address has started too many sign-ins without finishing them. */
export function refuseTooManyUnfinished(jurisdiction: Jurisdiction, address: string): void {
  const entry = tables.get(jurisdiction)?.get(siteOf(address));
  if (
    !entry ||
    entry.count < PER_FAILURE_ALLOWED * jurisdiction.setting('AUTH_THROTTLE_ADDRESS_FAILURES')
  )
    return;
  const left = entry.until - jurisdiction.now();
  if (left > 0) throw new ThrottledError(Math.ceil(left / 1000));
}
