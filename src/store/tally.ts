import type { Log } from '../log/log.js';
import { messageOf } from '../text/messages.js';
import { getAll } from './entries.js';
import { DamagedRecordError, Records, type RecordFormat } from './records.js';
import type { Store } from './store.js';

const BATCH_MS = 1000;

interface Batch<T> {
  readonly values: Map<string, T>;
  readonly log: Log;
  readonly timer: NodeJS.Timeout;
}

const tallies = new Set<{ flush(): Promise<void> }>();

/**
 * Records to which every process adds. Additions are merged in memory and written once a second,
 * so no request waits for them, and a crash loses that second's.
 */
export class Tally<T extends object> {
  private readonly batches = new Map<Store, Batch<T>>();
  private readonly writing = new Set<Promise<void>>();

  constructor(
    /** For the log, such as `sign-in counts`. */
    private readonly noun: string,
    private readonly format: RecordFormat<T>,
    /** Must give the same in any order, since processes write when they please. */
    private readonly merge: (one: T, other: T) => T,
  ) {
    tallies.add(this);
  }

  add(store: Store, key: string, value: T, log: Log): void {
    const batch = this.batches.get(store) ?? {
      values: new Map<string, T>(),
      log,
      timer: setTimeout(() => this.write(store), BATCH_MS).unref(),
    };
    const earlier = batch.values.get(key);
    batch.values.set(key, earlier ? this.merge(earlier, value) : value);
    this.batches.set(store, batch);
  }

  /** The keys' records, with this process's latest additions. A damaged one counts as none. */
  async read(store: Store, keys: readonly string[], log: Log): Promise<(T | undefined)[]> {
    await this.flush();
    const [records, texts] = [new Records(store, this.format), await getAll(store, keys)];
    return keys.map((key, at) => this.unlessDamaged(log, () => records.decode(texts[at], key)));
  }

  async flush(): Promise<void> {
    for (const store of [...this.batches.keys()]) this.write(store);
    await Promise.all(this.writing);
  }

  private complain(log: Log, error: unknown): void {
    log.write('error', `${this.noun} are not recorded: ${messageOf(error)}`);
  }

  private unlessDamaged<R>(log: Log, step: () => R): R | undefined {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof DamagedRecordError)) throw error;
      this.complain(log, error);
      return undefined;
    }
  }

  private write(store: Store): void {
    const batch = this.batches.get(store);
    if (!batch) return;
    const { values, log, timer } = batch;
    this.batches.delete(store);
    clearTimeout(timer);
    const records = new Records(store, this.format);
    const merged = (text: string | undefined, key: string): string | undefined => {
      const [stored, added] = [records.decode(text, key), values.get(key)];
      return added && records.encode(stored ? this.merge(stored, added) : added);
    };
    const written = store
      .update(
        [...values.keys()],
        (text, key) => this.unlessDamaged(log, () => merged(text, key)) ?? text,
      )
      .catch((error: unknown) => this.complain(log, error))
      .finally(() => this.writing.delete(written));
    this.writing.add(written);
  }
}

export async function flushTallies(): Promise<void> {
  await Promise.all([...tallies].map((tally) => tally.flush()));
}
