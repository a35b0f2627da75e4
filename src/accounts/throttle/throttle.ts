import type { Jurisdiction } from '../../config/jurisdiction.js';
import { metrics } from '../../log/metrics.js';
import { canonicalAddress, siteOf } from '../../names/address.js';
import { looseName } from '../../names/spelling.js';
import { Account } from '../account.js';
import { BusyError } from '../hashes/queue.js';
import {
  countsOf,
  idOf,
  isOnlyOf,
  shownKind,
  type CodeKind,
  type Count,
  type Counts,
  type Subject,
} from './counts.js';

const MAX_WAITING = 4096;

export class ThrottledError extends BusyError {
  constructor(
    readonly seconds: number,
    what = 'failed tries',
  ) {
    super(`there have been too many ${what}; wait ${seconds} seconds`);
  }
}

/** As leniently as any directory compares names, so that no spelling starts a new count. */
export function plainName(username: string): string {
  if (/^[!-~]{0,64}$/.test(username)) return username.toLowerCase();
  return Array.from(looseName(username.slice(0, 1024)).replace(/[\s\p{C}\p{M}]/gu, ''))
    .slice(0, 64)
    .join('');
}

/**
 * What a wrong password counts against: the account at this address, then the address in the whole
 * home.
 */
export function guessesAt(address: string, account: Account): Subject[] {
  const site = siteOf(address);
  return [
    { kind: 'account', address: site, username: plainName(account.username), account },
    { kind: 'address', address: site, username: '', account: Account.byName(account.jurisdiction) },
  ];
}

export function codesOf(account: Account, kind: CodeKind): Subject[] {
  return [{ kind, address: '', username: plainName(account.username), account }];
}

/** The tries of one subject that are running in this process, and those that are queued. */
interface Gate {
  running: number;
  users: number;
  readonly waiting: (() => void)[];
}

const gates = new WeakMap<object, Map<string, Gate>>();

function refuseIfBlocked(now: number, count: Count | undefined): void {
  if (!count || count.until <= now) return;
  metrics.record?.({ name: 'throttled', kind: shownKind(count) });
  throw new ThrottledError(Math.ceil((count.until - now) / 1000));
}

/**
 * Lets no more tries run at once than may still fail. Returns the function that frees the place.
 */
async function enter(
  jurisdiction: Jurisdiction,
  counts: Counts,
  subject: Subject,
): Promise<() => void> {
  const store = jurisdiction.store('state');
  const open = gates.get(store) ?? new Map<string, Gate>();
  const id = idOf(subject);
  const gate = open.get(id) ?? { running: 0, users: 0, waiting: [] };
  if (gate.users >= MAX_WAITING)
    throw new BusyError(`the limit of ${MAX_WAITING} waiting tries is reached`);
  gates.set(store, open.set(id, gate));
  gate.users++;
  const leave = (): void => {
    if (--gate.users === 0) open.delete(id);
    gate.waiting.shift()?.();
  };
  try {
    for (;;) {
      const [count] = await counts.read([subject]);
      refuseIfBlocked(jurisdiction.now(), count);
      if (!count || gate.running < counts.left(count)) break;
      await new Promise<void>((resolve) => gate.waiting.push(resolve));
    }
  } catch (error) {
    leave();
    throw error;
  }
  gate.running++;
  return () => {
    gate.running--;
    leave();
  };
}

/** `right` clears the first subject's count. `neither` is for a try that has proved nothing. */
export type Verdict = 'right' | 'wrong' | 'neither';

/**
 * Runs one try at a secret, or rejects with a ThrottledError. Only a failure is written, so a
 * right try costs no write. The counts are read again at the end, and a try that a block has
 * overtaken is refused whether it was right or wrong.
 */
export async function throttled<T>(
  jurisdiction: Jurisdiction,
  subjects: readonly Subject[],
  work: () => Promise<T>,
  judge: (result: T) => Verdict,
): Promise<T> {
  if (subjects.length === 0 || !jurisdiction.setting('AUTH_THROTTLE')) return work();
  const counts = countsOf(jurisdiction);
  const exits: (() => void)[] = [];
  try {
    // Always in one order, so that no two tries can wait for each other.
    for (const subject of subjects.toSorted((a, b) => (a.kind < b.kind ? -1 : 1)))
      exits.push(await enter(jurisdiction, counts, subject));
    const result = await work();
    const verdict = judge(result);
    const after = verdict === 'wrong' ? [await counts.fail(subjects)] : await counts.read(subjects);
    for (const count of after) refuseIfBlocked(jurisdiction.now(), count);
    // "jorg" and "jörg" share a count, but one must not clear it in order to guess at the other.
    if (verdict === 'right' && after[0]?.expires && isOnlyOf(subjects[0], after[0]))
      await counts.forget(subjects.slice(0, 1));
    return result;
  } finally {
    for (const exit of exits) exit();
  }
}

/** The verdict on a check that gives a reason for refusing, or undefined if the secret is right. */
export function byReason(reason: string | undefined): Verdict {
  return reason === undefined ? 'right' : 'wrong';
}

/** The counts that apply to this jurisdiction. */
async function ownCounts(jurisdiction: Jurisdiction): Promise<Count[]> {
  const counts = await countsOf(jurisdiction).all();
  const areOwn = await Promise.all(
    counts.map(
      async ({ owner, username, spelling }) =>
        !owner || (await Account.ofOrByName(jurisdiction, spelling || username)).isHomeOf(owner),
    ),
  );
  return counts.filter((_, index) => areOwn[index]);
}

export type Block = Record<'kind' | 'username' | 'address' | 'until', string>;

export async function listBlocks(jurisdiction: Jurisdiction): Promise<Block[]> {
  const blocks = (await ownCounts(jurisdiction))
    .filter(({ until }) => until > jurisdiction.now())
    .sort((a, b) => (idOf(a) < idOf(b) ? -1 : 1));
  return blocks.map((block) => ({
    kind: shownKind(block),
    username: block.spelling || block.username,
    address: block.address,
    until: new Date(block.until).toISOString(),
  }));
}

/** The blocks that hold for one account. */
export async function blocksOn({ jurisdiction, username }: Account): Promise<Block[]> {
  const name = plainName(username);
  return (await listBlocks(jurisdiction)).filter((block) => plainName(block.username) === name);
}

/** Forgets the home's failures that fit all that is given, and returns how many blocks that has lifted. */
export async function liftBlocks(
  jurisdiction: Jurisdiction,
  { username, address }: { username?: string; address?: string },
): Promise<number> {
  const site = address && siteOf(canonicalAddress(address.replace(/\/64$/, '')) ?? address);
  const fits = (count: Count): boolean =>
    (!username || count.username === plainName(username)) && (!site || count.address === site);
  const found = (await ownCounts(jurisdiction)).filter(fits);
  if (found.length > 0) await countsOf(jurisdiction).remove(found);
  return found.filter(({ until }) => until > jurisdiction.now()).length;
}

/**
 * Forgets the guesses at an account, from every address, once an administrator has replaced one of
 * its secrets. The owner's own change lifts nothing, or a stolen session could guess without end.
 * For the same reason, a link spares the guesses at codes: whoever reads the mail can get another.
 */
export async function liftBlocksAfterReset(
  account: Account,
  which: 'all' | 'password' = 'all',
): Promise<void> {
  if (account.session) return;
  const name = plainName(account.username);
  const fits = ({ kind, username, owner }: Count): boolean =>
    (which === 'all' ? kind !== 'address' : kind === 'account') &&
    username === name &&
    (!owner || account.isHomeOf(owner));
  const byStore = new Map(account.jurisdictions.map((each) => [each.store('state'), each]));
  for (const counts of [...byStore.values()].map(countsOf)) {
    const found = (await counts.all('skip')).filter(fits);
    if (found.length > 0) await counts.remove(found);
  }
}
