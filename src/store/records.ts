import type { Store } from './store.js';

export type RecordFields = Readonly<Record<string, unknown>>;

export interface RecordFormat<T> {
  readonly version: number;
  /** Undefined if the fields are not those of this format. */
  readonly read: (fields: RecordFields) => T | undefined;
}

export class DamagedRecordError extends Error {}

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
    const record = fields?.v === this.format.version ? this.format.read(fields) : undefined;
    if (record) return record;
    const newer = typeof fields?.v === 'number' && fields.v > this.format.version;
    const fault = newer ? 'was written by a newer release' : 'is damaged or of another kind';
    throw new DamagedRecordError(`${this.store.location}: the record "${key}" ${fault}`);
  }

  async get(key: string): Promise<T | undefined> {
    return this.decode(await this.store.get(key), key);
  }

  /** Returning the current record writes nothing. */
  update(
    keys: string | readonly string[],
    change: (current: T | undefined, key: string) => T | undefined,
  ): Promise<void> {
    return this.store.update(keys, (text, key) => {
      const current = this.decode(text, key);
      const next = change(current, key);
      if (next === current) return text;
      return next && JSON.stringify({ v: this.format.version, ...next });
    });
  }
}

/** Removes the records whose `expires`, in milliseconds since the epoch, has passed. */
export async function sweepExpired(store: Store, now: number): Promise<void> {
  const unlessExpired = (text: string | undefined): string | undefined => {
    const expires = text === undefined ? undefined : parseFields(text)?.expires;
    return typeof expires === 'number' && expires < now ? undefined : text;
  };
  const keys = await store.keys();
  if (keys.length > 0) await store.update(keys, unlessExpired);
}
