import { apiKeysOf, deleteApiKeys } from '../accounts/api-keys/api-keys.js';
import type { ApiKey } from '../accounts/api-keys/records.js';
import { accountToChange, accountToRead } from './lookup.js';
import { audit, type Operator } from './operator.js';

export type KeySummary = Pick<ApiKey, 'id' | 'name' | 'created' | 'expires'>;

/** The user's API keys that work, the oldest first. */
export async function keysOf(operator: Operator, username: string): Promise<KeySummary[]> {
  const keys = await apiKeysOf(await accountToRead(operator, username));
  return keys.map(({ id, name, created, expires }) => ({ id, name, created, expires }));
}

export async function endKey(operator: Operator, username: string, id: string): Promise<void> {
  const account = await accountToChange(operator, username);
  await deleteApiKeys(account, (key) => key.id === id);
  audit(operator, 'api-key', `the API key ${id} is deleted`, account.username);
}
