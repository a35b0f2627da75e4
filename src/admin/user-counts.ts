import { setTimeout as sleep } from 'node:timers/promises';
import { Account } from '../accounts/account.js';
import { factorStores } from '../accounts/factors.js';
import { homeOf } from '../accounts/home.js';
import { passwordRecords } from '../accounts/password-records.js';
import { sourcesOf } from '../accounts/sources.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { foldCase } from '../names/identity.js';
import type { Records } from '../store/records.js';
import type { Operator } from './operator.js';

/** Up to this many records, each page view counts afresh. */
const FEW = 2000;
const KEEP_MS = 60_000;
const WAIT_MS = 500;

export interface UserCounts {
  /** Our own accounts. A directory or a provider is not asked for its users. */
  readonly users: number;
  readonly disabled: number;
  /** Those of `users` that have a factor of any kind. */
  readonly withFactor: number;
  /** Users with a factor here, but no account of ours. */
  readonly othersWithFactor: number;
  readonly countedAt: number;
}

/** A page at a time, so that requests are answered in between. Damaged records are left out. */
async function visitAll<T extends object>(
  records: Records<T>,
  visit: (record: T, key: string) => void,
  isKey: (key: string) => boolean = () => true,
): Promise<void> {
  for await (const page of records.pages())
    for (const { key, record } of page) if (record && isKey(key)) visit(record, key);
}

async function count(jurisdiction: Jurisdiction): Promise<UserCounts> {
  const countedAt = jurisdiction.now();
  const sections = homeOf(jurisdiction);
  /** Each account's id, by its name. */
  const ids = new Map<string, string | undefined>();
  /** A factor's name may differ in case from its account's. */
  const spellings = new Map<string, string>();
  let disabled = 0;
  for (const store of new Set(sections.flatMap((each) => sourcesOf(each).stores))) {
    await visitAll(passwordRecords(store), ({ id, enabled }, username) => {
      if (ids.has(username)) return;
      ids.set(username, id);
      if (foldCase(username) !== username) spellings.set(foldCase(username), username);
      if (!enabled) disabled++;
    });
  }

  const home = Account.byName(jurisdiction);
  const [own, others] = [new Set<string>(), new Set<string>()];
  const stores = sections.flatMap(factorStores).map(({ holdings }) => holdings);
  const distinct = new Map(stores.map((each) => [each.records.store, each]));
  for (const { records, kind } of distinct.values()) {
    await visitAll(
      records,
      ({ held }) => {
        for (const { owner, record } of held) {
          const folded = foldCase(record.username);
          const name = ids.has(record.username)
            ? record.username
            : (spellings.get(folded) ?? folded);
          // With an id, it is that account's alone, and not a later one's of the same name.
          const isOwn = owner?.id ? owner.id === ids.get(name) : !owner || home.isHomeOf(owner);
          if (isOwn && ids.has(name)) own.add(name);
          else if (isOwn && owner) others.add(name);
        }
      },
      kind.isKey,
    );
  }
  return {
    users: ids.size,
    disabled,
    withFactor: own.size,
    othersWithFactor: others.size,
    countedAt,
  };
}

const slots = new WeakMap<Jurisdiction, { last?: UserCounts; running?: Promise<UserCounts> }>();

/**
 * Counts the home's users. A large home's count stands for a minute, and is then renewed in the
 * background. Undefined while the first count is still running.
 */
export async function userCounts({ jurisdiction }: Operator): Promise<UserCounts | undefined> {
  const slot = slots.get(jurisdiction) ?? {};
  slots.set(jurisdiction, slot);
  const { last } = slot;
  const isLarge = last !== undefined && last.users + last.othersWithFactor > FEW;
  if (isLarge && Math.abs(jurisdiction.now() - last.countedAt) < KEEP_MS) return last;
  slot.running ??= count(jurisdiction)
    .then((counts) => (slot.last = counts))
    .finally(() => (slot.running = undefined));
  return Promise.race([slot.running, sleep(WAIT_MS, last, { ref: false })]);
}
