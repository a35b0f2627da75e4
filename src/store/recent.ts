/** Well inside the second within which a change must reach every process. */
export const RECENT_MS = 400;

/** Makes a reader that gives the same result, or failure, for a moment, and then reads again. */
export function recently<K extends object, T>(
  read: (key: K) => Promise<T>,
): (key: K) => Promise<T> {
  const last = new WeakMap<K, { at: number; result: Promise<T> }>();
  return (key) => {
    const now = performance.now();
    const known = last.get(key);
    if (known && now - known.at < RECENT_MS) return known.result;
    const result = read(key);
    last.set(key, { at: now, result });
    return result;
  };
}
