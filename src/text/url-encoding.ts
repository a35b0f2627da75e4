import { decodeBytes, splitOnce } from './decode.js';

export type Pairs = readonly (readonly [name: string, value: string])[];

/** Takes a string with one character a byte. A `%` that starts no escape stays. */
export function percentDecode(binary: string): Buffer {
  const decoded = binary.replace(/%([0-9a-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return Buffer.from(decoded, 'latin1');
}

export function percentEncode(bytes: Buffer, unsafe = /[^A-Za-z0-9_.~-]/g): string {
  return bytes
    .toString('latin1')
    .replace(unsafe, (byte) => `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`);
}

/** Unlike URLSearchParams, this reads the Latin-1 that old sign-in pages send. */
export function parseForm(binary: string, decode = decodeBytes): Pairs {
  const read = (part: string): string =>
    /[%+\x80-\xff]/.test(part) ? decode(percentDecode(part.replaceAll('+', ' '))) : part;
  const pairs: [string, string][] = [];
  for (const field of binary.split('&')) {
    const at = field.indexOf('=');
    if (field !== '')
      pairs.push(
        at < 0 ? [read(field), ''] : [read(field.slice(0, at)), read(field.slice(at + 1))],
      );
  }
  return pairs;
}

export function encodeForm(pairs: Pairs): string {
  const encode = (text: string): string => percentEncode(Buffer.from(text));
  return pairs.map(([name, value]) => `${encode(name)}=${encode(value)}`).join('&');
}

/** Adds arguments to a URL and leaves its own query and fragment as they are. */
export function withQuery(url: string, pairs: Pairs): string {
  if (pairs.length === 0) return url;
  const [base, fragment] = splitOnce(url, '#') ?? [url, undefined];
  const joiner = !base.includes('?') ? '?' : /[?&]$/.test(base) ? '' : '&';
  return base + joiner + encodeForm(pairs) + (fragment === undefined ? '' : `#${fragment}`);
}
