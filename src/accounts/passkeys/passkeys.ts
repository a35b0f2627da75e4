import type { Jurisdiction } from '../../config/jurisdiction.js';
import { foldCase, sameName } from '../../names/identity.js';
import { entriesOf } from '../../store/entries.js';
import { flatFormat, Records, type RecordFields, type RecordFormat } from '../../store/records.js';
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
  /** The password accounts that it was added under, and stands or falls with. */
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

// Folded, so that no spelling of a name escapes a second factor.
const keyOf = (username: string): string => `user/${foldCase(username)}`;

/** The item type auth_passkey. */
export class Passkeys {
  private readonly holders;
  private readonly handles;

  constructor(readonly jurisdiction: Jurisdiction) {
    this.holders = new Records(jurisdiction.store('auth_passkey'), HOLDER);
    this.handles = new Records(jurisdiction.store('auth_passkey'), HANDLE);
  }

  async isEnrolled(username: string): Promise<boolean> {
    return (await this.holders.get(keyOf(username))) !== undefined;
  }

  async find(username: string): Promise<Holder | undefined> {
    const holder = await this.holders.get(keyOf(username));
    return holder && sameName(holder.username, username, this.jurisdiction.naming)
      ? holder
      : undefined;
  }

  async findByHandle(handle: string): Promise<Holder | undefined> {
    const entry = /^[\w-]{1,86}$/.test(handle)
      ? await this.handles.get(`handle/${handle}`)
      : undefined;
    return entry && this.find(entry.username);
  }

  /** Changes a user's list in one atomic step. */
  change(
    username: string,
    change: (passkeys: readonly Passkey[]) => readonly Passkey[],
  ): Promise<void> {
    return this.holders.update(keyOf(username), (holder) => {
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

  async add(username: string, passkey: Passkey): Promise<void> {
    await this.handles.update(`handle/${passkey.handle}`, (entry) => entry ?? { username });
    await this.change(username, (passkeys) => {
      if (passkeys.some(({ id }) => id === passkey.id))
        throw new AccountError('invalid', 'that passkey has been added already');
      if (passkeys.length >= MAX_PASSKEYS)
        throw new AccountError('invalid', `the limit of ${MAX_PASSKEYS} passkeys is reached`);
      // It may have been added by signing in with one of the others.
      const accounts = [...new Set([passkey, ...passkeys].flatMap((each) => each.accounts))];
      return [...passkeys, { ...passkey, accounts }];
    });
  }

  /** Replaces one passkey with what `change` gives. */
  changeOne(username: string, id: string, change: (passkey: Passkey) => Passkey[]): Promise<void> {
    return this.change(username, (passkeys) => {
      if (!passkeys.some((each) => each.id === id))
        throw new AccountError('unknown', `${username} has no such passkey`);
      return passkeys.flatMap((each) => (each.id === id ? change(each) : each));
    });
  }

  /** Removes all that rest on a password account, so that the next owner of its name inherits none. */
  async forgetAccount(account: string): Promise<void> {
    const restsOnIt = ({ accounts }: Passkey): boolean => accounts.includes(account);
    for await (const page of entriesOf(this.holders.store, 'user/')) {
      for (const [key, text] of page.filter(([, each]) => each.includes(JSON.stringify(account)))) {
        const holder = this.holders.decode(text, key);
        if (holder?.passkeys.some(restsOnIt))
          await this.change(holder.username, (passkeys) =>
            passkeys.filter((each) => !restsOnIt(each)),
          );
      }
    }
  }
}
