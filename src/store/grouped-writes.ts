import { setImmediate as turn } from 'node:timers/promises';
import type { Store } from './store.js';

/**
 * Makes a writer whose values share one update, and so one wait for the disk, with all that come
 * in the same turn or during the write before. Each call resolves once its value is stored.
 */
export function groupedWrites(store: Store): (key: string, value: string) => Promise<void> {
  let last: Promise<unknown> = Promise.resolve();
  let open: { values: Map<string, string>; written: Promise<void> } | undefined;
  return (key, value) => {
    if (!open) {
      const values = new Map<string, string>();
      const written = Promise.all([last, turn()]).then(() => {
        open = undefined;
        return store.update([...values.keys()], (_, each) => values.get(each));
      });
      last = written.catch(() => undefined);
      open = { values, written };
    }
    open.values.set(key, value);
    return open.written;
  };
}
