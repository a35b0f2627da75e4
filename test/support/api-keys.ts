import { randomUUID } from 'node:crypto';
import { Account } from '../../src/accounts/account.js';
import { createApiKey } from '../../src/accounts/api-keys/api-keys.js';

export async function keyFor({ jurisdiction }, username: string, days?: string) {
  const account = await Account.of(jurisdiction, username);
  return (await createApiKey(account, { name: randomUUID(), days })).key;
}

export const bearer = (key: string) => ({ authorization: `Bearer ${key}` });

export const basic = (name: string, password: string) => ({
  authorization: `Basic ${Buffer.from(`${name}:${password}`).toString('base64')}`,
});
