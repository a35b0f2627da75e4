import { openLog } from '../config/logging.js';
import { sweepExpired } from '../store/records.js';
import { messageOf } from '../text/messages.js';
import type { Site } from './visit.js';

const INTERVAL_MS = 10 * 60_000;

export async function sweep({ configuration, logging }: Site): Promise<void> {
  const owners = new Map(configuration.jurisdictions.map((each) => [each.store('state'), each]));
  for (const [store, jurisdiction] of owners) {
    await sweepExpired(store, jurisdiction.now()).catch((error: unknown) => {
      openLog(jurisdiction, logging).write(
        'error',
        `expired records are not removed: ${messageOf(error)}`,
      );
    });
  }
}

/** Removes expired sign-outs and transactions from time to time. Returns how to stop. */
export function keepHouse(site: () => Site): () => void {
  const timer = setInterval(() => void sweep(site()), INTERVAL_MS).unref();
  return () => clearInterval(timer);
}
