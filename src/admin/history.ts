import { historyOf, type UserEvent } from '../accounts/history.js';
import { accountToRead } from './lookup.js';
import type { Operator } from './operator.js';

/** The user's last sign-ins and sign-outs, the latest first. */
export async function userHistory(operator: Operator, username: string): Promise<UserEvent[]> {
  return historyOf(await accountToRead(operator, username));
}
