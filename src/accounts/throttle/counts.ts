import { hash, randomBytes } from 'node:crypto';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { metrics } from '../../log/metrics.js';
import { isUsername } from '../../names/identity.js';
import { lowerCase } from '../../names/spelling.js';
import { entriesOf, getAll } from '../../store/entries.js';
import { DamagedRecordError, flatFormat, Records, type RecordFormat } from '../../store/records.js';
import type { Account, Owner } from '../account.js';
import { OWNER, readObject } from '../held.js';

// A fixed number of records, each with a few counts, so that no flood can make the table grow.
const BUCKETS = 4096;
const BUCKET_SIZE = 32;
const PREFIX = 'throttle/';
const SALT_KEY = 'throttle-salt';
const MAX_WAIT_MS = 3600_000;
const MEMORY_MS = 86_400_000;
const MAX_UNWRITTEN = 1000;

/**
 * Guesses at an account's codes and PIN are counted apart by who can make them, so that a stranger
 * blocks nothing that needs a password: `otp` after a first factor, `lone-otp` in a sign-in without
 * one, and `dacs_token` by anyone at that service.
 */
export type CodeKind = 'otp' | 'lone-otp' | 'dacs_token';

/** Guesses at the OpenID provider: at a client's secret, or at a device code or user code. */
export type ProviderKind = 'client' | 'device';

interface Counted {
  readonly kind: 'account' | 'address' | CodeKind | ProviderKind;
  readonly address: string;
  readonly username: string;
}

/** Whose failures are counted: an account at an address, an address, or an account's codes and PIN. */
export interface Subject extends Counted {
  readonly account: Account;
}

export interface Count extends Counted {
  /** Absent in what the first release wrote, which holds for every home until it expires. */
  readonly owner?: Owner;
  /** The name that has failed, where `username` is a looser form. Empty if there were several. */
  readonly spelling?: string;
  readonly failures: number;
  /** When the first of those was. */
  readonly since: number;
  readonly blocks: number;
  readonly until: number;
  readonly expires: number;
}

const COUNT = flatFormat<Omit<Count, 'owner'>>(1, {
  kind: 'string',
  address: 'string',
  username: 'string',
  spelling: 'string?',
  failures: 'number',
  since: 'number',
  blocks: 'number',
  until: 'number',
  expires: 'number',
});
const BUCKET: RecordFormat<{ expires: number; counts: readonly Count[] }> = {
  version: 1,
  read({ expires, counts }) {
    const isSound =
      Array.isArray(counts) &&
      counts.every(
        (each: Count) => readObject(COUNT, each) && (!each.owner || readObject(OWNER, each.owner)),
      );
    return isSound && typeof expires === 'number'
      ? { expires, counts: counts as Count[] }
      : undefined;
  },
};
const SALT = flatFormat<{ salt: string }>(1, { salt: 'string' });
const LIMITS = {
  account: 'AUTH_THROTTLE_FAILURES',
  address: 'AUTH_THROTTLE_ADDRESS_FAILURES',
  otp: 'AUTH_THROTTLE_OTP_FAILURES',
  'lone-otp': 'AUTH_THROTTLE_OTP_FAILURES',
  dacs_token: 'AUTH_THROTTLE_OTP_FAILURES',
  client: 'AUTH_THROTTLE_FAILURES',
  device: 'AUTH_THROTTLE_FAILURES',
} as const;

export function idOf({ kind, address, username }: Counted): string {
  return `${kind} ${address} ${username}`;
}

/** Listings and metrics have one word for all blocks of an account's codes. */
export function shownKind({ kind }: Counted): string {
  return ['account', 'address', 'client', 'device'].includes(kind) ? kind : 'otp';
}

function isOf(subject: Subject, count: Count): boolean {
  const [{ account }, { owner }] = [subject, count];
  return (
    idOf(subject) === idOf(count) &&
    (!owner || (account.isHomeOf(owner) && !account.isNotThatOf(owner)))
  );
}

function spellingOf({ account: { username } }: Subject): string {
  return isUsername(username) ? lowerCase(username) : '';
}

/** Whether all the failures in a count were under the subject's own name, in any case. */
export function isOnlyOf(subject: Subject | undefined, { spelling, username }: Count): boolean {
  return subject !== undefined && (spelling ?? username) === (spellingOf(subject) || username);
}

function spellingAfter(subject: Subject, count: Count): string | undefined {
  if (count.expires > 0 && !isOnlyOf(subject, count)) return '';
  const spelling = spellingOf(subject);
  return spelling === '' || spelling === subject.username ? undefined : spelling;
}

function without(subjects: readonly Subject[], counts: readonly Count[]): Count[] {
  return counts.filter((count) => !subjects.some((subject) => isOf(subject, count)));
}

/** The failure counts, in the item type `state`. */
export class Counts {
  private readonly buckets;
  private readonly salts;
  private salt: string | undefined;
  private readonly keys = new WeakMap<Counted, string>();
  /** Failures that the store would not take. Their subjects get no further try until it does. */
  private readonly unwritten = new Map<string, Subject>();

  constructor(private readonly jurisdiction: Jurisdiction) {
    this.buckets = new Records(jurisdiction.store('state'), BUCKET);
    this.salts = new Records(jurisdiction.store('state'), SALT);
  }

  // Secret, so that nobody can choose names that push a count out of its bucket.
  private keyOf(subject: Counted, salt: string): string {
    const key =
      this.keys.get(subject) ??
      `${PREFIX}${parseInt(hash('sha256', salt + idOf(subject)).slice(0, 8), 16) % BUCKETS}`;
    this.keys.set(subject, key);
    return key;
  }

  private current(subject: Subject, counts: readonly Count[] = []): Count {
    const { kind, address, username } = subject;
    const now = this.jurisdiction.now();
    const found = counts.find((each) => each.expires > now && isOf(subject, each));
    if (!found)
      return { kind, address, username, failures: 0, since: 0, blocks: 0, until: 0, expires: 0 };
    return now - found.since < this.jurisdiction.setting('AUTH_THROTTLE_WINDOW_SECS') * 1000
      ? found
      : { ...found, failures: 0 };
  }

  async read(subjects: readonly Subject[]): Promise<Count[]> {
    const { unwritten } = this;
    if (
      unwritten.size > 0 &&
      (unwritten.size >= MAX_UNWRITTEN || subjects.some((each) => unwritten.has(idOf(each))))
    )
      await this.fail([...unwritten.values()]);
    const salt = (this.salt ??= (await this.salts.get(SALT_KEY))?.salt);
    const keys = salt === undefined ? [] : subjects.map((subject) => this.keyOf(subject, salt));
    const texts = await getAll(this.buckets.store, keys);
    return subjects.map((subject, index) =>
      this.current(subject, this.buckets.decode(texts[index], keys[index] ?? '')?.counts),
    );
  }

  /** How many more failures would lead to a block. */
  left({ kind, failures }: Count): number {
    return Math.max(1, this.jurisdiction.setting(LIMITS[kind]) - failures);
  }

  private failed(count: Count): Count {
    const { jurisdiction } = this;
    const now = jurisdiction.now();
    const since = count.failures === 0 ? now : count.since;
    const expires = Math.max(
      count.expires,
      since + jurisdiction.setting('AUTH_THROTTLE_WINDOW_SECS') * 1000,
    );
    if (this.left(count) > 1) return { ...count, since, expires, failures: count.failures + 1 };
    const first = jurisdiction.setting('AUTH_THROTTLE_WAIT_SECS') * 1000;
    const until = now + Math.max(first, Math.min(first * 2 ** count.blocks, MAX_WAIT_MS));
    metrics.record?.({ name: 'block', kind: shownKind(count) });
    return {
      ...count,
      since,
      failures: 0,
      blocks: count.blocks + 1,
      until,
      expires: until + MEMORY_MS,
    };
  }

  /** Applies `change` to the unexpired counts in each of the subjects' buckets. */
  private async change<S extends Counted>(
    subjects: readonly S[],
    change: (own: readonly S[], counts: readonly Count[]) => Count[],
  ): Promise<void> {
    if (this.salt === undefined)
      await this.salts.update(
        SALT_KEY,
        (known) => known ?? { salt: randomBytes(16).toString('hex') },
      );
    const salt = (this.salt = (await this.salts.get(SALT_KEY))?.salt);
    if (salt === undefined) return this.change(subjects, change);
    const keys = subjects.map((subject) => this.keyOf(subject, salt));
    await this.buckets.update([...new Set(keys)], (bucket, key) => {
      const now = this.jurisdiction.now();
      const own = subjects.filter((_, index) => keys[index] === key);
      const living = (bucket?.counts ?? [])
        .filter(({ expires }) => expires > now)
        .sort((a, b) => b.until - a.until || b.failures - a.failures);
      const counts = change(own, living).slice(0, BUCKET_SIZE);
      return counts.length === 0
        ? undefined
        : { expires: Math.max(...counts.map(({ expires }) => expires)), counts };
    });
  }

  /** Counts a failure. Returns a block that was there already, if other tries have made one meanwhile. */
  async fail(subjects: readonly Subject[]): Promise<Count | undefined> {
    let block: Count | undefined;
    await this.change(subjects, (own, counts) => {
      const changed = own.map((subject) => {
        const count = this.current(subject, counts);
        if (count.until > this.jurisdiction.now()) return (block = count);
        const owner = subject.account.asOwner(count.owner);
        return { ...this.failed(count), owner, spelling: spellingAfter(subject, count) };
      });
      return [...changed, ...without(own, counts)];
    }).catch((error: unknown) => {
      for (const subject of subjects) this.unwritten.set(idOf(subject), subject);
      throw error;
    });
    for (const subject of subjects) this.unwritten.delete(idOf(subject));
    return block;
  }

  forget(subjects: readonly Subject[]): Promise<void> {
    return this.change(subjects, without);
  }

  /** Removes counts that all() has given. */
  remove(found: readonly Count[]): Promise<void> {
    const describe = (count: Count): string => `${idOf(count)} ${JSON.stringify(count.owner)}`;
    return this.change(found, (own, counts) =>
      counts.filter((count) => !own.map(describe).includes(describe(count))),
    );
  }

  async all(damaged: 'throw' | 'skip' = 'throw'): Promise<Count[]> {
    const counts: Count[] = [];
    for await (const page of entriesOf(this.buckets.store, PREFIX)) {
      for (const [key, text] of page) {
        try {
          counts.push(...(this.buckets.decode(text, key)?.counts ?? []));
        } catch (error) {
          if (damaged === 'throw' || !(error instanceof DamagedRecordError)) throw error;
        }
      }
    }
    return counts;
  }
}

const known = new WeakMap<Jurisdiction, Counts>();

export function countsOf(jurisdiction: Jurisdiction): Counts {
  const counts = known.get(jurisdiction) ?? new Counts(jurisdiction);
  known.set(jurisdiction, counts);
  return counts;
}
