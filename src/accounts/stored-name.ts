import { isUsername, type Naming } from '../names/identity.js';
import { chooseSpelling, typedName } from '../names/spelling.js';
import { spellingsOf } from '../store/spellings.js';
import type { Store } from '../store/store.js';

/** A typed name as these stores spell it. One that they lack stays as it was typed. */
export async function storedName(
  stores: readonly Store[],
  typed: string,
  naming: Naming | undefined,
): Promise<string> {
  const name = typedName(typed);
  if (!naming?.ignoreCase || !isUsername(name)) return name;
  for (const store of stores) if ((await store.get(name)) !== undefined) return name;
  const found = await Promise.all(stores.map((store) => spellingsOf(store, name)));
  return chooseSpelling(name, [...new Set(found.flat())].filter(isUsername));
}
