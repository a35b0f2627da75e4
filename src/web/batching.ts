// Two hooks for speed alone. docs/performance.md has what they gain.
import type { onRequestHookHandler, onSendHookHandler } from 'fastify';

/** Makes a queue whose steps all run in one go, at the moment that `schedule` chooses. */
function queue(schedule: (release: () => void) => void): (step: () => void) => void {
  let waiting: (() => void)[] = [];
  const release = (): void => {
    const batch = waiting;
    waiting = [];
    for (const step of batch) step();
  };
  return (step) => {
    if (waiting.push(step) === 1) schedule(release);
  };
}

const requests = queue((release) => setImmediate(release));
const replies = queue((release) => process.nextTick(release));

/** Requests that arrive together go on together, and so share their reads of a store. */
export const batchRequests: onRequestHookHandler = (_request, _reply, proceed) => {
  requests(proceed);
};

/** Replies that are made together leave together, so the proxy is woken once and not for each. */
export const batchReplies: onSendHookHandler = (_request, _reply, _payload, proceed) => {
  replies(() => {
    try {
      proceed();
    } catch (error) {
      // Fastify catches a faulty header only if the hook goes on at once.
      proceed(error as Error);
    }
  });
};
