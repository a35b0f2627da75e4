import { hash } from 'node:crypto';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { flatFormat, Records } from '../../store/records.js';
import type { Account } from '../account.js';
import { endSessions } from '../end-sessions.js';
import { Holdings, type Factor, type FactorKind } from '../holdings.js';
import { AccountError } from '../password-rules.js';
import type { Token } from './token.js';

const PPID = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier';

const KIND: FactorKind<Factor> = {
  noun: 'card',
  itemTypes: ['infocards'],
  format: flatFormat<Factor>(1, { username: 'string' }),
};
const SPENT = flatFormat<{ expires: number }>(1, { expires: 'number' });

export function managedCardKey(username: string): string {
  return `managed/${username}`;
}

/** Anyone can claim an identifier, so a card is that together with its key. */
export function selfIssuedCardKey({ key, claims }: Token): string {
  const ppid = claims.get(PPID);
  if (!ppid) throw new Error('it has no private personal identifier');
  return `selfissued/${hash('sha256', JSON.stringify([ppid, key.export({ type: 'spki', format: 'pem' })]), 'base64url')}`;
}

/** The registered information cards and their owners, under the keys above. */
export class Cards {
  readonly holdings: Holdings<Factor>;

  constructor(jurisdiction: Jurisdiction) {
    this.holdings = new Holdings(KIND, jurisdiction, jurisdiction.store('infocards'));
  }

  async holderOf(key: string): Promise<Account | undefined> {
    return (await this.holdings.holderOf(key))?.account;
  }

  /** The cards that are registered to this name, in any home. */
  async keysNamed(username: string): Promise<string[]> {
    return (await this.holdings.all())
      .filter(({ record }) => record?.held.some((each) => each.record.username === username))
      .map(({ key }) => key);
  }

  async register(account: Account, key: string): Promise<void> {
    const { username } = account;
    const other = await this.holderOf(key);
    await this.holdings.update(account, key, (card) => {
      const holder = (card ?? other)?.username ?? username;
      if (holder !== username)
        throw new AccountError('invalid', `that card is registered to ${holder}`);
      return { username };
    });
    await endSessions(account, 'others');
  }

  async deleteAll(account: Account): Promise<void> {
    let count = 0;
    for (const key of await this.keysNamed(account.username)) {
      await this.holdings.update(account, key, (card) => {
        if (card?.username !== account.username) return card;
        count++;
        return undefined;
      });
    }
    if (count === 0) throw new AccountError('unknown', `${account.username} has no card`);
    await endSessions(account, 'others');
  }
}

/** Marks a card's token as used. Only the first of any number of calls gives true. */
export async function spendToken(
  jurisdiction: Jurisdiction,
  card: string,
  { id }: Token,
  expires: number,
): Promise<boolean> {
  let isFirst = false;
  await new Records(jurisdiction.store('state'), SPENT).update(
    `infocard/${hash('sha256', `${card} ${id}`, 'base64url')}`,
    (spent) => {
      isFirst = !spent;
      return spent ?? { expires };
    },
  );
  return isFirst;
}
