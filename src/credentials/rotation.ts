import type { Store } from '../store/store.js';
import { newStoredKey, parseKeys, sealingKey, type StoredKey } from './keys.js';

function changeKeys(
  store: Store,
  itemType: string,
  change: (keys: StoredKey[], sealing: StoredKey) => StoredKey[],
): Promise<void> {
  return store.update(itemType, (text) => {
    const { id } = sealingKey(parseKeys(text, store.location));
    const file = JSON.parse(text ?? '') as { keys: [StoredKey, ...StoredKey[]] };
    const keys = change(file.keys, file.keys.find((key) => key.id === id) ?? file.keys[0]);
    return `${JSON.stringify({ ...file, keys }, undefined, 2)}\n`;
  });
}

/**
 * Adds a key. It opens at once, but seals only from `from` on, by when every server must have it.
 */
export function rotateKeys(store: Store, itemType: string, from: number): Promise<void> {
  return changeKeys(store, itemType, (keys) => [{ ...newStoredKey(), from }, ...keys]);
}

export interface Retirement {
  readonly retired: number;
  /** When the other old keys can go, if any is left. */
  readonly restAt?: number;
}

/** Of keys with the newest first, keeps those that were in use within that time before now. */
export function withoutUnused<K extends { readonly from?: number }>(
  keys: readonly K[],
  current: K | undefined,
  unusedMs: number,
  now: number,
): Retirement & { readonly kept: readonly K[] } {
  const first = keys.findIndex((key) => key === current);
  const settled = keys.findIndex(({ from = 0 }, index) => index >= first && from + unusedMs <= now);
  const kept = settled < 0 ? keys : keys.slice(0, settled + 1);
  const restAt = kept.length > 1 ? (keys[0]?.from ?? 0) + unusedMs : undefined;
  return { kept, retired: keys.length - kept.length, restAt };
}

/** Drops each key that has sealed nothing for that long. */
export async function retireKeys(
  store: Store,
  itemType: string,
  unusedMs: number,
): Promise<Retirement> {
  let result: Retirement = { retired: 0 };
  await changeKeys(store, itemType, (keys, sealing) => {
    const { kept, ...rest } = withoutUnused(keys, sealing, unusedMs, Date.now());
    result = rest;
    return [...kept];
  });
  return result;
}
