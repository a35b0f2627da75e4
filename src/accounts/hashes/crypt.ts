import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { packagePath } from '../../text/package-file.js';
import type { CryptJob } from './crypt-worker.js';

// The hash queue bounds how many are ever made.
const idle: Worker[] = [];

/** crypt(3) for the schemes that run in JavaScript, on another thread. */
export async function crypt(job: CryptJob): Promise<string> {
  const worker =
    idle.pop() ?? new Worker(packagePath('dist/accounts/hashes/crypt-worker.js'), { execArgv: [] });
  worker.ref();
  worker.postMessage(job);
  const [result] = (await once(worker, 'message')) as [string];
  worker.unref();
  idle.push(worker);
  return result;
}
