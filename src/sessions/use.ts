import { scopesOf, type Asker } from '../credentials/readings.js';
import type { Log } from '../log/log.js';
import { writeBatches } from '../store/batches.js';
import { BoundedMap } from '../store/bounded-map.js';
import { DamagedRecordError } from '../store/records.js';
import type { Store } from '../store/store.js';
import { messageOf } from '../text/messages.js';
import { sessionRecords, type SessionRecord, type Stored } from './records.js';

const COARSEST_MS = 60_000;
const BATCH_MS = 1000;

/** The uses that this process has noted, by key, whether or not they have been written yet. */
const noted = new BoundedMap<string, number>(20_000);
const batches = new Map<Store, { uses: Map<string, number>; log: Log; timer: NodeJS.Timeout }>();
const writing = new Set<Promise<void>>();

/** The shortest of the issuer's limit on inactivity and this jurisdiction's, or else Infinity. */
export function idleLimitMs(asker: Asker, { idleSecs, isLasting }: SessionRecord): number {
  if (isLasting) return Infinity;
  const limits = scopesOf(asker).map((scope) =>
    asker.jurisdiction.setting('ACS_INACTIVITY_LIMIT_SECS', scope),
  );
  return Math.min(...[idleSecs, ...limits].filter((seconds) => seconds > 0)) * 1000;
}

export function lastUseOf({ key, record }: Stored): number {
  return Math.max(record.lastUse, noted.get(key) ?? 0);
}

async function writeUses(store: Store, uses: ReadonlyMap<string, number>): Promise<void> {
  const records = sessionRecords(store);
  for await (const keys of writeBatches(store, [...uses.keys()]))
    await store.update(keys, (text, key) => {
      try {
        const record = records.decode(text, key);
        const lastUse = uses.get(key) ?? 0;
        return record && record.lastUse < lastUse ? records.encode({ ...record, lastUse }) : text;
      } catch (error) {
        if (error instanceof DamagedRecordError) return text;
        throw error;
      }
    });
}

function write(store: Store): void {
  const batch = batches.get(store);
  if (!batch) return;
  batches.delete(store);
  clearTimeout(batch.timer);
  const written = writeUses(store, batch.uses)
    .catch((error: unknown) =>
      batch.log.write('error', `the use of sessions is not recorded: ${messageOf(error)}`),
    )
    .finally(() => writing.delete(written));
  writing.add(written);
}

export async function flushUses(): Promise<void> {
  for (const store of [...batches.keys()]) write(store);
  await Promise.all(writing);
}

/** A session's record, and what a process knows of its use. */
export interface Use {
  readonly store: Store;
  readonly key: string;
  readonly limitMs: number;
  lastUse: number;
}

/**
 * Notes that a session is in use, at most once in a minute or a twentieth of its limit, for a later
 * write with others.
 */
export function noteUse(use: Use, now: number, log: Log): void {
  const { store, key, limitMs } = use;
  const period = Math.min(COARSEST_MS, limitMs / 20);
  if (now < use.lastUse + period) return;
  use.lastUse = Math.max(use.lastUse, noted.get(key) ?? 0);
  if (now < use.lastUse + period) return;
  noted.set(key, (use.lastUse = now));
  const batch = batches.get(store) ?? {
    uses: new Map<string, number>(),
    log,
    timer: setTimeout(() => write(store), Math.min(BATCH_MS, period)).unref(),
  };
  batch.uses.set(key, now);
  batches.set(store, batch);
}
