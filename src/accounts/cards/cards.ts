import { hash } from 'node:crypto';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { flatFormat, Records } from '../../store/records.js';
import type { Token } from './token.js';

const PPID = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier';

const CARD = flatFormat<{ username: string }>(1, { username: 'string' });
const SPENT = flatFormat<{ expires: number }>(1, { expires: 'number' });

/** Whose each registered card is, by the keys below. */
export function cardsOf(jurisdiction: Jurisdiction): Records<{ username: string }> {
  return new Records(jurisdiction.store('infocards'), CARD);
}

export function managedCardKey(username: string): string {
  return `managed/${username}`;
}

/** Anyone can claim an identifier, so a card is that together with its key. */
export function selfIssuedCardKey({ key, claims }: Token): string {
  const ppid = claims.get(PPID);
  if (!ppid) throw new Error('it has no private personal identifier');
  return `selfissued/${hash('sha256', JSON.stringify([ppid, key.export({ type: 'spki', format: 'pem' })]), 'base64url')}`;
}

/** True for the first of any number of calls. */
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
