import { accessSync, appendFileSync, constants, existsSync, openSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { unescaped } from '../../client/bodies.js';
import { decodeFile } from '../../text/decode.js';
import { reading, UsageError } from '../../text/flags.js';
import type { HttpLine } from './flags.js';

const STDIN = 0;
let hasReadStdin = false;

export function bytesOf(flag: string, path: string): Buffer {
  if (path === '-' && hasReadStdin) throw new UsageError(`${flag}: stdin can be read only once`);
  hasReadStdin ||= path === '-';
  return reading(flag, () => readFileSync(path === '-' ? STDIN : path));
}

export function textOf(flag: string, path: string): string {
  return decodeFile(bytesOf(flag, path), path);
}

/** A file's exact bytes or, with -escapes, what its text spells. */
export function messageOfFile(line: HttpLine, flag: string, path: string): Buffer {
  if (!line.has('-escapes')) return bytesOf(flag, path);
  const text = textOf(flag, path);
  return reading(`${flag} ${path}`, () => unescaped(text));
}

/** What is written may hold cookies, so a new file is its owner's alone. */
export function writerTo(
  flag: string,
  path: string,
  appends: boolean,
): (data: string | Buffer) => void {
  const file = reading(flag, () => openSync(path, appends ? 'a' : 'w', 0o600));
  return (data) => appendFileSync(file, data);
}

/** The file of -o is replaced only once something has come, so that a failed request loses nothing. */
export function outputTo(
  path: string | undefined,
  logPath: string | undefined,
): (bytes: Buffer) => void {
  const log = logPath === undefined ? undefined : writerTo('-append', logPath, true);
  if (path !== undefined)
    reading('-o', () => accessSync(existsSync(path) ? path : dirname(path), constants.W_OK));
  let save: ((bytes: Buffer) => void) | undefined;
  return (bytes) => {
    save ??=
      path === undefined ? (data) => process.stdout.write(data) : writerTo('-o', path, false);
    save(bytes);
    log?.(bytes);
  };
}
