/** Well inside the second within which a change must reach every process. */
export const RECENT_MS = 400;

export interface RecentReader<K, T> {
  (key: K): Promise<T>;
  /** The same without waiting, if it has been read. */
  peek(key: K): T | undefined;
}

/** Makes a reader that gives the same result, or failure, for a moment, and then reads again. */
export function recently<K extends object, T>(read: (key: K) => Promise<T>): RecentReader<K, T> {
  const last = new WeakMap<K, { at: number; result: Promise<T>; value: T | undefined }>();
  const fresh = (key: K): ReturnType<typeof last.get> => {
    const known = last.get(key);
    return known && performance.now() - known.at < RECENT_MS ? known : undefined;
  };
  const begin = (key: K): Promise<T> => {
    const reading = { at: performance.now(), result: read(key), value: undefined as T | undefined };
    reading.result.then(
      (value) => (reading.value = value),
      () => undefined,
    );
    last.set(key, reading);
    return reading.result;
  };
  return Object.assign((key: K) => fresh(key)?.result ?? begin(key), {
    peek: (key: K) => fresh(key)?.value,
  });
}
