import { availableParallelism } from 'node:os';
import pLimit from 'p-limit';

export const MAX_WAITING_HASHES = 256;

/** The server has more work of some kind than it allows. Trying again soon may succeed. */
export class BusyError extends Error {}

// One of libuv's four threads stays free for files and DNS.
const limit = pLimit(Math.min(3, availableParallelism()));

export function hasBacklog(): boolean {
  return limit.pendingCount > 0;
}

const MAX_HELD = 8;
const held: (() => void)[] = [];

/**
 * A hash wipes the processor's caches, so the rest of a sign-in costs ten times as much alone as in
 * company. Under a backlog, results are therefore handed back a few at a time: at most a third as
 * many as are waiting, and so at once if none is.
 */
function inCompany(): Promise<void> {
  return new Promise((release) => {
    if (held.push(release) >= Math.min(MAX_HELD, limit.pendingCount / 3))
      for (const each of held.splice(0)) each();
  });
}

export function queueHash<T>(work: () => Promise<T>): Promise<T> {
  if (limit.pendingCount < MAX_WAITING_HASHES) return limit(work).finally(inCompany);
  return Promise.reject(
    new BusyError(`the limit of ${MAX_WAITING_HASHES} waiting password checks is reached`),
  );
}
