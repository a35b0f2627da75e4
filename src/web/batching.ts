import type { onRequestHookHandler } from 'fastify';

let waiting: (() => void)[] = [];

function release(): void {
  const batch = waiting;
  waiting = [];
  for (const proceed of batch) proceed();
}

/**
 * An onRequest hook, for speed alone: requests that arrive together go on together, and so share
 * their reads of a store and wake the client less often. docs/performance.md has what it gains.
 */
export const batchRequests: onRequestHookHandler = (_request, _reply, proceed) => {
  if (waiting.push(proceed) === 1) setImmediate(release);
};
