import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import type * as Koffi from 'koffi';
import pLimit from 'p-limit';
import { BusyError } from '../../accounts/hashes/queue.js';
import { requirePackage } from '../../text/commonjs.js';
import { messageOf } from '../../text/messages.js';
import { withDeadline } from './deadline.js';

const MAX_RUNNING = 16;
const MAX_WAITING = 256;
const limits = new Map<string, ReturnType<typeof pLimit>>();

export function loadKoffi(): typeof Koffi {
  return requirePackage('koffi') as typeof Koffi;
}

export function loadLibrary(file: string, debianPackage: string): ReturnType<typeof Koffi.load> {
  try {
    return loadKoffi().load(file, { global: true });
  } catch (error) {
    throw new Error(`the library ${file} is missing; on Debian it is in ${debianPackage}`, {
      cause: error,
    });
  }
}

export function findProgram(name: string, debianPackage: string): string {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  const path = folders.map((folder) => resolve(folder, name)).find((each) => existsSync(each));
  if (path === undefined)
    throw new Error(`the program ${name} is missing; on Debian it is in ${debianPackage}`);
  return path;
}

/** What each step throws, as warnings. */
export function warningsOf(...steps: (() => unknown)[]): string[] {
  return steps.flatMap((step) => {
    try {
      step();
      return [];
    } catch (error) {
      return messageOf(error);
    }
  });
}

export interface Ran {
  readonly status: number;
  readonly stdout: string;
  readonly stderr: string;
}

/** Runs a program without a shell, and with limits on time, output and the number running. */
export function runProgram(
  path: string,
  args: readonly string[],
  seconds: number,
  { env = {}, input = '' }: { env?: NodeJS.ProcessEnv; input?: string } = {},
): Promise<Ran> {
  const limit = limits.get(path) ?? pLimit(MAX_RUNNING);
  limits.set(path, limit);
  if (limit.pendingCount >= MAX_WAITING)
    return Promise.reject(new BusyError(`the limit of ${MAX_WAITING} waiting checks is reached`));
  const start = (signal: AbortSignal): Promise<Ran> =>
    new Promise((done, fail) => {
      signal.throwIfAborted();
      const options = { env: { ...process.env, LC_ALL: 'C', ...env }, maxBuffer: 256 * 1024 };
      const child = execFile(path, args, options, (error, stdout, stderr) => {
        const status = error ? error.code : 0;
        if (typeof status === 'number') done({ status, stdout, stderr });
        else fail(new Error(`${path} ended with ${status ?? error?.signal ?? 'an error'}`));
      });
      signal.addEventListener('abort', () => child.kill('SIGKILL'));
      child.stdin?.on('error', () => undefined).end(input);
    });
  return withDeadline(seconds, (signal) => limit(start, signal));
}
