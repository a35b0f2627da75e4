import { sameBytes } from '../text/constant-time.js';

/** Integers are bigints and reals are numbers. `undefined` is the value of undef(). */
export type Value = bigint | number | string | Buffer | readonly Value[] | Alist | undefined;

/** Named values. It is only as true as its `result`, so that a failed check cannot pass a test. */
export class Alist {
  constructor(readonly entries: ReadonlyMap<string, Value>) {}
}

export function isList(value: Value): value is readonly Value[] {
  return Array.isArray(value);
}

export function typeOf(value: Value): string {
  if (value === undefined) return 'undef';
  if (typeof value === 'bigint') return 'integer';
  if (typeof value === 'number') return 'real';
  if (typeof value === 'string') return 'string';
  if (value instanceof Alist) return 'alist';
  return isList(value) ? 'list' : 'binary';
}

export function isTrue(value: Value): boolean {
  if (value === undefined) return false;
  if (value instanceof Alist) return isTrue(value.entries.get('result'));
  if (typeof value === 'bigint' || typeof value === 'number') return Number(value) !== 0;
  return value.length > 0 && value !== '0';
}

export function fromBoolean(truth: boolean): bigint {
  return truth ? 1n : 0n;
}

export function toText(value: Value): string {
  if (value === undefined) throw new Error('undef() has no value to use here');
  if (value instanceof Alist) throw new Error('take one of the named values, as in ["roles"]');
  return isList(value) ? value.map(toText).join(',') : value.toString();
}

export function toBytes(value: Value): Buffer {
  return Buffer.isBuffer(value) ? value : Buffer.from(toText(value));
}

function asNumber(value: Value): bigint | number | undefined {
  if (typeof value === 'bigint' || typeof value === 'number') return value;
  if (typeof value !== 'string') return undefined;
  if (/^[-+]?\d{1,19}$/.test(value)) return BigInt(value);
  return /^[-+]?\d{1,19}\.\d+$/.test(value) ? Number(value) : undefined;
}

// These messages leave the value out, since it may be a password.
export function toNumber(value: Value): bigint | number {
  const number = asNumber(value);
  if (number === undefined) throw new Error(`a number is needed, not this ${typeOf(value)}`);
  return number;
}

export function toInteger(value: Value): bigint {
  const number = toNumber(value);
  if (typeof number !== 'bigint') throw new Error('an integer is needed, not a real');
  return number;
}

function compareNumbers(left: Value, right: Value): number | undefined {
  const [a, b] = [asNumber(left), asNumber(right)];
  if (a === undefined || b === undefined) return undefined;
  return a < b ? -1 : a > b ? 1 : 0;
}

function comparable(value: Value, ignoreCase: boolean): Buffer {
  return toBytes(ignoreCase && typeof value === 'string' ? value.toLowerCase() : value);
}

function bothStrings(left: Value, right: Value): boolean {
  return typeof left === 'string' && typeof right === 'string';
}

export function areEqual(left: Value, right: Value, ignoreCase: boolean): boolean {
  if (isList(left) || isList(right)) {
    if (!isList(left) || !isList(right) || left.length !== right.length) return false;
    return left.every((item, index) => areEqual(item, right[index], ignoreCase));
  }
  const order = bothStrings(left, right) ? undefined : compareNumbers(left, right);
  if (order !== undefined) return order === 0;
  return sameBytes(comparable(left, ignoreCase), comparable(right, ignoreCase));
}

/** By value where both sides read as numbers, otherwise by bytes. */
export function compare(left: Value, right: Value, ignoreCase: boolean): number {
  const order = compareNumbers(left, right);
  if (order !== undefined && (order !== 0 || !bothStrings(left, right))) return order;
  return Buffer.compare(comparable(left, ignoreCase), comparable(right, ignoreCase));
}
