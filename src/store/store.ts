/** Gives a key's new value, or undefined to remove it. Throwing leaves the value as it was. */
export type Change = (current: string | undefined, key: string) => string | undefined;

/** The text values of one item type, by key. Every process sees a change at once. */
export interface Store {
  /** For messages. Two stores with one location hold the same items. */
  readonly location: string;
  /** For a store that reading would create: whether it is there yet. */
  exists?(): boolean;
  get(key: string): Promise<string | undefined>;
  /** For a store where each query is slow. Use getAll(). */
  getMany?(keys: readonly string[]): Promise<ReadonlyMap<string, string>>;
  /** Sorted. */
  keys(): Promise<string[]>;
  /** Up to `size` or PAGE_SIZE entries from that key on, in the store's own order. Use entriesOf(). */
  page?(from: string, inclusive: boolean, size?: number): Promise<Entry[]>;
  /** For a store that keeps its keys in memory: those with this foldCase(). Use spellingsOf(). */
  spellings?(folded: string): Promise<readonly string[]>;
  /**
   * Changes each key in one atomic step, against writers in any process,
   * and resolves once the change is on disk.
   */
  update(keys: string | readonly string[], change: Change): Promise<void>;
  /**
   * For a store that can tell cheaply: a text that differs from all earlier ones after any change.
   * Undefined if it cannot tell for this item type.
   */
  revision?(): Promise<string | undefined>;
  /** For a store on another server: rejects unless a change would be accepted now. */
  checkWritable?(): Promise<void>;
  close(): Promise<void>;
}

/** A store's server is down, silent or a standby, which may pass with no change on our side. */
export class OutageError extends Error {}

export type Warn = (message: string) => void;

/** Makes a synchronous step fail by rejecting, as the interface promises. */
export function promised<T>(step: () => T): Promise<T> {
  return new Promise((resolve) => {
    resolve(step());
  });
}

/**
 * A database keeps a revision for these item types, as the item of that name under REVISIONS. Roles
 * are not among them, since a site may write those with SQL of its own.
 */
export const REVISED_TYPES = new Set(['passwds', 'simple']);
export const REVISIONS = '.revisions';

export type Entry = readonly [key: string, value: string];
export const PAGE_SIZE = 500;
