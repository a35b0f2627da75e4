import type { Jurisdiction } from '../config/jurisdiction.js';
import { Records, type Listed, type RecordFormat } from '../store/records.js';
import type { Store } from '../store/store.js';
import { Account, type Owner } from './account.js';
import { claimantsOf, mayBeOutside } from './claimants.js';
import { heldFormat, type Held, type HeldList } from './held.js';
import { changeOf, notify } from './notices.js';
import { AccountError } from './password-rules.js';

export interface Factor {
  readonly username: string;
}

export interface FactorKind<T> {
  /** For messages, such as `token`. */
  readonly noun: string;
  readonly itemTypes: readonly string[];
  readonly format: RecordFormat<T>;
  /** Where the store has other records too: which keys hold factors. */
  readonly isKey?: (key: string) => boolean;
  /** For a factor that is written when it is used: the differences of which its owner is told. */
  changes?(before: T | undefined, after: T | undefined): string[];
}

/** `contested` is a record of version 1 that several homes may own: all demand it, none may use it. */
type Standing = 'own' | 'contested' | 'other';

/** One store of factors. It gives an account its own, and leaves those of other homes alone. */
export class Holdings<T extends Factor> {
  readonly records: Records<HeldList<T>>;

  constructor(
    readonly kind: FactorKind<T>,
    readonly jurisdiction: Jurisdiction,
    store: Store,
  ) {
    this.records = new Records(store, heldFormat(kind.format));
  }

  /** The sections that keep this kind of factor in this store. */
  get sharers(): Jurisdiction[] {
    const own = this.jurisdiction.outer ?? this.jurisdiction;
    const isHere = (other: Jurisdiction): boolean =>
      this.kind.itemTypes.some(
        (type) => other.store(type).location === this.records.store.location,
      );
    return own.everywhere.filter((other) => other === own || isHere(other));
  }

  /** dacsauth has no configuration, and so no home, for a store that its flags name. */
  private get isHomeless(): boolean {
    const { jurisdiction, records } = this;
    return (
      jurisdiction.isStandalone &&
      jurisdiction
        .setting('VFS')
        .some((line) => jurisdiction.store(line.itemType) === records.store)
    );
  }

  /** For a factor with no owner: a jurisdiction of each home that may own it. */
  async claimantsFor({ claimants, record }: Held<T>): Promise<readonly string[]> {
    if (claimants) return claimants;
    const accounts = await claimantsOf(this.sharers, record.username);
    return accounts.map(({ jurisdiction }) => jurisdiction.fullName);
  }

  /** Works out ownership beforehand, since an atomic update cannot wait for other stores. */
  private async judge(
    account: Account,
    held: readonly Held<T>[],
  ): Promise<(each: Held<T>) => Standing> {
    const old = held.find(({ owner }) => !owner);
    const names = old ? await this.claimantsFor(old) : [];
    // Another spelling of a name must not avoid a factor, so each is checked as the account that it
    // names.
    const spellings = new Map<string, Account>();
    for (const { username } of held.map(({ record }) => record)) {
      const named =
        username === account.username ? account : await Account.of(account.jurisdiction, username);
      if (named.entries.length > 0) spellings.set(username, named);
    }
    return ({ owner, claimants, record }) => {
      if (this.isHomeless && held.length === 1) return 'own';
      if (owner) {
        const named = spellings.get(record.username) ?? account;
        return account.isHomeOf(owner) && !isLeftOver(named, owner) ? 'own' : 'other';
      }
      if (!old) return 'contested';
      if (!names.some((name) => account.isAt(name))) return 'other';
      return claimants || names.length > 1 ? 'contested' : 'own';
    };
  }

  private async heldAt(key: string): Promise<readonly Held<T>[]> {
    return (await this.records.get(key))?.held ?? [];
  }

  private async look(account: Account, key: string): Promise<{ own?: T; isContested: boolean }> {
    const held = await this.heldAt(key);
    const standing = await this.judge(account, held);
    return {
      own: held.find((each) => standing(each) === 'own')?.record,
      isContested: held.some((each) => standing(each) === 'contested'),
    };
  }

  async find(account: Account, key: string): Promise<T | undefined> {
    return (await this.look(account, key)).own;
  }

  /** Whether a sign-in must show this factor. */
  async isDemanded(account: Account, key: string): Promise<boolean> {
    const { own, isContested } = await this.look(account, key);
    return own !== undefined || isContested;
  }

  /** For the log and for administrators: why find() has found nothing. */
  async absence(account: Account, key: string): Promise<string> {
    return (await this.look(account, key)).isContested
      ? this.contest(account).message
      : `the user has no ${this.kind.noun}`;
  }

  private contest({ username }: Account): AccountError {
    return new AccountError(
      'refused',
      `the ${this.kind.noun} of ${username} may belong to another jurisdiction's user; an administrator must run "dacs assign"`,
    );
  }

  /** Changes the account's own factor in one atomic step. Returning the current one writes nothing. */
  async update(
    given: Account,
    key: string,
    change: (current: T | undefined) => T | undefined,
  ): Promise<void> {
    const account = await given.identified();
    const standing = await this.judge(account, await this.heldAt(key));
    let changes: string[] = [];
    await this.records.update(key, (list) => {
      const held = list?.held ?? [];
      const own = held.find((each) => standing(each) === 'own');
      if (!own && held.some((each) => standing(each) === 'contested')) throw this.contest(account);
      const record = change(own?.record);
      changes = this.changesOf(own?.record, record);
      if (record === own?.record) return list;
      const owner = this.isHomeless ? own?.owner : account.asOwner(own?.owner);
      return listOf([...(record ? [{ owner, record }] : []), ...othersThan(account, held, own)]);
    });
    await notify(account, changes);
  }

  private changesOf(before: T | undefined, after: T | undefined): string[] {
    const { kind } = this;
    return (
      kind.changes?.(before, after) ??
      changeOf(kind.noun, JSON.stringify(before), JSON.stringify(after))
    );
  }

  /**
   * Records the owner of a factor before the password account is deleted. That account may be all
   * that shows whose an old factor is, and without its id the next account of this name would
   * inherit it.
   */
  async settle(account: Account, key: string): Promise<void> {
    const before = await this.heldAt(key);
    if (before.length === 0) return;
    const standing = await this.judge(account, before);
    const contested = before.find((each) => standing(each) === 'contested');
    const claimants = contested && (await this.claimantsFor(contested));
    const settled = (each: Held<T>): Held<T> => {
      if (standing(each) === 'contested') return { ...each, claimants };
      const isOwn = standing(each) === 'own' && each.record.username === account.username;
      return isOwn ? { owner: account.asOwner(each.owner), record: each.record } : each;
    };
    await this.records.update(key, (list) => listOf(othersThan(account, list?.held).map(settled)));
  }

  private async ownAmong(held: readonly Held<T>[]): Promise<{ account: Account; record: T }[]> {
    const found: { account: Account; record: T }[] = [];
    for (const each of held) {
      const account = await Account.ofOrByName(this.jurisdiction, each.record.username);
      if ((await this.judge(account, held))(each) === 'own')
        found.push({ account, record: each.record });
    }
    return found;
  }

  /** For a key that does not say whose it is: the account of this home that has it. */
  async holderOf(key: string): Promise<{ account: Account; record: T } | undefined> {
    return (await this.ownAmong(await this.heldAt(key)))[0];
  }

  /** What every home has here. */
  async all(): Promise<Listed<HeldList<T>>[]> {
    return (await this.records.list()).filter(({ key }) => this.kind.isKey?.(key) ?? true);
  }

  /** The factors of this home, and the damaged records, whose home nobody can tell. */
  async list(): Promise<Listed<T>[]> {
    const lists = (await this.all()).map(async ({ key, record: list, damage }) =>
      list
        ? (await this.ownAmong(list.held)).map(({ record }) => ({ key, record }))
        : [{ key, damage }],
    );
    return (await Promise.all(lists)).flat();
  }
}

function listOf<T>(held: readonly Held<T>[]): HeldList<T> | undefined {
  return held.length > 0 ? { held } : undefined;
}

/**
 * The key's other factors, without `own` and those that an earlier account of this name has left.
 */
function othersThan<T extends Factor>(
  account: Account,
  held: readonly Held<T>[] = [],
  own?: Held<T>,
): Held<T>[] {
  const isDead = ({ owner, record }: Held<T>): boolean =>
    record.username === account.username &&
    owner !== undefined &&
    account.isHomeOf(owner) &&
    isLeftOver(account, owner);
  return held.filter((each) => each !== own && !isDead(each));
}

/**
 * Whether a factor is a deleted account's, and no directory's user of the same name can be relying
 * on it.
 */
export function isLeftOver(account: Account, owner: Owner): boolean {
  return account.isNotThatOf(owner) && !mayBeOutside(account);
}
