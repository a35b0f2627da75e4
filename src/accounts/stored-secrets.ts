import type { Jurisdiction } from '../config/jurisdiction.js';
import { generateKeys, parseKeys } from '../credentials/keys.js';
import { seal, unseal } from '../credentials/seal.js';
import { entriesOf } from '../store/entries.js';
import { documentReader } from '../store/parsed-document.js';
import { realTokenStores } from './tokens/stores.js';

const ITEM_TYPE = 'auth_token_keys';

export const readSecretKeys = documentReader(ITEM_TYPE, (text, location) => {
  if (text === undefined)
    throw new Error(`${location} holds no keys, so no token or grid can be read; restore it`);
  return parseKeys(text, location);
});

async function hasSecrets(jurisdiction: Jurisdiction): Promise<boolean> {
  const stores = [
    ...realTokenStores(jurisdiction).all.map(({ records }) => records.store),
    jurisdiction.store('auth_grid'),
  ];
  for (const store of stores) {
    for await (const page of entriesOf(store))
      if (page.some(([, text]) => text.includes('"secret"'))) return true;
  }
  return false;
}

/** Encrypts a token's or a grid's secret for storing. The keys are made on first use. */
export async function sealSecret(jurisdiction: Jurisdiction, secret: Buffer): Promise<string> {
  const store = jurisdiction.store(ITEM_TYPE);
  // If the keys were lost, new ones would leave secrets that a restored backup cannot open.
  if ((await store.get(ITEM_TYPE)) === undefined && !(await hasSecrets(jurisdiction)))
    await store.update(ITEM_TYPE, (keys) => keys ?? generateKeys());
  return seal(await readSecretKeys(store), 'stored secret', secret.toString('base64'));
}

export async function openSecret(
  jurisdiction: Jurisdiction,
  sealed: string,
  username: string,
): Promise<Buffer> {
  const store = jurisdiction.store(ITEM_TYPE);
  const secret = unseal(await readSecretKeys(store), 'stored secret', sealed);
  if (secret === undefined)
    throw new Error(`the keys in ${store.location} do not open the secret of ${username}`);
  return Buffer.from(secret, 'base64');
}
