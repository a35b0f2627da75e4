import type { Jurisdiction } from '../config/jurisdiction.js';
import { generateKeys, parseKeys } from '../credentials/keys.js';
import { seal, unseal } from '../credentials/seal.js';
import { entriesOf } from '../store/entries.js';
import { documentReader } from '../store/parsed-document.js';
import { lazily } from '../text/lazily.js';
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

/** Reads the keys once, for encrypting many secrets. The keys are made on first use. */
export async function secretSealer(
  jurisdiction: Jurisdiction,
): Promise<(secret: Buffer) => string> {
  const store = jurisdiction.store(ITEM_TYPE);
  // If the keys were lost, new ones would leave secrets that a restored backup cannot open.
  if ((await store.get(ITEM_TYPE)) === undefined && !(await hasSecrets(jurisdiction)))
    await store.update(ITEM_TYPE, (keys) => keys ?? generateKeys());
  const keys = await readSecretKeys(store);
  return (secret) => seal(keys, 'stored secret', secret.toString('base64'));
}

/** Encrypts a token's or a grid's secret for storing. */
export async function sealSecret(jurisdiction: Jurisdiction, secret: Buffer): Promise<string> {
  return (await secretSealer(jurisdiction))(secret);
}

/** Reads the keys once, when they are first needed, for decrypting many secrets. */
export function secretOpener(
  jurisdiction: Jurisdiction,
): (sealed: string, username: string) => Promise<Buffer> {
  const store = jurisdiction.store(ITEM_TYPE);
  const keys = lazily(() => readSecretKeys(store));
  return async (sealed, username) => {
    const secret = unseal(await keys(), 'stored secret', sealed);
    if (secret === undefined)
      throw new Error(`the keys in ${store.location} do not open the secret of ${username}`);
    return Buffer.from(secret, 'base64');
  };
}

export function openSecret(
  jurisdiction: Jurisdiction,
  sealed: string,
  username: string,
): Promise<Buffer> {
  return secretOpener(jurisdiction)(sealed, username);
}
