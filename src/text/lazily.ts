/** Loads on first use and keeps the result, since `import()` resolves its name anew on each call. */
export function lazily<T>(load: () => Promise<T>): () => Promise<T> {
  let loaded: Promise<T> | undefined;
  return () => (loaded ??= load());
}
