import { flatFormat, type RecordFields, type RecordFormat } from '../store/records.js';
import type { Owner } from './account.js';

/** One account's factor, as it is stored. */
export interface Held<T> {
  /** Absent in what version 1 wrote. */
  readonly owner?: Owner;
  /** With no owner: the jurisdictions among which only an administrator can now choose. */
  readonly claimants?: readonly string[];
  readonly record: T;
}

/** What one key holds: a factor for each home that has the name. */
export interface HeldList<T> {
  readonly held: readonly Held<T>[];
}

export const OWNER = flatFormat<Owner>(1, {
  jurisdiction: 'string',
  home: 'string',
  id: 'string?',
});
const CLAIMANTS = flatFormat<Pick<Held<unknown>, 'claimants'>>(1, { claimants: 'strings?' });

export function readObject<T>(format: RecordFormat<T>, value: unknown): T | undefined {
  return typeof value === 'object' && value ? format.read(value as RecordFields) : undefined;
}

/** The stored format of a factor. Version 2 records its owner, and version 1 is the bare record. */
export function heldFormat<T>(format: RecordFormat<T>): RecordFormat<HeldList<T>> {
  const readOne = (value: unknown): Held<T> | undefined => {
    const fields = (value ?? {}) as RecordFields;
    const [record, owner] = [readObject(format, fields.record), readObject(OWNER, fields.owner)];
    const rest = CLAIMANTS.read(fields);
    return record && rest && (owner ?? fields.owner === undefined)
      ? { owner, ...rest, record }
      : undefined;
  };
  return {
    version: 2,
    oldest: 1,
    read(fields) {
      const values: unknown = fields.v === 1 ? [{ record: fields }] : fields.held;
      const held = Array.isArray(values) ? values.map(readOne) : [undefined];
      return held.every((each) => each !== undefined) ? { held } : undefined;
    },
  };
}
