let waiting: (() => void)[] = [];

function runAll(): void {
  const steps = waiting;
  waiting = [];
  for (const step of steps) step();
}

/**
 * Runs the step with all others that arrive in this turn of the event loop. Requests then pass each
 * stage together, which keeps its code in the processor's cache and lets them share a store's reads.
 */
export function together(step: () => void): void {
  if (waiting.push(step) === 1) setImmediate(runAll);
}
