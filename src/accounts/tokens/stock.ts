import type { Jurisdiction } from '../../config/jurisdiction.js';
import { foldCase } from '../../names/spelling.js';
import { entriesOf } from '../../store/entries.js';
import { DamagedRecordError, Records } from '../../store/records.js';
import { Account } from '../account.js';
import { heldFormat, type Held, type HeldList } from '../held.js';
import { AccountError } from '../password-rules.js';
import { TOKEN_FORMAT, type Token } from './token.js';
import { Tokens } from './tokens.js';

// No username has a colon, so no sign-in can reach these keys.
const PREFIX = 'stock:';

/** `withdrawn` is a token that a user has had, and has no more. */
export type StockStatus = 'unassigned' | 'assigned' | 'withdrawn';

export function stockKey(serial: string): string {
  return PREFIX + foldCase(serial.trim().normalize());
}

export function serialInKey(key: string): string {
  return key.slice(PREFIX.length);
}

export function isStockKey(key: string): boolean {
  return key.startsWith(PREFIX);
}

/**
 * A home's hardware tokens, by serial number. Each is a disabled token record whose username is
 * that of its last holder, or empty. They share the store of users' tokens, so whatever shares,
 * copies or re-encrypts those does the same for these.
 */
export class Stock {
  readonly records: Records<HeldList<Token>>;
  readonly home: Account;

  constructor(readonly jurisdiction: Jurisdiction) {
    this.records = new Records(jurisdiction.store('auth_token'), heldFormat(TOKEN_FORMAT));
    this.home = Account.byName(jurisdiction);
  }

  private own(list: HeldList<Token> | undefined): Held<Token> | undefined {
    return list?.held.find(({ owner }) => owner && this.home.isHomeOf(owner));
  }

  async get(serial: string): Promise<Token> {
    const token = this.own(await this.records.get(stockKey(serial)))?.record;
    if (token) return token;
    throw new AccountError('unknown', `no hardware token has the serial number ${serial}`);
  }

  /** In the order of their keys, from the one after `after`. A damaged record has no token. */
  async *all(after?: string): AsyncGenerator<{ key: string; token?: Token }> {
    for await (const page of entriesOf(this.records.store, PREFIX, after)) {
      for (const [key, text] of page) {
        try {
          const token = this.own(this.records.decode(text, key))?.record;
          if (token) yield { key, token };
        } catch (error) {
          if (!(error instanceof DamagedRecordError)) throw error;
          yield { key };
        }
      }
    }
  }

  /** Changes each in one atomic step, and leaves other homes' tokens of the same number alone. */
  update(
    keys: readonly string[],
    change: (current: Token | undefined, key: string) => Token | undefined,
  ): Promise<void> {
    return this.records.update(keys, (list, key) => {
      const own = this.own(list);
      const record = change(own?.record, key);
      if (record === own?.record) return list;
      const others = (list?.held ?? []).filter((each) => each !== own);
      const held = record ? [{ owner: this.home.asOwner(), record }, ...others] : others;
      return held.length > 0 ? { held } : undefined;
    });
  }

  /** Fails if somebody else has changed the token since it was read. */
  swap(read: Token, next: Token | undefined): Promise<void> {
    return this.update([stockKey(read.serial ?? '')], (current) => {
      const fields = ['username', 'secret', 'next', 'expires'] as const;
      if (fields.every((field) => current?.[field] === read[field])) return next;
      throw new AccountError(
        'conflict',
        `the token ${read.serial ?? ''} has just been taken or changed`,
      );
    });
  }

  /** Whether the user that the record names has this device now, under any serial number. */
  async isHeld(token: Token): Promise<boolean> {
    const seed = await new Tokens(this.jurisdiction).keyOf(token);
    const account = await Account.of(this.jurisdiction, token.username);
    for (const tokens of account.jurisdictions.map((each) => new Tokens(each))) {
      const theirs = await tokens.find(account);
      if (theirs && seed.equals(await tokens.keyOf(theirs))) return true;
    }
    return false;
  }

  /** Asks the holder's account, so it is right however a token or a user was deleted. */
  async statusOf(token: Token): Promise<StockStatus> {
    if (token.username === '') return 'unassigned';
    const isClaimed = (token.expires ?? 0) > this.jurisdiction.now();
    return isClaimed || (await this.isHeld(token)) ? 'assigned' : 'withdrawn';
  }
}
