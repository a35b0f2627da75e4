import { setImmediate as breathe } from 'node:timers/promises';
import { KeyValueStore } from './key-value-store.js';
import type { Store } from './store.js';

/** Access checks wait while a part is dealt with, so that should take only a few milliseconds. */
const BATCH_SIZE = 125;

/** A long list in parts, between which other work goes on. */
export async function* inBatches<T>(items: readonly T[], size = BATCH_SIZE): AsyncGenerator<T[]> {
  for (let at = 0; at < items.length; at += size) {
    if (at > 0) await breathe();
    yield items.slice(at, at + size);
  }
}

/** The keys for each update() of a large change. A file is written whole, so once is enough. */
export function writeBatches(store: Store, keys: readonly string[]): AsyncGenerator<string[]> {
  return inBatches(keys, store instanceof KeyValueStore ? Infinity : BATCH_SIZE);
}
