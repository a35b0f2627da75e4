import { flushHistory } from '../accounts/history.js';
import { openLog } from '../config/logging.js';
import { finishMail } from '../mail/outbox.js';
import { flushUses } from '../sessions/use.js';
import { flatFormat, Records, sweepExpired } from '../store/records.js';
import type { Store } from '../store/store.js';
import { flushTallies } from '../store/tally.js';
import { messageOf } from '../text/messages.js';
import type { Site } from './request/visit.js';

const INTERVAL_MS = 10 * 60_000;
/** A sweep reads every record, and the history is far the largest. `state` wins if they share a store. */
const SWEEPS = [
  ['user_info', 24 * 60 * 60_000],
  ['state', INTERVAL_MS],
] as const;
const MAIL_AT_EXIT_MS = 2000;
const CLAIM = flatFormat<{ expires: number }>(1, { expires: 'number' });

/** True for one of all the processes that ask within the period. */
async function claimSweep(store: Store, now: number, period: number): Promise<boolean> {
  let isMine = false;
  await new Records(store, CLAIM).update('swept', (last) => {
    // One from the far future means that a clock was wrong.
    isMine = !last || last.expires <= now || last.expires > now + 2 * period;
    // A little short, since timers are not exact.
    return isMine ? { expires: now + period - 10_000 } : last;
  });
  return isMine;
}

export async function sweep({ configuration, logging }: Site): Promise<void> {
  const owners = new Map(
    SWEEPS.flatMap(([itemType, period]) =>
      configuration.jurisdictions.map((each) => [each.store(itemType), [each, period]] as const),
    ),
  );
  for (const [store, [jurisdiction, period]] of owners) {
    const report = (effect: string, error: unknown): void =>
      openLog(jurisdiction, logging).write('error', `${effect}: ${messageOf(error)}`);
    const isMine = await claimSweep(store, jurisdiction.now(), period).catch((error: unknown) => {
      report('sweeps are not shared out', error);
      // A full disk refuses the turn, and that is when a sweep helps most.
      return true;
    });
    if (isMine)
      await sweepExpired(store, jurisdiction.now()).catch((error: unknown) =>
        report('expired records are not removed', error),
      );
  }
}

/** Removes expired records from time to time. Returns how to stop, which also closes the stores. */
export function keepHouse(site: () => Site): () => Promise<void> {
  const timer = setInterval(() => void sweep(site()), INTERVAL_MS).unref();
  return async () => {
    clearInterval(timer);
    const { stores } = site().configuration;
    await Promise.all([
      flushHistory(),
      flushUses(),
      flushTallies(),
      finishMail(stores, MAIL_AT_EXIT_MS),
    ]);
    await stores.close();
  };
}
