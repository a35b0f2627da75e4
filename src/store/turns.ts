import { flatFormat, Records } from './records.js';
import type { Store } from './store.js';

const CLAIM = flatFormat<{ expires: number }>(1, { expires: 'number' });

/** True for one of all the processes that ask under this key within the period. */
export async function claimTurn(
  store: Store,
  key: string,
  now: number,
  period: number,
): Promise<boolean> {
  let isMine = false;
  await new Records(store, CLAIM).update(key, (last) => {
    // One from the far future means that a clock was wrong.
    isMine = !last || last.expires <= now || last.expires > now + 2 * period;
    // A little short, since timers are not exact.
    return isMine ? { expires: now + period - 10_000 } : last;
  });
  return isMine;
}
