import { openLog } from '../config/logging.js';
import { flushHistory } from '../credentials/history.js';
import { sweepExpired } from '../store/records.js';
import { messageOf } from '../text/messages.js';
import type { Site } from './visit.js';

const INTERVAL_MS = 10 * 60_000;

export async function sweep({ configuration, logging }: Site): Promise<void> {
  const owners = new Map(
    configuration.jurisdictions.flatMap((each) =>
      ['state', 'user_info'].map((itemType) => [each.store(itemType), each] as const),
    ),
  );
  for (const [store, jurisdiction] of owners) {
    await sweepExpired(store, jurisdiction.now()).catch((error: unknown) => {
      openLog(jurisdiction, logging).write(
        'error',
        `expired records are not removed: ${messageOf(error)}`,
      );
    });
  }
}

/** Removes expired records from time to time. Returns how to stop, which also closes the stores. */
export function keepHouse(site: () => Site): () => Promise<void> {
  const timer = setInterval(() => void sweep(site()), INTERVAL_MS).unref();
  return async () => {
    clearInterval(timer);
    await flushHistory();
    await site().configuration.stores.close();
  };
}
