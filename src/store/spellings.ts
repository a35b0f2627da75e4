import { casesOf, composed, foldCase } from '../names/spelling.js';
import type { Store } from './store.js';

const FEW = 16;

/**
 * Follows the store's own index through the cases of each letter, and leaves a branch as soon as
 * it has few keys. Unlike an index of folded names, this finds what any release has written.
 */
async function candidates(store: Store, prefix: string, rest: string[][]): Promise<string[]> {
  const page = (await store.page?.(prefix, true, FEW)) ?? [];
  const keys = page.map(([key]) => key).filter((key) => key.startsWith(prefix));
  if (keys.length < FEW || rest.length === 0) return keys;
  const cased = rest.findIndex((cases) => cases.length > 1);
  const at = cased < 0 ? rest.length - 1 : cased;
  const stem = prefix + rest.slice(0, at).flat().join('');
  const branches = (rest[at] ?? []).map((char) =>
    candidates(store, stem + char, rest.slice(at + 1)),
  );
  return (await Promise.all(branches)).flat();
}

/** The keys that differ from a name in case at most. Only a folder has to be read through. */
export async function spellingsOf(store: Store, name: string): Promise<readonly string[]> {
  const folded = foldCase(name);
  if (store.spellings) return store.spellings(folded);
  const keys = store.page
    ? await candidates(store, '', Array.from(folded, casesOf))
    : await store.keys();
  return keys.filter((key) => foldCase(composed(key)) === folded);
}
