import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { flatFormat, Records } from './records.js';
import type { Store } from './store.js';

/** A holder that has died keeps the others waiting for this long. */
const LEASE_MS = 30_000;
const RETRY_MS = 20;

const LEASE = flatFormat<{ holder: string; expires: number }>(1, {
  holder: 'string',
  expires: 'number',
});

/** Runs `work` while nobody else who shares the store holds the lease of that name. */
export async function withLease<T>(store: Store, name: string, work: () => Promise<T>): Promise<T> {
  const [leases, key, holder] = [new Records(store, LEASE), `lease/${name}`, randomUUID()];
  for (;;) {
    await leases.update(key, (held) =>
      held && held.expires > Date.now() ? held : { holder, expires: Date.now() + LEASE_MS },
    );
    if ((await leases.get(key))?.holder === holder) break;
    await sleep(RETRY_MS);
  }
  try {
    return await work();
  } finally {
    // It expires anyway, and the outcome of the work is what the caller must hear.
    await leases
      .update(key, (held) => (held?.holder === holder ? undefined : held))
      .catch(() => undefined);
  }
}
