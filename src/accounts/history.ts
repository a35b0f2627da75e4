import type { Jurisdiction } from '../config/jurisdiction.js';
import {
  foldCase,
  formatIdentity,
  identityIn,
  sameName,
  type Identity,
} from '../names/identity.js';
import { fromWord, toWord } from '../names/spelling.js';
import type { Caller } from '../sessions/session.js';
import { DamagedRecordError, flatFormat, Records } from '../store/records.js';
import type { Store } from '../store/store.js';
import { messageOf } from '../text/messages.js';
import type { Account } from './account.js';

const MAX_EVENTS = 20;
const MAX_PENDING_USERS = 10_000;
const FLUSH_MS = 1000;
const DAY_MS = 86_400_000;
/** Of one width, times sort as text. */
const TIME_DIGITS = 13;

export interface UserEvent {
  readonly kind: 'sign-in' | 'sign-out';
  readonly identity: string;
  readonly time: number;
  readonly address: string;
  readonly agent: string;
}

// Each event is one string, "TIME KIND IDENTITY ADDRESS AGENT", since all are rewritten for each new one.
const FORMAT = flatFormat<{ expires: number; events: readonly string[] }>(1, {
  expires: 'number',
  events: 'strings',
});

function parseEvent(text: string): UserEvent {
  const [time, kind, identity = '', address = '', ...agent] = text.split(' ');
  return {
    kind: kind === 'sign-in' ? kind : 'sign-out',
    identity: fromWord(identity),
    time: Number(time),
    address,
    agent: agent.join(' '),
  };
}

function retentionMs(jurisdiction: Jurisdiction): number {
  return jurisdiction.setting('USER_INFO_RETENTION_DAYS') * DAY_MS;
}

interface Batch {
  readonly caller: Caller;
  readonly events: Map<string, string[]>;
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
  const [now, retention] = [caller.jurisdiction.now(), retentionMs(caller.jurisdiction)];
  const oldest = String(Math.max(0, now - retention)).padStart(TIME_DIGITS, '0');
  const records = new Records(store, FORMAT);
  const complain = (error: unknown): void =>
    caller.log.write('error', `sign-ins are not recorded: ${messageOf(error)}`);
  await store
    .update([...events.keys()], (text, key) => {
      try {
        const all = [...(records.decode(text, key)?.events ?? []), ...(events.get(key) ?? [])];
        const kept = all
          .filter((event) => event > oldest)
          .sort()
          .slice(-MAX_EVENTS);
        return records.encode({ expires: now + retention, events: kept });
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

/** Adds a sign-in or a sign-out to an account's history. */
export function recordEvent(caller: Caller, kind: UserEvent['kind'], who: Identity): void {
  const { jurisdiction, address, userAgent } = caller;
  if (retentionMs(jurisdiction) === 0) return;
  const store = jurisdiction.store('user_info');
  const batch = batches.get(store) ?? {
    caller,
    events: new Map<string, string[]>(),
    timer: setTimeout(() => void flush(store), FLUSH_MS).unref(),
  };
  const identity = formatIdentity(who);
  const key = keyOf(identity);
  const events = batch.events.get(key) ?? [];
  if (
    events.push(
      `${jurisdiction.now()} ${kind} ${toWord(identity)} ${address} ${userAgent.slice(0, 160)}`,
    ) > MAX_EVENTS
  )
    events.shift();
  batch.events.set(key, events);
  batches.set(store, batch);
  if (batch.events.size >= MAX_PENDING_USERS) void flush(store);
}

async function historyAt(jurisdiction: Jurisdiction, account: Account): Promise<UserEvent[]> {
  const store = jurisdiction.store('user_info');
  const identity = formatIdentity(identityIn(jurisdiction.naming, account.username));
  await flush(store);
  const events = (await new Records(store, FORMAT).get(keyOf(identity)))?.events ?? [];
  return events
    .map(parseEvent)
    .filter(
      (event) =>
        event.time >= account.created &&
        event.time + retentionMs(jurisdiction) > jurisdiction.now() &&
        sameName(event.identity, identity, jurisdiction.naming),
    );
}

/** The account's last sign-ins and sign-outs at all its jurisdictions, the latest first. */
export async function historyOf(account: Account): Promise<UserEvent[]> {
  const byName = new Map(account.jurisdictions.map((each) => [each.fullName, each]));
  const events = await Promise.all([...byName.values()].map((each) => historyAt(each, account)));
  return events
    .flat()
    .sort((a, b) => a.time - b.time)
    .slice(-MAX_EVENTS)
    .reverse();
}

/** Removes the account's events. Those of an account that differs only in case stay. */
export async function forgetHistory(account: Account): Promise<void> {
  for (const jurisdiction of account.jurisdictions) {
    const store = jurisdiction.store('user_info');
    const isOwn = (event: string): boolean =>
      account.isNamed(parseEvent(event).identity.replace(/.*:/, ''));
    await flush(store);
    await new Records(store, FORMAT).update(
      keyOf(formatIdentity(identityIn(jurisdiction.naming, account.username))),
      (record) => {
        const events = record?.events.filter((event) => !isOwn(event)) ?? [];
        return record && events.length > 0 ? { ...record, events } : undefined;
      },
    );
  }
}
