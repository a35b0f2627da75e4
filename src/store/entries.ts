import { setImmediate as breathe } from 'node:timers/promises';
import { PAGE_SIZE, type Entry, type Store } from './store.js';

/**
 * All keys that start with the prefix, with their values, a page at a time so that other work goes
 * on. With `after`, only those that follow that key.
 */
export async function* entriesOf(
  store: Store,
  prefix = '',
  after?: string,
): AsyncGenerator<Entry[]> {
  if (store.page) {
    for (
      let page = await store.page(after ?? prefix, after === undefined);
      page.length > 0;
      page = await store.page(page.at(-1)?.[0] ?? '', false)
    ) {
      const fitting = page.filter(([key]) => key.startsWith(prefix));
      yield fitting;
      if (fitting.length < PAGE_SIZE) return;
      await breathe();
    }
    return;
  }
  const keys = (await store.keys()).filter(
    (key) => key.startsWith(prefix) && (after === undefined || key > after),
  );
  for (let at = 0; at < keys.length; at += PAGE_SIZE) {
    const page = await Promise.all(
      keys.slice(at, at + PAGE_SIZE).map(async (key) => [key, await store.get(key)] as const),
    );
    yield page.filter((entry): entry is Entry => entry[1] !== undefined);
    await breathe();
  }
}

export async function getAll(
  store: Store,
  keys: readonly string[],
): Promise<(string | undefined)[]> {
  if (!store.getMany) return Promise.all(keys.map((key) => store.get(key)));
  const found = await store.getMany(keys);
  return keys.map((key) => found.get(key));
}

/** As entriesOf(), all at once, for a prefix that is asked about often and mostly has no keys. */
export async function rareEntries(store: Store, prefix: string): Promise<Entry[]> {
  const first = await store.page?.(prefix, true, 1);
  if (first && !first[0]?.[0].startsWith(prefix)) return [];
  const found: Entry[] = [];
  for await (const page of entriesOf(store, prefix)) found.push(...page);
  return found;
}
