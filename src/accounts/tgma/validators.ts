import type { Jurisdiction } from '../../config/jurisdiction.js';
import { flatFormat } from '../../store/records.js';
import type { Account } from '../account.js';
import { areTwoAccounts } from '../claimants.js';
import { endSessions } from '../end-sessions.js';
import { Holdings, type FactorKind } from '../holdings.js';
import { AccountError } from '../password-rules.js';
import { storedName } from '../stored-name.js';
import type { Verifier } from './srp.js';

const KIND: FactorKind<Verifier> = {
  noun: 'validator',
  itemTypes: ['auth_tgma'],
  format: flatFormat<Verifier>(1, { username: 'string', salt: 'string', verifier: 'string' }),
};

/** The TGMA validators, at most one an account. */
export class Validators {
  readonly holdings: Holdings<Verifier>;

  constructor(jurisdiction: Jurisdiction) {
    this.holdings = new Holdings(KIND, jurisdiction, jurisdiction.store('auth_tgma'));
  }

  /** The stored spelling of the name, unless that is another account's. */
  private async keyOf({ username, jurisdiction }: Account): Promise<string> {
    const key = await storedName([this.holdings.records.store], username, jurisdiction.naming);
    return (await areTwoAccounts(jurisdiction, key, username)) ? username : key;
  }

  async find(account: Account): Promise<Verifier | undefined> {
    return this.holdings.find(account, await this.keyOf(account));
  }

  async add(account: Account, verifier: Verifier): Promise<void> {
    const { username } = account;
    await this.holdings.update(account, await this.keyOf(account), (current) => {
      if (current)
        throw new AccountError('invalid', `${username} has a validator already; -delete it first`);
      return verifier;
    });
    await endSessions(account, 'others');
  }

  async delete(account: Account): Promise<void> {
    await this.holdings.update(account, await this.keyOf(account), (current) => {
      if (!current) throw new AccountError('unknown', `${account.username} has no validator`);
      return undefined;
    });
    await endSessions(account, 'others');
  }
}
