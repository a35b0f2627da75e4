import type { Jurisdiction } from '../config/jurisdiction.js';
import { foldCase, formatIdentity, sameName, type Identity } from '../names/identity.js';
import { DamagedRecordError, flatFormat, Records, type RecordFormat } from '../store/records.js';
import type { Store } from '../store/store.js';
import { messageOf } from '../text/messages.js';
import type { Caller } from './session.js';

const MAX_EVENTS = 20;
const MAX_PENDING_USERS = 10_000;
const FLUSH_MS = 1000;
const DAY_MS = 86_400_000;

export interface UserEvent {
  readonly kind: 'sign-in' | 'sign-out';
  readonly identity: string;
  readonly time: number;
  readonly expires: number;
  readonly address: string;
  readonly agent: string;
}

const EVENT = flatFormat<UserEvent>(1, {
  kind: 'string',
  identity: 'string',
  time: 'number',
  expires: 'number',
  address: 'string',
  agent: 'string',
});
const FORMAT: RecordFormat<{ expires: number; events: readonly UserEvent[] }> = {
  version: 1,
  read({ expires, events }) {
    const isSound =
      Array.isArray(events) &&
      events.every((each) => each && EVENT.read(each as Record<string, unknown>));
    return isSound && typeof expires === 'number'
      ? { expires, events: events as UserEvent[] }
      : undefined;
  },
};

interface Batch {
  readonly caller: Caller;
  readonly events: Map<string, UserEvent[]>;
  readonly timer: NodeJS.Timeout;
}

// Written once a second, so that a sign-in waits for no disk. The audit log has each one at once.
const batches = new Map<Store, Batch>();

function keyOf(identity: string): string {
  return foldCase(identity).replaceAll(':', '/');
}

async function flush(store: Store): Promise<void> {
  const batch = batches.get(store);
  if (!batch) return;
  const { caller, events, timer } = batch;
  batches.delete(store);
  clearTimeout(timer);
  const now = caller.jurisdiction.now();
  const records = new Records(store, FORMAT);
  const complain = (error: unknown): void =>
    caller.log.write('error', `sign-ins are not recorded: ${messageOf(error)}`);
  await store
    .update([...events.keys()], (text, key) => {
      try {
        const all = [...(records.decode(text, key)?.events ?? []), ...(events.get(key) ?? [])];
        const kept = all
          .filter(({ expires }) => expires > now)
          .sort((a, b) => a.time - b.time)
          .slice(-MAX_EVENTS);
        return records.encode({
          expires: Math.max(0, ...kept.map(({ expires }) => expires)),
          events: kept,
        });
      } catch (error) {
        if (!(error instanceof DamagedRecordError)) throw error;
        complain(error);
        return text;
      }
    })
    .catch(complain);
}

export async function flushHistory(): Promise<void> {
  await Promise.all([...batches.keys()].map(flush));
}

export function recordEvent(caller: Caller, kind: UserEvent['kind'], who: Identity): void {
  const { jurisdiction, address, userAgent } = caller;
  const days = jurisdiction.setting('USER_INFO_RETENTION_DAYS');
  if (days === 0) return;
  const store = jurisdiction.store('user_info');
  const batch = batches.get(store) ?? {
    caller,
    events: new Map<string, UserEvent[]>(),
    timer: setTimeout(() => void flush(store), FLUSH_MS).unref(),
  };
  const [identity, time] = [formatIdentity(who), jurisdiction.now()];
  const events = batch.events.get(keyOf(identity)) ?? [];
  if (
    events.push({
      kind,
      identity,
      time,
      expires: time + days * DAY_MS,
      address,
      agent: userAgent.slice(0, 160),
    }) > MAX_EVENTS
  )
    events.shift();
  batch.events.set(keyOf(identity), events);
  batches.set(store, batch);
  if (batch.events.size >= MAX_PENDING_USERS) void flush(store);
}

/** The latest first. */
export async function historyOf(jurisdiction: Jurisdiction, who: Identity): Promise<UserEvent[]> {
  const [store, identity] = [jurisdiction.store('user_info'), formatIdentity(who)];
  await flush(store);
  const events = (await new Records(store, FORMAT).get(keyOf(identity)))?.events ?? [];
  return events
    .filter(
      (event) =>
        event.expires > jurisdiction.now() &&
        sameName(event.identity, identity, jurisdiction.naming),
    )
    .reverse();
}
