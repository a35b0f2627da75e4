import { availableParallelism } from 'node:os';
import pLimit from 'p-limit';

export const MAX_WAITING_HASHES = 256;

/** The server has more work of some kind than it allows. Trying again soon may succeed. */
export class BusyError extends Error {}

// One of libuv's four threads stays free for files and DNS.
const limit = pLimit(Math.min(3, availableParallelism()));

/** Runs a hash when a core is free, or rejects if too many are waiting. */
export function queueHash<T>(work: () => Promise<T>): Promise<T> {
  if (limit.pendingCount < MAX_WAITING_HASHES) return limit(work);
  return Promise.reject(
    new BusyError(`the limit of ${MAX_WAITING_HASHES} waiting password checks is reached`),
  );
}
