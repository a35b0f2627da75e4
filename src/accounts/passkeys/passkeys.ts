import type { Jurisdiction } from '../../config/jurisdiction.js';
import { sameName } from '../../names/identity.js';
import { entriesOf } from '../../store/entries.js';
import { flatFormat, Records, type RecordFields, type RecordFormat } from '../../store/records.js';
import { Account } from '../account.js';
import { endSessions } from '../end-sessions.js';
import { factorKey } from '../factor-key.js';
import { Holdings, type FactorKind } from '../holdings.js';
import { AccountError } from '../password-rules.js';

const MAX_PASSKEYS = 20;

export interface Passkey {
  readonly id: string;
  readonly name: string;
  /** COSE, in base64url. */
  readonly publicKey: string;
  readonly counter: number;
  /** The domain that it was made for. */
  readonly rpId: string;
  /** What the authenticator knows the user by, in base64url. */
  readonly handle: string;
  readonly transports: readonly string[];
  /** The password accounts that it was added under. It is good only while they are. */
  readonly accounts: readonly string[];
  readonly created: number;
  readonly used?: number;
}

export interface Holder {
  readonly username: string;
  readonly passkeys: readonly Passkey[];
}

const PASSKEY = flatFormat<Passkey>(1, {
  id: 'string',
  name: 'string',
  publicKey: 'string',
  counter: 'number',
  rpId: 'string',
  handle: 'string',
  transports: 'strings',
  accounts: 'strings',
  created: 'number',
  used: 'number?',
});
const HOLDER: RecordFormat<Holder> = {
  version: 1,
  read({ username, passkeys }) {
    const isSound =
      Array.isArray(passkeys) &&
      passkeys.every((each) => each && PASSKEY.read(each as RecordFields));
    return isSound && typeof username === 'string'
      ? { username, passkeys: passkeys as Passkey[] }
      : undefined;
  },
};
const HANDLE = flatFormat<{ username: string }>(1, { username: 'string' });

export const PASSKEY_PREFIX = 'user/';

const KIND: FactorKind<Holder> = {
  noun: 'passkey',
  itemTypes: ['auth_passkey'],
  format: HOLDER,
  isKey: (key) => key.startsWith(PASSKEY_PREFIX),
  changes: (before, after) => [
    ...(hasMore(after, before) ? ['A passkey was added'] : []),
    ...(hasMore(before, after) ? ['A passkey was removed'] : []),
  ],
};

function hasMore(one: Holder | undefined, other: Holder | undefined): boolean {
  return one?.passkeys.some(({ id }) => !other?.passkeys.some((each) => each.id === id)) ?? false;
}

/** Folded, so that no spelling of a name escapes a second factor. */
export function passkeyKey(username: string): string {
  return PASSKEY_PREFIX + factorKey(username);
}

/** Stores each account's passkeys, in the item type auth_passkey. */
export class Passkeys {
  readonly holdings: Holdings<Holder>;
  private readonly handles;

  constructor(readonly jurisdiction: Jurisdiction) {
    this.holdings = new Holdings(KIND, jurisdiction, jurisdiction.store('auth_passkey'));
    this.handles = new Records(jurisdiction.store('auth_passkey'), HANDLE);
  }

  isEnrolled(account: Account): Promise<boolean> {
    return this.holdings.isDemanded(account, passkeyKey(account.username));
  }

  async find(account: Account): Promise<Holder | undefined> {
    const holder = await this.holdings.find(account, passkeyKey(account.username));
    return holder && sameName(holder.username, account.username, this.jurisdiction.naming)
      ? holder
      : undefined;
  }

  absence(account: Account): Promise<string> {
    return this.holdings.absence(account, passkeyKey(account.username));
  }

  /** The account here that has the name which the handle was made for. It need not own the passkey. */
  async accountByHandle(handle: string): Promise<Account | undefined> {
    const entry = /^[\w-]{1,86}$/.test(handle)
      ? await this.handles.get(`handle/${handle}`)
      : undefined;
    return entry && Account.of(this.jurisdiction, entry.username);
  }

  /** Changes an account's list in one atomic step. */
  change(
    account: Account,
    change: (passkeys: readonly Passkey[]) => readonly Passkey[],
  ): Promise<void> {
    const { username } = account;
    return this.holdings.update(account, passkeyKey(username), (holder) => {
      if (holder && !sameName(holder.username, username, this.jurisdiction.naming))
        throw new AccountError(
          'refused',
          'an account whose name differs only in letter case has passkeys',
        );
      const passkeys = change(holder?.passkeys ?? []);
      return passkeys.length === 0
        ? undefined
        : { username: holder?.username ?? username, passkeys };
    });
  }

  async add(account: Account, passkey: Passkey): Promise<void> {
    const { username } = account;
    await this.handles.update(`handle/${passkey.handle}`, (entry) => entry ?? { username });
    await this.change(account, (passkeys) => {
      if (passkeys.some(({ id }) => id === passkey.id))
        throw new AccountError('invalid', 'that passkey has been added already');
      if (passkeys.length >= MAX_PASSKEYS)
        throw new AccountError('invalid', `the limit of ${MAX_PASSKEYS} passkeys is reached`);
      // It may have been added by signing in with one of the others.
      const accounts = [...new Set([passkey, ...passkeys].flatMap((each) => each.accounts))];
      return [...passkeys, { ...passkey, accounts }];
    });
    await endSessions(account, 'others');
  }

  /** Replaces one passkey with what `change` gives. */
  private changeOne(
    account: Account,
    id: string,
    change: (passkey: Passkey) => Passkey[],
  ): Promise<void> {
    return this.change(account, (passkeys) => {
      if (!passkeys.some((each) => each.id === id))
        throw new AccountError('unknown', `${account.username} has no such passkey`);
      return passkeys.flatMap((each) => (each.id === id ? change(each) : each));
    });
  }

  rename(account: Account, id: string, name: string): Promise<void> {
    return this.changeOne(account, id, (passkey) => [{ ...passkey, name }]);
  }

  /** Without an id, it removes all. */
  async remove(account: Account, id?: string): Promise<void> {
    await (id === undefined
      ? this.change(account, () => [])
      : this.changeOne(account, id, () => []));
    await endSessions(account, 'others');
  }

  /** Forgets whose the handles are, once their passkeys are gone. */
  forgetHandles(passkeys: readonly Passkey[]): Promise<void> {
    return this.handles.update(
      passkeys.map(({ handle }) => `handle/${handle}`),
      () => undefined,
    );
  }

  /** Removes all that were added under a password account, whatever EXIT* has made of its name. */
  async removeRestingOn({ username }: Account): Promise<void> {
    const restsOnIt = ({ accounts }: Passkey): boolean => accounts.includes(username);
    const { records } = this.holdings;
    for await (const page of entriesOf(records.store, 'user/')) {
      for (const [key] of page.filter(([, text]) => text.includes(JSON.stringify(username)))) {
        const own = await this.holdings.holderOf(key);
        if (own?.record.passkeys.some(restsOnIt))
          await this.change(own.account, (passkeys) => passkeys.filter((each) => !restsOnIt(each)));
      }
    }
  }
}
