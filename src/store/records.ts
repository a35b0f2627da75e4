import { entriesOf } from './entries.js';
import { groupedUpdate } from './grouped-writes.js';
import type { Change, Store } from './store.js';

export type RecordFields = Readonly<Record<string, unknown>>;

export interface RecordFormat<T> {
  readonly version: number;
  /** The earliest version that `read` understands too. */
  readonly oldest?: number;
  /** Undefined if the fields are not those of this format. */
  readonly read: (fields: RecordFields) => T | undefined;
}

export interface Listed<T> {
  readonly key: string;
  readonly record?: T;
  readonly damage?: string;
}

export function statusOf(account: { readonly enabled: boolean } | undefined): string {
  return account ? (account.enabled ? 'enabled' : 'disabled') : 'damaged';
}

type RecordChange<T> = (current: T | undefined, key: string) => T | undefined;

export class DamagedRecordError extends Error {}

type Kind = 'string' | 'number' | 'boolean' | 'strings';

/** A format whose fields are plain. A kind that ends in `?` is optional. */
export function flatFormat<T>(
  version: number,
  kinds: Record<keyof T, Kind | `${Kind}?`>,
  isSound: (record: T) => boolean = () => true,
): RecordFormat<T> {
  const entries = Object.entries<string>(kinds);
  const fits = (value: unknown, kind: string): boolean => {
    if (value === undefined) return kind.endsWith('?');
    if (kind.startsWith('strings'))
      return Array.isArray(value) && value.every((each) => typeof each === 'string');
    return kind.startsWith(typeof value);
  };
  return {
    version,
    read(fields) {
      const copy: Record<string, unknown> = {};
      for (const [name, kind] of entries) {
        if (!fits((copy[name] = fields[name]), kind)) return undefined;
      }
      const record = copy as T;
      return isSound(record) ? record : undefined;
    },
  };
}

export function parseFields(text: string): RecordFields | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? (value as RecordFields) : undefined;
  } catch {
    return undefined;
  }
}

/** Typed values in a store, as JSON with a format version. A damaged one is never overwritten. */
export class Records<T extends object> {
  constructor(
    readonly store: Store,
    private readonly format: RecordFormat<T>,
  ) {}

  decode(text: string | undefined, key: string): T | undefined {
    if (text === undefined) return undefined;
    const fields = parseFields(text);
    const { version, oldest = version, read } = this.format;
    const isKnown = typeof fields?.v === 'number' && fields.v >= oldest && fields.v <= version;
    const record = isKnown ? read(fields) : undefined;
    if (record) return record;
    const newer = typeof fields?.v === 'number' && fields.v > version;
    const fault = newer ? 'was written by a newer release' : 'is damaged or of another kind';
    throw new DamagedRecordError(`${this.store.location}: the record "${key}" ${fault}`);
  }

  encode(record: T): string {
    return JSON.stringify({ v: this.format.version, ...record });
  }

  async get(key: string): Promise<T | undefined> {
    return this.decode(await this.store.get(key), key);
  }

  /** Every record. A damaged one comes with its fault, and stops no other. */
  async list(): Promise<Listed<T>[]> {
    const listed: Listed<T>[] = [];
    for await (const page of this.pages()) listed.push(...page);
    return listed;
  }

  /** As list(), a page at a time. The arguments are those of entriesOf(). */
  async *pages(prefix = '', after?: string): AsyncGenerator<Listed<T>[]> {
    for await (const page of entriesOf(this.store, prefix, after))
      yield page.map(([key, text]) => {
        try {
          return { key, record: this.decode(text, key) };
        } catch (error) {
          if (!(error instanceof DamagedRecordError)) throw error;
          return { key, damage: error.message };
        }
      });
  }

  /** Returning the current record writes nothing. */
  update(keys: string | readonly string[], change: RecordChange<T>): Promise<void> {
    return this.store.update(keys, this.onText(change));
  }

  /** As update(), in one commit with other requests' changes. For what every request writes. */
  updateGrouped(key: string, change: RecordChange<T>): Promise<void> {
    return groupedUpdate(this.store, key, this.onText(change));
  }

  private onText(change: RecordChange<T>): Change {
    return (text, key) => {
      const current = this.decode(text, key);
      const next = change(current, key);
      if (next === current) return text;
      return next && this.encode(next);
    };
  }
}

/** Removes the records whose `expires`, in milliseconds since the epoch, has passed. */
export async function sweepExpired(store: Store, now: number): Promise<void> {
  const unlessExpired = (text: string | undefined): string | undefined => {
    const expires = text === undefined ? undefined : parseFields(text)?.expires;
    return typeof expires === 'number' && expires < now ? undefined : text;
  };
  for await (const page of entriesOf(store)) {
    const expired = page
      .filter(([, text]) => unlessExpired(text) === undefined)
      .map(([key]) => key);
    if (expired.length > 0) await store.update(expired, unlessExpired);
  }
}
