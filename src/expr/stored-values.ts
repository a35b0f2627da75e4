import { Alist, isList, type Value } from './values.js';

/** A value in a form that JSON can hold without losing its type. */
export type StoredValue =
  | null
  | string
  | { readonly integer: string }
  | { readonly real: string }
  | { readonly bytes: string }
  | { readonly list: readonly StoredValue[] }
  | { readonly alist: readonly StoredEntry[] };

export type StoredEntry = readonly [name: string, value: StoredValue];

export function toStored(value: Value): StoredValue {
  if (value === undefined) return null;
  if (typeof value === 'string') return value;
  if (typeof value === 'bigint') return { integer: String(value) };
  // As text, since JSON has no infinities and no negative zero.
  if (typeof value === 'number') return { real: Object.is(value, -0) ? '-0' : String(value) };
  if (value instanceof Alist)
    return { alist: [...value.entries].map(([name, item]) => [name, toStored(item)]) };
  return isList(value) ? { list: value.map(toStored) } : { bytes: value.toString('base64') };
}

export function fromStored(stored: StoredValue): Value {
  if (stored === null) return undefined;
  if (typeof stored === 'string') return stored;
  if ('integer' in stored) return BigInt(stored.integer);
  if ('real' in stored) return Number(stored.real);
  if ('bytes' in stored) return Buffer.from(stored.bytes, 'base64');
  if ('list' in stored) return stored.list.map(fromStored);
  return new Alist(new Map(stored.alist.map(([name, item]) => [name, fromStored(item)])));
}
