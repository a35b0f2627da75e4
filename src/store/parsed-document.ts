import type { Store } from './store.js';

/** Reads a one-document item afresh on every call, and parses it only when its text has changed. */
export function documentReader<T>(
  key: string,
  parse: (text: string | undefined, location: string) => T,
): (store: Store) => Promise<T> {
  const last = new WeakMap<Store, { text: string | undefined; value: T }>();
  return async (store) => {
    const text = await store.get(key);
    const known = last.get(store);
    if (known && known.text === text) return known.value;
    const value = parse(text, store.location);
    last.set(store, { text, value });
    return value;
  };
}
