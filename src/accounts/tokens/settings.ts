import { integer, keyword, matching, parseValue, type ValueType } from '../../config/types.js';
import { messageOf } from '../../text/messages.js';
import { AccountError } from '../password-rules.js';
import { otplib } from './otplib.js';
import type { Device, Mode } from './token.js';

const MIN_KEY_BYTES = 10;
const MAX_KEY_BYTES = 128;

const algorithm = keyword({ sha1: 'sha1', sha256: 'sha256', sha512: 'sha512' });
const label = matching('text', /^\P{Cc}{1,64}$/u, 'text of up to 64 characters');

const TYPES = {
  mode: keyword<Mode>({ hotp: 'hotp', counter: 'hotp', totp: 'totp', time: 'totp' }),
  algorithm: {
    ...algorithm,
    parse: (text, reading) =>
      algorithm.parse(text.replace(/^(.*#)?hmac-?/i, '').replace('-', ''), reading),
  },
  digits: integer(6, 9),
  base: keyword({ 10: 10, 16: 16, 32: 32 }),
  step: integer(1, 3600),
  next: integer(0, 2 ** 52),
  window: integer(0, 100),
  serial: label,
  issuer: label,
  // Only ever shown, so no make is a reason to refuse a token.
  model: { label: 'text', parse: (text) => text.replace(/[\s\p{Cc}]+/gu, ' ').slice(0, 100) },
} satisfies { [Field in keyof Device]?: ValueType<NonNullable<Device[Field]>> };

/** What the caller calls each field: an argument, a flag, or a parameter of a URI. */
export type FieldNames<Name> = readonly (readonly [keyof typeof TYPES, Name])[];

/** Reads and checks the settings of a token device. */
export function readDevice<Name extends string>(
  names: FieldNames<Name>,
  get: (name: Name) => string | null | undefined,
): Partial<Device> {
  const device: Record<string, unknown> = {};
  for (const [field, name] of names) {
    const text = get(name);
    try {
      if (text) device[field] = parseValue<unknown>(TYPES[field], text);
    } catch (error) {
      throw new AccountError('invalid', `${name}: ${messageOf(error)}`);
    }
  }
  return device;
}

export function toBase32(bytes: Buffer): string {
  return otplib().base32.encode(bytes, { padding: false });
}

function decodeKey(text: string, encoding: string): Buffer | undefined {
  const compact = text.replace(/[\s-]/g, '');
  if (encoding === 'none') return Buffer.from(text);
  if (encoding === 'hex')
    return /^([\da-f]{2})+$/i.test(compact) ? Buffer.from(compact, 'hex') : undefined;
  if (encoding !== 'base32')
    throw new AccountError('invalid', "the key's encoding must be hex, base32 or none");
  const bare = compact.replace(/=+$/, '');
  if (!/^[a-z2-7]+$/i.test(bare)) return undefined;
  // Padded and then cut, because some makers leave stray bits in the last character.
  const filled = otplib().base32.decode(bare.padEnd(Math.ceil(bare.length / 8) * 8, 'A'));
  return Buffer.from(filled.subarray(0, Math.floor((bare.length * 5) / 8)));
}

/** Reads a token's secret key. No message quotes it. */
export function readKey(text: string, encoding: string, mayBeShort = false): Buffer {
  const key = decodeKey(text, encoding.toLowerCase());
  if (!key) throw new AccountError('invalid', `the key is not valid ${encoding.toLowerCase()}`);
  return checkKeyLength(key, mayBeShort);
}

export function checkKeyLength(key: Buffer, mayBeShort = false): Buffer {
  if (key.length >= (mayBeShort ? 1 : MIN_KEY_BYTES) && key.length <= MAX_KEY_BYTES) return key;
  throw new AccountError(
    'invalid',
    `the key has ${key.length} bytes, and needs ${MIN_KEY_BYTES} to ${MAX_KEY_BYTES}`,
  );
}
