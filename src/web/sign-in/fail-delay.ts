import { setTimeout as sleep } from 'node:timers/promises';
import type { Visit } from '../request/visit.js';

/** Waits until AUTH_FAIL_DELAY_SECS after `arrival`, a value of performance.now(). */
export async function failDelay({ jurisdiction, scope }: Visit, arrival: number): Promise<void> {
  const due = arrival + jurisdiction.setting('AUTH_FAIL_DELAY_SECS', scope) * 1000;
  // A timer may fire a little early.
  while (performance.now() < due) await sleep(Math.ceil(due - performance.now()));
}
