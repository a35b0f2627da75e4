import type { Asker } from '../credentials/readings.js';
import type { Log } from '../log/log.js';
import type { Changes } from './changes.js';
import { isCurrent, type Standing } from './standing.js';
import { idleLimitMs, lastUseOf, noteUse, type Use } from './use.js';

/** Just enough of a good session to tell later that it is still as it was. */
export interface Receipt extends Pick<Standing, 'checksums' | 'edition'> {
  count: number;
  readonly expires: number;
  /** Undefined if the session has no record. */
  readonly use: Use | undefined;
}

export function receiptOf(asker: Asker, standing: Standing): Receipt {
  const { checksums, edition, count, credentials, stored } = standing;
  const use = stored && {
    store: stored.store,
    key: stored.key,
    limitMs: idleLimitMs(asker, stored.record),
    lastUse: lastUseOf(stored),
  };
  return { checksums, edition, count, expires: credentials.expires, use };
}

/** Counts a request as a use of the session, unless that must be read again: then it is false. */
export function renew(receipt: Receipt, changes: Changes, now: number, log: Log): boolean {
  const { expires, use } = receipt;
  const looksIdle = use !== undefined && now - use.lastUse > use.limitMs;
  if (expires <= now || looksIdle || !isCurrent(receipt, changes, now)) return false;
  receipt.count = changes.count;
  if (use) noteUse(use, now, log);
  return true;
}
