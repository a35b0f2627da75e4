import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { decodeFile } from '../../text/decode.js';

// Names and messages may come from files or servers, and must not drive the terminal.
export function printable(text: string): string {
  return text.replace(
    /(?![\n\t])\p{Cc}/gu,
    (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

/** A result, on stdout. */
export function print(text: string): void {
  if (text !== '') process.stdout.write(`${printable(text)}\n`);
}

/** A message, on stderr. */
export function tell(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** The bytes of a file, or of stdin for `-`. */
export async function readBytes(path: string): Promise<Buffer> {
  return path === '-' ? buffer(process.stdin) : readFileSync(path);
}

/** The text of a file, or of stdin for `-`. */
export async function readInput(path: string): Promise<string> {
  return decodeFile(await readBytes(path), path === '-' ? 'stdin' : path);
}

let piped: Promise<string[]> | undefined;

/** A secret is its file's first line, or the next line of stdin. */
export async function readSecretFile(path: string): Promise<string> {
  if (path !== '-') return (await readInput(path)).split('\n')[0] ?? '';
  piped ??= readInput(path).then((text) => text.split('\n'));
  return (await piped).shift() ?? '';
}

/** Asks on the terminal. Without one, each answer is the next line of stdin. */
export async function ask(prompt: string, echo = false): Promise<string> {
  if (!process.stdin.isTTY) return readSecretFile('-');
  const output = echo
    ? process.stderr
    : new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  if (!echo) process.stderr.write(printable(prompt));
  return new Promise((resolve, reject) => {
    lines.on('SIGINT', () => lines.close());
    lines.on('close', () => {
      if (!echo) process.stderr.write('\n');
      reject(new Error('cancelled'));
    });
    lines.question(printable(prompt), (answer) => {
      resolve(answer);
      lines.close();
    });
  });
}

/** On a terminal it is typed twice, since it cannot be seen. */
export async function askNewSecret(noun: string): Promise<string> {
  const secret = await ask(`New ${noun}: `);
  if (process.stdin.isTTY && secret !== (await ask(`New ${noun} again: `)))
    throw new Error(`the two ${noun}s differ; nothing is changed`);
  return secret;
}
