import { isUtf8 } from 'node:buffer';
import type * as Iconv from 'iconv-lite';
import { requirePackage } from './commonjs.js';

// Node's own TextDecoder misreads Windows-1252 in some releases. The tables load on first need.
export function iconv(): typeof Iconv {
  return requirePackage('iconv-lite') as typeof Iconv;
}

function decodeAs(bytes: Buffer, encoding: string): string {
  return iconv().decode(bytes, encoding);
}

/** Browsers and editors that say Latin-1 mean its superset, Windows-1252. */
export function decodeLatin1(bytes: Buffer): string {
  return decodeAs(bytes, 'windows-1252');
}

/** UTF-8 where the bytes are valid as such, otherwise Latin-1. */
export function decodeBytes(bytes: Buffer): string {
  return isUtf8(bytes) ? bytes.toString('utf8') : decodeLatin1(bytes);
}

/** UTF-16 or UTF-32, if the first bytes show that. */
export function wideEncoding(bytes: Buffer): string | undefined {
  const start = bytes.subarray(0, 4).toString('hex');
  if (start === 'fffe0000') return 'utf-32le';
  if (start === '0000feff') return 'utf-32be';
  if (start.startsWith('fffe') || (bytes[0] !== 0 && bytes[1] === 0)) return 'utf-16le';
  if (start.startsWith('feff') || (bytes[0] === 0 && bytes[1] !== 0)) return 'utf-16be';
  return undefined;
}

/** Line by line, because a tool may have appended UTF-8 to a Latin-1 file. */
export function decodeMixed(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString('utf8');
  const lines = bytes.toString('latin1').split('\n');
  return lines.map((line) => decodeBytes(Buffer.from(line, 'latin1'))).join('\n');
}

/** Ends every line in `\n`, and drops the byte-order marks that joining files leaves in the middle. */
export function plainLines(text: string): string {
  return text
    .replace(/^\uFEFF+/gm, '')
    .replace(/\r+\n?/g, (run) => '\n'.repeat(run.endsWith('\n') ? 1 : run.length));
}

/** The text of a file, however an editor saved it. Every line ends in `\n`. */
export function decodeFile(bytes: Buffer, path: string): string {
  const encoding = wideEncoding(bytes);
  const text = encoding === undefined ? decodeMixed(bytes) : decodeAs(bytes, encoding);
  if (text.includes('\0')) throw new Error(`${path} holds NUL bytes, so it is not a text file`);
  const unmarked = plainLines(text);
  // DOS tools end a file with Ctrl-Z.
  return unmarked.endsWith('\x1a') ? unmarked.slice(0, -1) : unmarked;
}

export interface Line {
  readonly number: number;
  readonly text: string;
}

/** The trimmed lines that are neither blank nor `#` comments. */
export function contentLines(text: string): Line[] {
  const lines: Line[] = [];
  text.split('\n').forEach((raw, index) => {
    const line = raw.trim();
    if (line !== '' && !line.startsWith('#')) lines.push({ number: index + 1, text: line });
  });
  return lines;
}

/** Splits at the first separator; undefined if there is none. */
export function splitOnce(text: string, separator: string): [string, string] | undefined {
  const at = text.indexOf(separator);
  return at < 0 ? undefined : [text.slice(0, at), text.slice(at + separator.length)];
}

/** Counts code points, so that a character outside the BMP is one character. */
export function characterCount(text: string): number {
  return Array.from(text).length;
}
