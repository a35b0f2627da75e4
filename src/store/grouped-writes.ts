import { setImmediate as turn } from 'node:timers/promises';
import type { Change, Store } from './store.js';

interface Group {
  readonly changes: Map<string, Change[]>;
  readonly written: Promise<void>;
}

interface Queue {
  /** The group that still takes changes. */
  open?: Group;
  last?: Promise<unknown>;
}

const queues = new WeakMap<Store, Queue>();

function openGroup(store: Store): Group {
  const queue = queues.get(store) ?? {};
  if (queue.open) return queue.open;
  const changes = new Map<string, Change[]>();
  const applyAll: Change = (current, key) =>
    (changes.get(key) ?? []).reduce((value, change) => change(value, key), current);
  const written = Promise.all([queue.last, turn()]).then(() => {
    queue.open = undefined;
    return store.update([...changes.keys()], applyAll);
  });
  const open = { changes, written };
  queues.set(store, Object.assign(queue, { open, last: written.catch(() => undefined) }));
  return open;
}

/**
 * As `store.update()`, but the change shares one commit, and so one wait for the disk, with all
 * that come in the same turn or during the commit before. Changes to one key are made in order,
 * and one that throws fails alone. It halves the writes of a busy OpenID code flow.
 */
export async function groupedUpdate(store: Store, key: string, change: Change): Promise<void> {
  const { changes, written } = openGroup(store);
  const outcome: { failure?: { error: unknown } } = {};
  const isolated: Change = (current) => {
    // A store may run a change again, and only the last run counts.
    outcome.failure = undefined;
    try {
      return change(current, key);
    } catch (error) {
      outcome.failure = { error };
      return current;
    }
  };
  changes.set(key, [...(changes.get(key) ?? []), isolated]);
  await written;
  if (outcome.failure) throw outcome.failure.error;
}
