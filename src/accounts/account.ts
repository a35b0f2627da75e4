import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Credentials } from '../credentials/credentials.js';
import { identityIn, sameIdentity, sameName, type Identity } from '../names/identity.js';
import { typedName } from '../names/spelling.js';
import type { Store } from '../store/store.js';
import { homeOf } from './home.js';
import { newAccountId, passwordRecords, type PasswordRecord } from './password-records.js';
import { sourcesOf } from './sources.js';
import { storedName } from './stored-name.js';

/** What a stored factor or count notes about its account, beside the username. */
export interface Owner {
  /** The `FED::JUR` that wrote it last. */
  readonly jurisdiction: string;
  /** The fingerprint of that jurisdiction's sources of accounts. */
  readonly home: string;
  /** The id of the password account, if there was one. */
  readonly id?: string;
}

interface Entry {
  readonly store: Store;
  readonly record: PasswordRecord;
}

/**
 * A username within a home, the jurisdictions that share their users. Every factor, failure count
 * and history is reached through one of these. A directory's user has one too, as does a name that
 * nobody has.
 */
export class Account {
  /**
   * The jurisdictions that share this account: its home, and any other that reads the same store.
   */
  readonly jurisdictions: readonly Jurisdiction[];

  private constructor(
    readonly jurisdiction: Jurisdiction,
    readonly username: string,
    /** Its records in our own stores of accounts. */
    readonly entries: readonly Entry[],
    /** The account's own session, if that is what asks for a change. */
    readonly session?: Credentials,
  ) {
    const sharesEntry = (other: Jurisdiction): boolean =>
      entries.some(({ store }) => sourcesOf(other).stores.includes(store));
    this.jurisdictions = [
      ...new Set([jurisdiction, ...jurisdiction.everywhere.filter(sharesEntry)].flatMap(homeOf)),
    ];
  }

  static async of(asked: Jurisdiction, typed: string, session?: Credentials): Promise<Account> {
    const jurisdiction = asked.outer ?? asked;
    const entries: Entry[] = [];
    const stores = [...new Set(homeOf(jurisdiction).flatMap((each) => sourcesOf(each).stores))];
    const username = await storedName(stores, typed, jurisdiction.naming);
    for (const store of stores) {
      const record = await passwordRecords(store).get(username);
      if (record) entries.push({ store, record });
    }
    return new Account(jurisdiction, username, entries, session);
  }

  /**
   * For counting failures and ending sessions, which must work while a store of passwords cannot be
   * read.
   */
  static ofOrByName(jurisdiction: Jurisdiction, username: string): Promise<Account> {
    return Account.of(jurisdiction, username).catch(() => Account.byName(jurisdiction, username));
  }

  /** Known by its home alone. With no name, it stands for all of the home. */
  static byName(jurisdiction: Jurisdiction, username = ''): Account {
    return new Account(jurisdiction.outer ?? jurisdiction, typedName(username), []);
  }

  get ids(): string[] {
    return this.entries.flatMap(({ record }) => record.id ?? []);
  }

  /** Events under this name before this time belong to an earlier account. */
  get created(): number {
    return this.entries[0]?.record.created ?? 0;
  }

  /** Two of our own accounts may differ only in case, and are then two people. */
  isNamed(name: string): boolean {
    const { entries, username, jurisdiction } = this;
    return entries.length > 0 ? name === username : sameName(name, username, jurisdiction.naming);
  }

  isAt(fullName: string): boolean {
    return this.jurisdictions.some((each) => each.fullName === fullName);
  }

  /** Whether something that is stored under this name was written in this account's home. */
  isHomeOf({ jurisdiction, home, id }: Owner): boolean {
    // The configuration knows best: sources that were once the same may have been divided since.
    if (this.jurisdiction.everywhere.some(({ fullName }) => fullName === jurisdiction))
      return this.isAt(jurisdiction);
    return (
      this.jurisdictions.some((each) => sourcesOf(each).mark === home) ||
      this.ids.some((each) => each === id)
    );
  }

  /** Whether it was written for another password account, such as an earlier one of this name. */
  isNotThatOf({ id }: Owner): boolean {
    return id !== undefined && this.ids.length > 0 && !this.ids.includes(id);
  }

  /** What to note in a record that is being written. The id outlives its password account. */
  asOwner(before?: Owner): Owner {
    const { jurisdiction } = this;
    return {
      jurisdiction: jurisdiction.fullName,
      home: sourcesOf(jurisdiction).mark,
      id: this.ids[0] ?? before?.id,
    };
  }

  /** Gives an id to a password account that has none yet, if its store can be written. */
  async identified(): Promise<Account> {
    const lacking = this.entries.filter(({ record }) => record.id === undefined);
    if (lacking.length === 0) return this;
    for (const { store } of lacking) {
      await passwordRecords(store)
        .update(this.username, (record) =>
          record && record.id === undefined ? { ...record, id: newAccountId() } : record,
        )
        .catch(() => undefined);
    }
    return Account.of(this.jurisdiction, this.username, this.session);
  }
}

/** Undefined if the identity's jurisdiction is not in this configuration. */
export async function accountOfIdentity(
  here: Jurisdiction,
  identity: Identity,
): Promise<Account | undefined> {
  const { username } = identity;
  const issuer = [here, ...here.everywhere].find(({ naming }) =>
    sameIdentity(identity, identityIn(naming, username), here.naming),
  );
  return issuer && Account.ofOrByName(issuer, username);
}
