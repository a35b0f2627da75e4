import { appendFileSync } from 'node:fs';
import { packagePath } from '../src/text/package-file.js';
import { temporaryFolder } from '../test/support/cleanup.js';
import { form, type Args } from '../test/support/http.js';
import { launch } from '../test/support/processes.js';
import { watchServers } from './machine.js';

const CONNECTIONS = 32;
const LONGEST_SECS = 300;

export interface Load {
  readonly port: number;
  /** A file from requestFile(). */
  readonly requests: string;
  readonly status?: number;
  /** A header, or `-` for the body, and a text that it must hold. */
  readonly expect?: readonly [string, string];
  /** How a code in a redirect is redeemed. Then only the replies to that are judged and counted. */
  readonly redeem?: readonly [head: string, bodyBeforeCode: string];
}

export interface Reading {
  readonly rate: number;
  /** If it is given, this is what the case compares, in place of the rate. */
  readonly p99Ms?: number;
  /** The servers' processor time for each request, in microseconds. */
  readonly cpuUs: number;
}

export type Reader = (seconds: number) => Promise<Reading>;

export function get(path: string, headers: Record<string, string>): string {
  const lines = Object.entries({ Host: 'app.example.com', ...headers }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  return `GET ${path} HTTP/1.1\r\n${lines.join('')}\r\n`;
}

export function post(path: string, args: Args, host = 'app.example.com'): string {
  const body = form(args);
  return `POST ${path} HTTP/1.1\r\nHost: ${host}\r\nAccept: text/html\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
}

export function requestFile(count: number, make: (index: number) => string): string {
  const file = `${temporaryFolder()}/requests`;
  for (let at = 0; at < count; at += 10_000) {
    appendFileSync(
      file,
      Array.from(
        { length: Math.min(10_000, count - at) },
        (_, index) => `${make(at + index)}\0`,
      ).join(''),
    );
  }
  return file;
}

// A reading goes on where the last one ended, or it would meet only what the caches hold.
const sent = new WeakMap<Load, number>();

/** For so many seconds, or until some work is done. Rejects if even one reply is not the expected one. */
export async function drive(load: Load, span: number | Promise<unknown>) {
  const { port, requests, status = 200, expect = ['-', '-'], redeem = [] } = load;
  const before = sent.get(load) ?? 0;
  const seconds = typeof span === 'number' ? span : LONGEST_SECS;
  const spent = watchServers();
  const wrk = launch('wrk', [
    ...['-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout', '20s'],
    ...['-s', packagePath('bench/load.lua'), `http://127.0.0.1:${port}`, '--'],
    ...[requests, String(status), ...expect, String(before), ...redeem],
  ]);
  if (typeof span !== 'number') await span.finally(() => wrk.stop('SIGINT'));
  const { stdout: text, stderr } = await wrk.ended;
  if (!text.includes('RESULT')) throw new Error(`wrk has failed: ${text}${stderr}`);
  const [, count, micros, p99, wrong, example] =
    /RESULT (\d+) (\d+) (\d+) (\d+) (.*)/.exec(text) ?? [];
  if (wrong !== '0' || count === '0')
    throw new Error(`${count} replies were right, and ${wrong} wrong: ${example}`);
  sent.set(load, before + Number(count) + CONNECTIONS);
  return {
    count: Number(count),
    rate: (Number(count) / Number(micros)) * 1e6,
    p99Ms: Number(p99) / 1000,
    cpuUs: spent() / Number(count),
  };
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}
