import type { Jurisdiction } from '../config/jurisdiction.js';
import { usableProfile, type Profile } from '../names/profile.js';
import { foldCase } from '../names/spelling.js';
import { inBatches, writeBatches } from '../store/batches.js';
import type { Listed, Records } from '../store/records.js';
import { spellingFinder } from '../store/spellings.js';
import type { Store } from '../store/store.js';
import { Account } from './account.js';
import { endApiKeys } from './api-keys/api-keys.js';
import { endSessions } from './end-sessions.js';
import { releaseFactors } from './factors.js';
import { DECOY_HASH, hashPassword, isCurrentHash, verifyPassword } from './hashes/hashes.js';
import { notify } from './notices.js';
import {
  hasPassword,
  newAccountId,
  NO_PASSWORD,
  passwordRecords,
  type PasswordRecord,
} from './password-records.js';
import { AccountError, checkNewPassword, checkUsername } from './password-rules.js';
import { checkProfile } from './profiles.js';
import { sourcesOf } from './sources.js';
import { storedName } from './stored-name.js';
import { liftBlocksAfterReset } from './throttle/throttle.js';

function existing(account: PasswordRecord | undefined, username: string): PasswordRecord {
  if (!account) throw new AccountError('unknown', `there is no account named ${username}`);
  return account;
}

/** An imported hash may be far quicker than the decoy, which would show that the user exists. */
function fits(password: string, account: PasswordRecord | undefined): Promise<boolean> {
  const hash = account?.hash ?? DECOY_HASH;
  return verifyPassword(password, hash, isCurrentHash(hash) ? undefined : DECOY_HASH);
}

export function withProfile<T extends Profile>(record: T, change: Profile): T {
  const { name, email } =
    usableProfile({ name: change.name ?? record.name, email: change.email ?? record.email }) ?? {};
  return { ...record, name, email };
}

interface PasswordOptions {
  readonly mustChange?: boolean;
  /** For a change by a link. It runs within the atomic update, and throws to prevent it. */
  readonly checkLink?: (account: PasswordRecord) => unknown;
}

/** The accounts of the passwd or the simple module. The two may share a store. */
export class Accounts {
  private readonly records: Records<PasswordRecord>;

  /** Without a jurisdiction, no credentials can be ended when an account changes. */
  constructor(
    store: Store,
    private readonly jurisdiction?: Jurisdiction,
  ) {
    this.records = passwordRecords(store);
  }

  static of(jurisdiction: Jurisdiction, itemType: 'passwds' | 'simple' = 'passwds'): Accounts {
    return new Accounts(jurisdiction.store(itemType), jurisdiction);
  }

  /** The name under which the account is stored, or else the name as typed. */
  spelling(typed: string): Promise<string> {
    return storedName([this.records.store], typed, this.jurisdiction?.naming);
  }

  async find(username: string): Promise<PasswordRecord | undefined> {
    return this.records.get(await this.spelling(username));
  }

  async get(username: string): Promise<PasswordRecord> {
    return existing(await this.find(username), username);
  }

  async list(only?: string): Promise<Listed<PasswordRecord>[]> {
    if (only === undefined) return this.records.list();
    return [{ key: await this.spelling(only), record: await this.get(only) }];
  }

  /** The account that the password opens or, for the log, why it opens none. */
  async open(username: string, password: string): Promise<PasswordRecord | string> {
    const account = await this.find(username);
    const matches = await fits(password, account);
    if (matches && account?.enabled && account.hash !== undefined) {
      if (!isCurrentHash(account.hash)) await this.upgrade(username, account.hash, password);
      return account;
    }
    if (!account) return 'unknown user';
    if (account.hash === NO_PASSWORD) return 'the account has no password yet';
    return matches ? 'the account is disabled' : 'wrong password';
  }

  private async upgrade(username: string, old: string, password: string): Promise<void> {
    const hash = await hashPassword(password);
    // The old hash still works, so a store that cannot be written is no reason to refuse.
    await this.records
      .update(await this.spelling(username), (account) =>
        account?.hash === old ? { ...account, hash } : account,
      )
      .catch(() => undefined);
  }

  async add(
    typed: string,
    password: string | undefined,
    more: Partial<PasswordRecord> = {},
  ): Promise<void> {
    const username = checkUsername(typed);
    checkProfile(more);
    if (password !== undefined) checkNewPassword(password);
    const hash = password === undefined ? more.hash : await hashPassword(password);
    const taken = await this.addAll(
      new Map([[username, { enabled: true, ...withProfile(more, more), hash }]]),
    );
    if (taken.length > 0)
      throw new AccountError(
        'invalid',
        `the account ${await this.spelling(username)} exists already`,
      );
  }

  /** Whether an account has the name, in any spelling that counts as the same. */
  async isTaken(username: string): Promise<boolean> {
    const isThere = (await this.records.store.get(username)) !== undefined;
    return isThere || (await this.inAnotherCase([username])).length > 0;
  }

  /** Adds the accounts whose names are free, and returns the other names. */
  async addAll(
    accounts: ReadonlyMap<string, PasswordRecord>,
    onBatch?: (added: string[]) => void,
  ): Promise<string[]> {
    const taken = new Set(await this.inAnotherCase([...accounts.keys()]));
    const free = [...accounts.keys()].filter((name) => !taken.has(name));
    const created = this.jurisdiction?.now() ?? Date.now();
    for await (const batch of writeBatches(this.records.store, free)) {
      await this.records.update(batch, (current, username) => {
        if (current) taken.add(username);
        const wanted = accounts.get(username);
        return current ?? (wanted && { id: newAccountId(), created, ...wanted });
      });
      onBatch?.(batch.filter((name) => !taken.has(name)));
    }
    // Two spellings are two keys, so another process may have added one in the same moment.
    const late = await this.inAnotherCase(free.filter((name) => !taken.has(name)));
    if (late.length > 0) await this.records.update(late, () => undefined);
    return [...taken, ...late];
  }

  /** If case is ignored: the names that an account, or an earlier one of them, has in another case. */
  private async inAnotherCase(names: readonly string[]): Promise<string[]> {
    if (!this.jurisdiction?.naming.ignoreCase) return [];
    const spellingsOf = await spellingFinder(this.records.store, names.length);
    const seen = new Set<string>();
    const found: string[] = [];
    for await (const batch of inBatches(names)) {
      const stored = await Promise.all(batch.map(spellingsOf));
      for (const [index, name] of batch.entries()) {
        const folded = foldCase(name);
        if (seen.has(folded) || stored[index]?.some((other) => other !== name)) found.push(name);
        seen.add(folded);
      }
    }
    return found;
  }

  /** With `proof`, the change is made only if that is the password and the account is enabled. Without, it is an administrator's reset. */
  async setPassword(
    username: string,
    password: string,
    proof?: string,
    { mustChange = false, checkLink }: PasswordOptions = {},
  ): Promise<void> {
    checkNewPassword(password);
    const before = proof === undefined ? undefined : await this.find(username);
    const refusal = new AccountError('refused', 'the current password is wrong');
    if (proof !== undefined && !(await fits(proof, before))) throw refusal;
    const hash = await hashPassword(password);
    let old: PasswordRecord | undefined;
    await this.changeAndEnd(username, (account) => {
      // An administrator's reset must not be undone by a change that was already under way.
      if (proof !== undefined && (!account.enabled || account.hash !== before?.hash)) throw refusal;
      checkLink?.(account);
      old = account;
      return { ...account, hash, mustChange: mustChange || undefined };
    });
    const holder = await this.holder(username);
    if (!holder || !old) return;
    await notify(holder, [`Your password was ${hasPassword(old) ? 'changed' : 'set'}`], old);
    if (proof === undefined) await liftBlocksAfterReset(holder, checkLink ? 'password' : 'all');
  }

  /** Marking ends the account's sessions, since they rest on the password that must go. */
  setMustChange(username: string, mustChange: boolean): Promise<void> {
    if (!mustChange)
      return this.change(username, (account) => ({ ...account, mustChange: undefined }));
    return this.changeAndEnd(username, (account) => {
      if (!hasPassword(account))
        throw new AccountError('invalid', `${username} has no password to change`);
      return { ...account, mustChange };
    });
  }

  async setEnabled(username: string, enabled: boolean): Promise<void> {
    const change = (account: PasswordRecord): PasswordRecord => ({ ...account, enabled });
    if (enabled) return this.change(username, change);
    await this.changeAndEnd(username, change);
    const account = await this.holder(username);
    if (account) await endApiKeys(account);
  }

  setData(username: string, data: string): Promise<void> {
    return this.change(username, (account) => ({ ...account, data: data || undefined }));
  }

  /** A field that is not given stays as it is, and an empty one is removed. */
  async setProfile(username: string, change: Profile): Promise<void> {
    checkProfile(change);
    await this.change(username, (account) => withProfile(account, change));
  }

  async delete(typed: string): Promise<void> {
    const username = await this.spelling(typed);
    await this.get(username);
    const account = await this.holder(username);
    if (account) await releaseFactors(account);
    await this.changeAndEnd(username, () => undefined);
    if (account) await endApiKeys(account);
  }

  /** The account that the record stands for, at a jurisdiction that signs users in from this store. */
  private async holder(username: string): Promise<Account | undefined> {
    const { jurisdiction, records } = this;
    if (!jurisdiction) return undefined;
    const reader = [jurisdiction, ...jurisdiction.everywhere].find((each) =>
      sourcesOf(each).stores.some(({ location }) => location === records.store.location),
    );
    return Account.of(reader ?? jurisdiction, username);
  }

  /** Those that may reach this store in a way that cannot be seen, such as by a module's URL. */
  private get possibleReaders(): Jurisdiction[] {
    return (this.jurisdiction?.everywhere ?? []).filter(
      (each) =>
        each.store('passwds').location === this.records.store.location &&
        sourcesOf(each).outside.some(({ kind }) => kind === 'opaque'),
    );
  }

  private async change(
    username: string,
    change: (account: PasswordRecord) => PasswordRecord | undefined,
  ): Promise<void> {
    await this.records.update(await this.spelling(username), (account) =>
      change(existing(account, username)),
    );
  }

  private async changeAndEnd(
    typed: string,
    change: (account: PasswordRecord) => PasswordRecord | undefined,
  ): Promise<void> {
    const username = await this.spelling(typed);
    const account = await this.holder(username);
    await this.change(username, change);
    if (account) await endSessions(account, 'all');
    for (const each of this.possibleReaders)
      await endSessions(Account.byName(each, username), 'all');
  }
}
