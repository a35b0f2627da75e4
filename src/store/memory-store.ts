import { promised, type Change, type Store } from './store.js';

/** A store in memory, for a command that must leave no file behind. */
export class MemoryStore implements Store {
  private readonly items = new Map<string, string>();

  constructor(readonly location: string) {}

  get(key: string): Promise<string | undefined> {
    return Promise.resolve(this.items.get(key));
  }

  keys(): Promise<string[]> {
    return Promise.resolve([...this.items.keys()].sort());
  }

  update(keys: string | readonly string[], change: Change): Promise<void> {
    return promised(() => {
      const changed = [keys].flat().map((key) => [key, change(this.items.get(key), key)] as const);
      for (const [key, value] of changed) {
        if (value === undefined) this.items.delete(key);
        else this.items.set(key, value);
      }
    });
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}
