import { crc32 } from 'node:zlib';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { newUnique } from '../credentials/credentials.js';
import { parseFields } from '../store/records.js';
import type { Change, Store } from '../store/store.js';

// The first release watches this key for any change, so it must not be renamed.
const KEY = 'endings';
/** The steps in the record. */
const KEPT = 128;
/** The changed keys that a process remembers. */
const REMEMBERED = 20_000;

/** Stands for a key in little memory. If two keys share one, that only costs a read. */
export function checksumOf(key: string): number {
  return crc32(key) | 0;
}

/** The stamp that the record had before a change, and then the keys that were changed. */
type Step = readonly [before: string, ...keys: string[]];

function isStep(value: unknown): value is Step {
  return Array.isArray(value) && value.length > 0 && value.every((key) => typeof key === 'string');
}

/** A record that is damaged, or that the first release wrote, has no steps. */
function parse(text: string): { stamp: string; steps: Step[] } {
  const { stamp, steps } = parseFields(text) ?? {};
  return {
    stamp: typeof stamp === 'string' ? stamp : text,
    steps: Array.isArray(steps) && steps.every(isStep) ? steps : [],
  };
}

/** Tells a process which keys of a `state` store have been changed, by itself or by any other. */
export class Changes {
  private static readonly byStore = new WeakMap<Store, Changes>();
  /** How many changes this process has heard of. */
  count = 0;
  private text = '';
  private stamp = '';
  private steps: Step[] = [];
  /** The count at each key's last change, by checksum, oldest first. */
  private readonly changedAt = new Map<number, number>();
  /** What changed up to this count is no longer known. */
  private forgotten = 0;

  private constructor(private readonly store: Store) {}

  static of(store: Store): Changes {
    const changes = Changes.byStore.get(store) ?? new Changes(store);
    Changes.byStore.set(store, changes);
    return changes;
  }

  /** Whether none of the keys has changed since `count` had this value. False if that is unknown. */
  spares(checksums: readonly number[], count: number): boolean {
    if (count === this.count) return true;
    return (
      count >= this.forgotten && checksums.every((each) => (this.changedAt.get(each) ?? 0) <= count)
    );
  }

  /** Hears of other processes' changes. */
  async catchUp(): Promise<this> {
    this.hear((await this.store.get(KEY)) ?? '');
    return this;
  }

  /** Changes the keys and lists them, in one step. With no `change`, they are only listed. */
  async make(keys: readonly string[], change?: Change): Promise<void> {
    let written = '';
    await this.store.update([...(change ? keys : []), KEY], (text, key) => {
      if (key !== KEY) return change?.(text, key);
      const { stamp, steps } = parse(text ?? '');
      const latest = [...steps, [stamp, ...keys]].slice(-KEPT);
      return (written = JSON.stringify({ v: 1, stamp: newUnique(), steps: latest }));
    });
    this.hear(written);
  }

  private hear(text: string): void {
    if (text === this.text) return;
    const { stamp, steps } = parse(text);
    // A slow read may arrive after a later one.
    if (this.steps.some(([before]) => before === stamp)) return;
    const at = steps.findIndex(([before]) => before === this.stamp);
    // If some were missed, anything may have changed.
    if (at < 0) this.forgotten = ++this.count;
    else for (const [, ...keys] of steps.slice(at)) this.remember(keys);
    this.steps = at < 0 ? [] : [...this.steps, ...steps.slice(at)].slice(-KEPT);
    [this.text, this.stamp] = [text, stamp];
  }

  private remember(keys: readonly string[]): void {
    const { changedAt } = this;
    this.count++;
    for (const checksum of keys.map(checksumOf)) {
      changedAt.delete(checksum);
      changedAt.set(checksum, this.count);
    }
    for (const [oldest, count] of changedAt) {
      if (changedAt.size <= REMEMBERED) break;
      changedAt.delete(oldest);
      this.forgotten = Math.max(this.forgotten, count);
    }
  }
}

/** A cookie is valid at every jurisdiction of its federation, so each must hear of a change. */
export function changesAround(jurisdictions: readonly Jurisdiction[]): Map<Store, Changes> {
  const members = jurisdictions.flatMap(({ federation }) => federation);
  return new Map(
    members.map((member) => member.store('state')).map((store) => [store, Changes.of(store)]),
  );
}
