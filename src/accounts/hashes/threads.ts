import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { packagePath } from '../../text/package-file.js';
import type { Job } from './worker.js';

// A thread holds some 10 MB.
const IDLE_MS = 30_000;

// The hash queue bounds how many are ever made.
const idle = new Map<Worker, NodeJS.Timeout>();

function take(): Worker {
  const [worker, retirement] = [...idle].at(-1) ?? [];
  if (!worker) return new Worker(packagePath('dist/accounts/hashes/worker.js'), { execArgv: [] });
  clearTimeout(retirement);
  idle.delete(worker);
  worker.ref();
  return worker;
}

function putBack(worker: Worker): void {
  const retire = (): void => {
    idle.delete(worker);
    void worker.terminate();
  };
  worker.unref();
  idle.set(worker, setTimeout(retire, IDLE_MS).unref());
}

/** Whether the password fits the hash. A thread does one job at a time, and one that throws ends. */
export async function verifyOnThread(password: string, hash: string): Promise<boolean> {
  const worker = take();
  worker.postMessage({ password, hash } satisfies Job);
  const [matches] = (await once(worker, 'message')) as unknown[];
  putBack(worker);
  return matches === true;
}
