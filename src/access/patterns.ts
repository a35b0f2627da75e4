import { comparable, loosely } from './paths.js';

class Table<T> {
  private readonly exact = new Map<string, T[]>();
  private readonly below = new Map<string, T[]>();

  add(path: string, isFolder: boolean, value: T): T[] {
    const entries = isFolder ? this.below : this.exact;
    const earlier = entries.get(path) ?? [];
    entries.set(path, [...earlier, value]);
    return earlier;
  }

  /** The values of the most specific pattern. The cost does not grow with their number. */
  find(path: string): readonly T[] | undefined {
    let found = this.exact.get(path) ?? this.below.get(path);
    for (let end = path.length; !found && end > 0;) {
      end = path.lastIndexOf('/', end - 1);
      found = this.below.get(path.slice(0, Math.max(end, 0)));
    }
    return found;
  }
}

/**
 * Finds values by URL pattern: an exact path, or one that ends in `/*` for a folder and all in it.
 */
export class Patterns<T> {
  private readonly strict = new Table<T>();
  private readonly loose = new Table<T>();

  /** Returns the value that has this pattern already, and keeps it. */
  add(pattern: string, value: T): T | undefined {
    const isFolder = pattern.endsWith('/*');
    const written = comparable(Buffer.from(pattern).toString('latin1'));
    const path = isFolder ? written.slice(0, -2) : written;
    const [earlier] = this.strict.add(path, isFolder, value);
    if (earlier === undefined) this.loose.add(loosely(path), isFolder, value);
    return earlier;
  }

  /** The best match, then any others that a less exact server would choose. Empty if there is none. */
  match(path: string): readonly T[] {
    const best = this.strict.find(path)?.[0];
    if (best === undefined) return [];
    const others = this.matchLoosely(path);
    return others.includes(best) ? [best] : [best, ...others];
  }

  /** What a server would choose that ignores letter case and a final slash. */
  matchLoosely(path: string): readonly T[] {
    return this.loose.find(loosely(path)) ?? [];
  }
}
