import { setImmediate as breathe } from 'node:timers/promises';
import { KeyValueStore } from './key-value-store.js';
import { PAGE_SIZE, type Store } from './store.js';

/** A long list in parts, between which other work goes on. */
export async function* inBatches<T>(items: readonly T[], size = PAGE_SIZE): AsyncGenerator<T[]> {
  for (let at = 0; at < items.length; at += size) {
    if (at > 0) await breathe();
    yield items.slice(at, at + size);
  }
}

/** The keys for each update() of a large change. A file is written whole, so once is enough. */
export function writeBatches(store: Store, keys: readonly string[]): AsyncGenerator<string[]> {
  return inBatches(keys, store instanceof KeyValueStore ? Infinity : PAGE_SIZE);
}
