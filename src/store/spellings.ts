import { bySpelling, casesOf, composed, foldCase } from '../names/spelling.js';
import { entriesOf } from './entries.js';
import { PAGE_SIZE, type Store } from './store.js';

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

/** spellingsOf() for `count` names. For many, one pass over the store costs less than a search for each. */
export async function spellingFinder(
  store: Store,
  count: number,
): Promise<(name: string) => Promise<readonly string[]>> {
  if (count < PAGE_SIZE) return (name) => spellingsOf(store, name);
  const index = new Map<string, string[]>();
  for await (const page of entriesOf(store)) {
    for (const [folded, keys] of bySpelling(page.map(([key]) => key)))
      index.set(folded, [...(index.get(folded) ?? []), ...keys]);
  }
  return (name) => Promise.resolve(index.get(foldCase(name)) ?? []);
}
